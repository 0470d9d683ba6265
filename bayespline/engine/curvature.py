"""How sharply a likelihood peaks, from differences of its gradient."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayespline.engine.likelihood import Evaluation, Likelihood

_STEP = 1e-4

_COSTLY = 1e8
"""From about so many operations, differences are one-sided, and are right to 4 digits in place of 8."""


def fixed_covariance(point: Evaluation) -> np.ndarray:
    """Of the estimates of the p fixed effects."""
    elimination = point.conditional.elimination
    if elimination.random == elimination.n:
        return np.eye(0)
    return point.sigma_w**2 * elimination.inverse_block(slice(elimination.random, elimination.n))


class Curvature(NamedTuple):
    """At one θ."""

    hessian: np.ndarray
    """Of the deviance."""
    log_sigma_slope: np.ndarray
    """The gradient of the best log σ_w."""
    fixed_slopes: np.ndarray
    """The derivative of `fixed_covariance` in each parameter, of shape (parameters, p, p)."""

    @classmethod
    def at(cls, likelihood: Likelihood, point: Evaluation) -> Curvature:
        """It takes two gradients for each parameter, or one where they are costly."""
        transform = likelihood.parameters.transform
        count = len(point.theta)
        is_large = count * transform.n**2 * len(point.conditional.coefficients) > _COSTLY
        hessian = np.empty((count, count))
        slope = np.empty(count)
        fixed_slopes = np.empty((count, transform.p, transform.p))
        for j, step in enumerate(_STEP * np.eye(count)):
            above = likelihood.tried(point.theta + step) or point
            below = (
                point if is_large and above is not point else likelihood.tried(point.theta - step) or point
            )
            width = above.theta[j] - below.theta[j] or _STEP
            hessian[j] = (above.gradient - below.gradient) / width
            slope[j] = math.log(above.sigma_w / below.sigma_w) / width
            fixed_slopes[j] = (fixed_covariance(above) - fixed_covariance(below)) / width
        return cls((hessian + hessian.T) / 2, slope, fixed_slopes)

    def principal(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The roots of the Hessian's diagonal, and its eigenvalues and vectors once divided by them."""
        sizes = np.sqrt(np.maximum(np.diag(self.hessian), 1e-6))
        values, vectors = np.linalg.eigh(self.hessian / np.outer(sizes, sizes))
        return sizes, values, vectors

    def covariance_root(self) -> np.ndarray:
        """A root of the estimate's covariance. It is huge in a direction where the likelihood is flat."""
        sizes, values, vectors = self.principal()
        return vectors / sizes[:, None] * np.sqrt(2 / np.maximum(np.abs(values), 1e-8))
