"""`tear_sheet`: the performance of any returns."""
