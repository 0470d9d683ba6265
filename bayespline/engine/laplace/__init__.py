"""The marginal likelihood of a family that is not Gaussian, by Laplace's approximation."""
