"""Comparisons of rules and models, the test of linearity, and simulations."""
