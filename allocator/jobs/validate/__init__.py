"""`validate`: backtest risk measures."""
