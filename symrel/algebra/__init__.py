"""Exact algebra on expression graphs. Private."""
