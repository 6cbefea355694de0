"""The monthly review of a portfolio that is held."""
