"""`portfolio_stress`: the StressVaR of any weights."""
