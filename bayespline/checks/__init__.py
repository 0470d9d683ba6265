"""Diagnostics and tests, on laws and residuals."""
