"""The polymodel: one nonlinear regression for each pair of fund and factor."""
