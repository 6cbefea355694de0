"""The distributions that a measure can assume for standardised returns."""
