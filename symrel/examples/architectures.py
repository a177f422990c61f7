"""Annotated architectures from the literature. Rates are per hour."""
