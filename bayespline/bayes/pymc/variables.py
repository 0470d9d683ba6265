"""Each kind of prior as a variable of a PyMC model."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayespline.bayes.noise_priors import Dispersion, Tails, UniformPhi
from bayespline.bayes.priors import HalfT, PointMass, Prior, Ratio
from bayespline.bayes.pymc.distribution import Distribution
from bayespline.bayes.versions import quietly

with quietly():
    import pymc as pm


def add_variable(name: str, prior: Prior, sigma_w: Any = None) -> Any:
    """Add a value with this prior to the model in context. A `Ratio` needs the model's `sigma_w`."""
    match prior:
        case PointMass(value):
            return pm.Deterministic(name, pm.math.constant(value, dtype="float64"))
        case HalfT(1, scale):
            return pm.HalfCauchy(name, np.float64(scale))
        case HalfT(nu, scale):
            return pm.HalfStudentT(name, nu=nu, sigma=np.float64(scale))
        case Ratio(rate=rate):
            return pm.Exponential(name, scale=sigma_w / rate)
        case UniformPhi():
            return pm.Beta(name, 1.0, 1.0)  # unlike Uniform's, its transform keeps the digits of a tiny φ
        case Dispersion():
            return pm.Deterministic(name, add_variable(f"{name}_cv", prior.size) ** -2)
        case Tails():
            return pm.Deterministic(name, 1 + pm.Gamma(f"{name}_excess", 2.0, np.float64(prior.RATE)))
    assert isinstance(prior, Distribution)
    return prior.registered(name)
