"""Knots, the natural basis, penalties, P0 and P1, and the sweep. No statistics."""
