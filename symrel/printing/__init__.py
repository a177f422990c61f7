"""Formulas on the page: the choice of a form, and its text, LaTeX and SymPy steps."""
