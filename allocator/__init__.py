"""A fund-of-funds allocation simulator built on StressVaR."""

__version__ = "0.1.0"
