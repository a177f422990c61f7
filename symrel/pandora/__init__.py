"""Pandora, the temporal notation. Private: import from `symrel`."""
