"""Performance, drawdowns, VaR tests and significance."""
