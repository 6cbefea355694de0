"""`screen`: every fund on one date, against its peers and against the portfolio."""
