"""Additive mixed models: formulas, terms, and REML over several variances."""
