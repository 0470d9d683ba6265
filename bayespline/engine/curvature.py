"""How sharply a likelihood peaks, from differences of its gradient."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayespline.engine.likelihood import Evaluation, Likelihood

_STEP = 1e-4


class Curvature(NamedTuple):
    """At one θ."""

    hessian: np.ndarray
    """Of the deviance."""
    log_sigma_slope: np.ndarray
    """The gradient of the best log σ_w."""

    @classmethod
    def at(cls, likelihood: Likelihood, point: Evaluation) -> Curvature:
        """It takes two gradients for each parameter."""
        count = len(point.theta)
        hessian = np.empty((count, count))
        slope = np.empty(count)
        for j, step in enumerate(_STEP * np.eye(count)):
            above = likelihood.tried(point.theta + step) or point
            below = likelihood.tried(point.theta - step) or point
            hessian[j] = (above.gradient - below.gradient) / (2 * _STEP)
            slope[j] = math.log(above.sigma_w / below.sigma_w) / (2 * _STEP)
        return cls((hessian + hessian.T) / 2, slope)

    def principal(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The roots of the Hessian's diagonal, and its eigenvalues and vectors once divided by them."""
        sizes = np.sqrt(np.maximum(np.diag(self.hessian), 1e-6))
        values, vectors = np.linalg.eigh(self.hessian / np.outer(sizes, sizes))
        return sizes, values, vectors

    def covariance_root(self) -> np.ndarray:
        """A root of the estimate's covariance. It is huge in a direction where the likelihood is flat."""
        sizes, values, vectors = self.principal()
        return vectors / sizes[:, None] * np.sqrt(2 / np.maximum(np.abs(values), 1e-8))
