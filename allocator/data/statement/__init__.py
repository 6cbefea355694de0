"""Statements of holdings, read as they were written. `holdings` values them."""
