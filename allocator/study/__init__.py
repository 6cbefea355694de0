"""A scenario in, results out; storage and parallel runs."""
