"""The laws that a measure can assume for standardised returns, and what it reads from them."""
