"""Numbers with outliers: Student's t."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from bayespline.inputs.columns import Column
from bayespline.noise.families.family import Family, Response, Slopes
from bayespline.noise.families.links import Derivatives, Identity
from bayespline.noise.families.series import LOG_2PI, log_remainder, stirling_error, stirling_slope


@dataclass(frozen=True)
class Student(Family):
    """y = η + scale × t/√w, where t has `shape` degrees of freedom, from 1 (Cauchy) to ∞ (Gaussian).

    With fewer, a curve through a few rows and a scale of 0 could have an infinite likelihood. The
    shape's coordinate t has κ = 1/shape = sin²(t), so that both ends are ordinary points. The
    scale's is its logarithm.
    """

    shape: float = 4.0

    name = "student"
    links = (Identity(),)
    limits = (0.0, math.pi / 2)
    limit_name = "Gaussian"

    def read(self, y: Column, weights: np.ndarray) -> Response:
        return Response(y.values, weights, np.ones(len(weights)))

    @property
    def parameters(self) -> dict[str, float]:
        return {"shape": math.asin(self.shape**-0.5), "scale": math.log(self.scale)}

    def at(self, parameters: Mapping[str, float]) -> Self:
        kappa = math.sin(parameters["shape"]) ** 2
        return replace(self, shape=1 / kappa if kappa else math.inf, scale=math.exp(parameters["scale"]))

    def orientation(self, coordinate: float) -> float:
        return math.copysign(1, math.sin(2 * coordinate))

    @property
    def shape_limits(self) -> dict[float, str]:
        return {
            math.inf: "The degrees of freedom are infinite, which is the Gaussian limit: no row is far out.",
            1.0: "The degrees of freedom are at their least, 1, which is the Cauchy limit.",
        }

    def started(self, response: Response, eta: np.ndarray) -> Self:
        sizes = np.abs(response.values - eta) * np.sqrt(response.weights)
        scale = float(np.median(sizes[sizes > 0])) / 0.75 if sizes.any() else 1.0
        return replace(self, scale=scale, least_scale=1e-10 * scale)

    def _squares(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """z², the squared residual in units of the row's scale."""
        return response.weights * ((response.values - eta) / self.scale) ** 2

    def saturated_loglik(self, response: Response) -> np.ndarray:
        kappa = 1 / self.shape
        errors = stirling_error(2 * kappa / (1 + kappa)) - stirling_error(2 * kappa)
        constant = errors - (kappa * log_remainder(kappa, math.log1p(kappa)) + LOG_2PI) / 2
        return constant + np.log(response.weights) / 2 - math.log(self.scale)

    def deviance(self, response: Response, eta: np.ndarray) -> np.ndarray:
        squares = self._squares(response, eta)
        return squares if self.shape == math.inf else (self.shape + 1) * np.log1p(squares / self.shape)

    def derivatives(self, response: Response, eta: np.ndarray) -> Derivatives:
        kept = 1 / (1 + self._squares(response, eta) / self.shape)
        pull = self.safe_information(response, eta)
        score = pull * (response.values - eta)
        slope = 2 * score * pull * (4 * kept - 1) / (self.shape + 1)
        return Derivatives(score, pull * (2 * kept - 1), slope)

    def expected_information(self, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        efficiency = 1 - 2 / (self.shape + 3)
        return np.ones_like(eta) * efficiency * weights / self.scale**2

    @property
    def expected_slope(self) -> float:
        """The derivative of the expected information's logarithm in the shape's coordinate."""
        kappa = 1 / self.shape
        return (1 / (1 + kappa) - 3 / (1 + 3 * kappa)) * math.sin(2 * self.parameters["shape"])

    def safe_information(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """The weights of the EM algorithm, whose step never lowers the likelihood."""
        kappa = 1 / self.shape
        return (1 + kappa) * response.weights / self.scale**2 / (1 + kappa * self._squares(response, eta))

    def slopes(self, response: Response, eta: np.ndarray) -> dict[str, Slopes]:
        kappa = 1 / self.shape
        squares = self._squares(response, eta)
        kept = 1 / (1 + kappa * squares)
        bounded = squares * kept
        pull = self.safe_information(response, eta)
        score, information, _ = self.derivatives(response, eta)
        in_scale = Slopes(
            loglik=(1 + kappa) * bounded - 1,
            score=-2 * score * kept,
            information=2 * pull * kept * (3 - 4 * kept),
        )
        of_errors = 2 * stirling_slope(2 * kappa / (1 + kappa)) / (1 + kappa) ** 2
        of_errors -= 2 * stirling_slope(2 * kappa)
        of_saturated = of_errors + (log_remainder(kappa, math.log1p(kappa)) - 1 / (1 + kappa)) / 2
        remainder = log_remainder(-kappa * bounded, -np.log1p(kappa * squares))
        chain = math.sin(2 * self.parameters["shape"])  # dκ/dt
        in_shape = Slopes(
            loglik=chain * (of_saturated + (bounded**2 * remainder - bounded) / 2),
            score=chain * score * (1 / (1 + kappa) - bounded),
            information=chain * (information / (1 + kappa) - pull * bounded * (4 * kept - 1)),
        )
        return {"shape": in_shape, "scale": in_scale}

    def predictor_near(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return y

    def variance(self, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        inflation = 1 + 2 / (self.shape - 2) if self.shape > 2 else math.inf
        return np.ones_like(eta) * inflation * self.scale**2 / weights

    def cdf(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        z = (y - eta) * np.sqrt(weights) / self.scale
        return special.ndtr(z) if self.shape == math.inf else special.stdtr(self.shape, z)

    def survival(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self.cdf(-y, -eta, weights)

    def draw(self, eta: np.ndarray, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        size = np.shape(eta)
        t = rng.standard_normal(size) if self.shape == math.inf else rng.standard_t(self.shape, size)
        return eta + self.scale * t / np.sqrt(weights)
