"""Numeric solvers that share no code with the symbolic engine, so that their agreement means something."""
