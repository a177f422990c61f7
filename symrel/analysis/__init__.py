"""Measures of a model. Private: import from `symrel`."""
