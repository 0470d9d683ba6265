"""REML and ML for Gaussian noise with parameters of its own: serial correlation, a changing size, or both.

After the variances, θ has the log of the correlation's range, unless φ is given, and then the
coordinates of a `SpreadScale`. Each θ takes one pass over the rows, and its gradient two more.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayespline.engine.conditional import Conditional
from bayespline.engine.gaussian import GaussianLikelihood
from bayespline.engine.likelihood import Evaluation, Likelihood
from bayespline.engine.matrix import ModelMatrix
from bayespline.engine.parameters import NoiseParameter, Parameters
from bayespline.engine.products import cross_products
from bayespline.engine.row_covariances import fitted_covariances
from bayespline.engine.spread import SpreadScale
from bayespline.noise.gaussian import RowNoise
from bayespline.noise.serial import LEAST_PHI, Series, Tridiagonal, log_range_of, phi_of

_FIRST_PHIS = (0.5, 0.1, 0.95)
"""A wiggly curve with white noise and a stiff one with serial noise are often separate peaks."""

_WIDEST = 20.0
"""Log sds that lie farther apart than this leave the cross-products no digits."""


@dataclass(eq=False)
class NoisyLikelihood(Likelihood):
    """σ_w takes its best value at each θ."""

    matrix: ModelMatrix
    weights: np.ndarray
    """The user's."""
    y: np.ndarray
    """The response, less its offset and the fit of `origin`."""
    origin: np.ndarray
    """As in `CrossProducts`."""
    restricted: bool
    series: Series | None
    phi: float | None
    """None where it is to be estimated, and 0 without `series`."""
    scale: SpreadScale | None
    start: np.ndarray | None = None
    """A θ near the peak, if one is known."""

    def __post_init__(self) -> None:
        self.rounding = 1e-13 * self.matrix.rows
        noise = []
        if self.series is not None and self.phi is None:
            first, lower, upper = log_range_of([_FIRST_PHIS[0], LEAST_PHI, self.series.greatest_phi])
            noise.append(NoiseParameter("log range", first, self.matrix.rows / 4, lower, upper))
        if self.scale is not None:
            count = self.scale.to_units.shape[1]
            noise += [NoiseParameter(f"sigma[{j}]", 0.0, self.scale.curvature) for j in range(count)]
        self.parameters = Parameters(self.matrix.transform, noise)
        first_of_noise = self.parameters.of_noise.start
        self.of_range = slice(first_of_noise, first_of_noise + (self.phi is None))
        """The place in θ of the log range. It is empty if φ is given."""
        self.of_spread = slice(self.of_range.stop, len(self.parameters))
        """The places of the spread's coordinates."""

    def at(self, theta: np.ndarray) -> NoisyEvaluation:
        return NoisyEvaluation(self, theta)

    def starts(self) -> list[np.ndarray]:
        starts = [] if self.start is None else [self.start]
        for phi in _FIRST_PHIS if self.phi is None else () if starts else (0.0,):
            theta = self.parameters.start()
            theta[self.of_range] = log_range_of(phi)
            if self.start is not None:
                theta[self.of_spread] = self.start[self.of_spread]
            starts.append(theta)
        return starts

    def phi_at(self, theta: np.ndarray) -> float:
        """The correlation of rows one step apart."""
        return float(phi_of(theta[self.of_range.start])) if self.phi is None else self.phi

    def log_sds_at(self, theta: np.ndarray) -> np.ndarray:
        """The log of each row's sd at weight 1, over σ_w."""
        if self.scale is None:
            return np.zeros(self.matrix.rows)
        return self.scale.spread.log_sds(self.scale.to_gamma @ theta[self.of_spread])

    def noise_at(self, theta: np.ndarray) -> RowNoise:
        """The rows' covariance over σ_w²."""
        log_sds = self.log_sds_at(theta)
        phi = self.phi_at(theta)
        if not (np.ptp(log_sds) < _WIDEST and phi < 1):
            raise np.linalg.LinAlgError("The noise's covariance is singular.")
        correlation = None if self.series is None or phi == 0 else self.series.at(phi)
        return RowNoise(self.weights * np.exp(-2 * log_sds), correlation)


