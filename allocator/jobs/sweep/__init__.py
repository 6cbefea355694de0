"""`sweep`: backtest a grid of settings."""
