"""`score`: each fund's risk on one date."""
