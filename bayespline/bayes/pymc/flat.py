"""Variables with a flat prior, which say what to do when someone draws from it."""

from __future__ import annotations

from typing import Any, NoReturn

from bayespline.bayes.versions import quietly

with quietly():
    import pymc as pm
    import pytensor.tensor as pt


def flat(name: str, unit: Any = 1.0, **shape: Any) -> Any:
    """Add z to the model in context, such that z times `unit` has the density 1 everywhere."""
    return pm.CustomDist(name, unit, logp=_log_density, random=_refuse, support_point=_zeros, **shape)


def _log_density(value: Any, unit: Any) -> Any:
    return pt.zeros_like(value) + pt.log(unit)


def _zeros(variable: Any, size: Any, unit: Any) -> Any:
    return pt.zeros(size)


def _refuse(*parameters: Any, rng: Any = None, size: Any = None) -> NoReturn:
    raise ValueError(
        "β has a flat prior, so this model has no prior predictive law of curves or data. Draw the variances "
        'alone, with var_names=["sigma_s", "sigma_w"], or build a model with proper priors from bs.pymc_term.'
    )
