"""`allocate`: target weights, and the orders that reach them."""
