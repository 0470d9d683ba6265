"""REML and ML for Gaussian noise whose covariance is known but for its scale."""

from __future__ import annotations

import math
from functools import cached_property
from typing import cast

import numpy as np

from bayespline.engine.conditional import Conditional
from bayespline.engine.elimination import Elimination
from bayespline.engine.likelihood import Evaluation, Likelihood
from bayespline.engine.parameters import Parameters
from bayespline.engine.products import CrossProducts
from bayespline.laws.likelihood import deviance


class GaussianLikelihood(Likelihood):
    """From the cross-products under a precision P with the given log det P.

    σ_w takes its best value at each θ, unless it is given.
    """

    def __init__(
        self,
        products: CrossProducts,
        log_det_precision: float,
        restricted: bool,
        sigma_w: float | None = None,
    ) -> None:
        transform = products.transform
        self.products = products
        self.parameters = Parameters(transform)
        self.restricted = restricted
        self.rounding = 1e-14 * products.rows
        self.sigma_w = sigma_w
        self.dof = products.rows - restricted * transform.p
        self.constant = restricted * transform.log_det_fixed - log_det_precision

    def at(self, theta: np.ndarray) -> GaussianEvaluation:
        return GaussianEvaluation(self, theta)

    def tried(self, theta: np.ndarray) -> GaussianEvaluation | None:
        return cast(GaussianEvaluation | None, super().tried(theta))

    def deviance(self, Q: np.ndarray | float, log_det: np.ndarray | float) -> np.ndarray | float:
        """−2 loglik from the two numbers that change with the variances."""
        return deviance(self.dof, Q, log_det, self.constant, self.sigma_w)


class GaussianEvaluation(Evaluation):
    """Entries of θ beyond the variances' are carried along, with a gradient of 0."""

    def __init__(self, likelihood: GaussianLikelihood, theta: np.ndarray) -> None:
        self.likelihood = likelihood
        self.theta = theta
        self.factors = likelihood.parameters.factors(theta)
        self.elimination = Elimination(likelihood.products, likelihood.parameters.roots(self.factors))
        self.Q = self.elimination.Q
        self.log_det = self.elimination.log_det(likelihood.restricted)
        if likelihood.sigma_w is None and not self.Q > 0:
            raise np.linalg.LinAlgError("Rounding leaves no residual.")
        self.sigma_w = likelihood.sigma_w or math.sqrt(self.Q / likelihood.dof)
        self.deviance = float(likelihood.deviance(self.Q, self.log_det))

    @cached_property
    def gradient(self) -> np.ndarray:
        return self.gradient_at(self.sigma_w)

    def deviance_at(self, sigma_w: float) -> float:
        """The deviance with σ_w held at any value."""
        return float(deviance(self.likelihood.dof, self.Q, self.log_det, self.likelihood.constant, sigma_w))

    def gradient_at(self, sigma_w: float) -> np.ndarray:
        """The gradient in θ with σ_w held at any value."""
        scaled = self.elimination.dense_units / sigma_w
        moments = scaled[:, None] * scaled
        moments += self.elimination.inverse(self.likelihood.restricted)
        return self.likelihood.parameters.gradient(
            self.theta, self.factors, self.elimination.gradient(moments)
        )

    @cached_property
    def conditional(self) -> Conditional:
        return Conditional(self.elimination, self.factors)

    def frozen(self) -> GaussianLikelihood:
        return self.likelihood

    @property
    def cancellation(self) -> float:
        """Q is what is left of yᵀPy, and keeps that number's rounding."""
        return super().cancellation + 1e-15 * abs(self.likelihood.products.gram[-1, -1]) / self.sigma_w**2

    @property
    def is_resolved(self) -> bool:
        return bool(1e-12 * self.likelihood.products.gram[-1, -1] < self.Q)
