"""Stored formulas name their label by this path."""

from symrel.printing.labels import Label

__all__ = ["Label"]
