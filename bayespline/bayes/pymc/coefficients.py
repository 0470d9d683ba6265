"""The two priors of coefficients, flat and normal, in coordinates that suit a sampler."""

from __future__ import annotations

from typing import Any, NoReturn

from bayespline.bayes.versions import quietly

with quietly():
    import pymc as pm
    import pytensor.tensor as pt


def normal(name: str, sd: Any, information: Any, scores: Any, **shape: Any) -> Any:
    """Coefficients that are N(0, sd²), where the data add about `scores` c − `information` c²/2 to the log.

    The variable that joins the model is each one's distance from its mean under that approximation, in
    units of its sd. So the sampler meets no funnel, whether the data say much or little.
    """
    gain = pt.sqrt(1 + sd**2 * information)  # the prior's sd over the conditional one
    shift = sd * scores / gain  # the conditional mean over the conditional sd
    return sd * (pm.Normal(name, -shift, gain, **shape) + shift) / gain


def flat(name: str, unit: Any = 1.0, **shape: Any) -> Any:
    """Add z to the model in context, such that z times `unit` has the density 1 everywhere.

    Unlike PyMC's own, it says what to do when someone draws from it.
    """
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
