"""Arranges a graph with no integrals as an expression. `writer` is the way in."""
