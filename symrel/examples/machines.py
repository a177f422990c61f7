"""Repairable state machines from the literature. Rates are per hour."""
