"""Lifetimes, events, gates and trees. Private: import from `symrel`."""
