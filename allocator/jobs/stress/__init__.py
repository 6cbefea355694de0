"""`stress`: replay crises and what-if shocks."""
