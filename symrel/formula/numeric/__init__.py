"""Evaluates the integrals and systems that have no closed form, or none of a usable size."""
