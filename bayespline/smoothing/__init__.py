"""Observations, criteria, the search for λ, and the fitted spline."""
