"""Results as LaTeX, plots, diagrams, code and reports."""
