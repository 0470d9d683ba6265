"""Importance sampling of the parameters of an additive model, with its coefficients integrated out."""
