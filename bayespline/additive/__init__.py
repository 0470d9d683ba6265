"""Additive mixed models: `gamm`, the models that it builds, and what its fit offers."""
