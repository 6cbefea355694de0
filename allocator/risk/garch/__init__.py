"""ARMA means with GARCH, GJR or EGARCH variances, fitted to many series at once."""
