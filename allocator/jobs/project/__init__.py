"""The simulated future of a portfolio that is held."""
