"""Cubic smoothing splines as mixed models."""
