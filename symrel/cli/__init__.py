"""The `symrel` command."""
