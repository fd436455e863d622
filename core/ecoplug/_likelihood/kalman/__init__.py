"""The exact likelihood of a linear Gaussian model."""
