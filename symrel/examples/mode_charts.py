"""Mode charts from the literature. Rates are per hour."""