class NoisyEvaluation(Evaluation):
    """The Gaussian likelihood under the noise that θ sets, with the penalty of the spread's curves."""

    def __init__(self, likelihood: NoisyLikelihood, theta: np.ndarray) -> None:
        self.likelihood = likelihood
        self.theta = theta
        self.noise = likelihood.noise_at(theta)
        products = cross_products(likelihood.matrix, self.noise.precision, likelihood.y, likelihood.origin)
        self.gaussian = GaussianLikelihood(products, -self.noise.log_det, likelihood.restricted).at(theta)
        """At this noise. It has `Q` and `log_det`, and its likelihood gives the deviance at any σ_w."""
        self.factors = self.gaussian.factors
        self.sigma_w = self.gaussian.sigma_w
        self.deviance = self.gaussian.deviance
        if likelihood.scale is not None:
            self.deviance += likelihood.scale.penalty(theta[likelihood.of_spread])[0]

    @property
    def phi(self) -> float:
        return self.likelihood.phi_at(self.theta)

    @cached_property
    def gradient(self) -> np.ndarray:
        return self.gradient_at(self.sigma_w)

    def deviance_at(self, sigma_w: float) -> float:
        """The deviance with σ_w held at any value."""
        return self.deviance - self.gaussian.deviance + self.gaussian.deviance_at(sigma_w)

    def gradient_at(self, sigma_w: float) -> np.ndarray:
        """The gradient in θ with σ_w held at any value."""
        likelihood = self.likelihood
        gradient = self.gaussian.gradient_at(sigma_w)
        if not likelihood.parameters.noise:
            return gradient
        moments = self._moments(sigma_w)
        if likelihood.phi is None:
            gradient[likelihood.of_range] = self.noise.slope_in_log_range(moments)
        if (scale := likelihood.scale) is not None:
            in_gamma = scale.spread.pull_back(self.noise.slope_in_log_sd(moments))
            in_penalty = scale.penalty(self.theta[likelihood.of_spread])[1]
            gradient[likelihood.of_spread] = in_gamma @ scale.to_gamma + in_penalty
        return gradient

    @cached_property
    def _covariances(self) -> Tridiagonal:
        """Of the fitted values. Under ML the fixed effects count as known."""
        elimination = self.gaussian.elimination
        inverse = elimination.inverse(self.likelihood.restricted)
        return fitted_covariances(self.likelihood.matrix, elimination, inverse, self.noise)

    def _moments(self, sigma_w: float) -> Tridiagonal:
        """The expected products of the noise in neighbouring rows, given the data, over σ_w²."""
        elimination = self.gaussian.elimination
        fitted = self.likelihood.matrix.times(elimination.coefficients(elimination.units))
        scaled = (self.likelihood.y - fitted) / sigma_w
        own = self._covariances
        return Tridiagonal(own.diagonal + scaled**2, own.beside + scaled * scaled[own.previous], own.previous)

    def working_model(self) -> GaussianLikelihood:
        """The spread's, here."""
        assert self.likelihood.scale is not None
        score = -self.noise.slope_in_log_sd(self._moments(self.sigma_w)) / 2
        information = self.noise.information_in_log_sd(self._covariances)
        log_sds = self.likelihood.log_sds_at(self.theta)
        return self.likelihood.scale.spread.working_model(log_sds, score, information)

    @property
    def conditional(self) -> Conditional:
        return self.gaussian.conditional

    def frozen(self) -> GaussianLikelihood:
        return self.gaussian.likelihood

    @property
    def is_resolved(self) -> bool:
        return self.gaussian.is_resolved
