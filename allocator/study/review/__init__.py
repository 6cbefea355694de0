"""The figures of a portfolio's review, for `review` and for the page that `allocate` writes."""
