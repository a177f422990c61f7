"""Formulas, their evaluation and their typesetting. Private: import from `symrel`."""
