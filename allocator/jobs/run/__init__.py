"""`run`: backtest allocation rules."""
