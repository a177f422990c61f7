"""Model files. Private: import from `symrel`."""
