"""Chooses the form in which a formula is shown. `choice` is the way in."""
