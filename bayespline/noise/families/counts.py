"""Counts: Poisson, and negative binomial where they vary more."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from bayespline.inputs.arguments import warn
from bayespline.inputs.columns import Column
from bayespline.inputs.wording import argument
from bayespline.noise.families.family import Family, Response, Slopes, read_counts
from bayespline.noise.families.links import MAX_EXPONENT, Derivatives, Log
from bayespline.noise.families.series import (
    LOG_2PI,
    log_ratio,
    log_remainder,
    stirling_error,
    stirling_slope,
)

_LARGEST_DRAWN_MEAN = 1e18  # NumPy draws no Poisson count beyond 64 bits


@dataclass(frozen=True)
class Poisson(Family):
    """Counts with variance μ."""

    name = "poisson"
    links = (Log(),)
    discrete = True

    @property
    def is_canonical(self) -> bool:
        return True

    def read(self, y: Column, weights: np.ndarray) -> Response:
        counts = read_counts(
            y,
            "a count is 0 or more, so set any missing-value code to NaN",
            "for a rate give the count, with offset(log(exposure)), and for an amount use "
            + argument("family", "gamma"),
        )
        return Response(counts, np.ones(len(weights)), weights)

    def read_new_weights(self, weights: np.ndarray) -> np.ndarray:
        if np.any(weights != 1):
            warn("weights do not change the spread of a new count; give its exposure in the offset.")
        return np.ones(len(weights))

    def saturated_loglik(self, response: Response) -> np.ndarray:
        y = response.values
        at_positive = -(LOG_2PI + response.logs) / 2 - stirling_error(1 / np.maximum(y, 1))
        return response.repeats * np.where(y >= 1, at_positive, 0)

    def deviance(self, response: Response, eta: np.ndarray) -> np.ndarray:
        y = response.values
        gap = np.minimum(eta, MAX_EXPONENT) - response.logs
        return 2 * response.repeats * np.where(y > 0, y * (np.expm1(gap) - gap), np.exp(gap))

    def derivatives(self, response: Response, eta: np.ndarray) -> Derivatives:
        mean = self.link.mean(eta)
        information = response.repeats * mean
        return Derivatives(response.repeats * (response.values - mean), information, information)

    def typical_information(self, response: Response) -> float:
        return float((response.repeats @ response.values + 0.5) / response.repeats.sum())

    def escapes(self, response: Response) -> np.ndarray:
        return -(response.values == 0).astype(float)

    def predictor_near(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.log(y + 0.5)

    def variance(self, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self.link.mean(eta)

    def cdf(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return special.gammaincc(y + 1, self.link.mean(eta))

    def survival(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return special.gammainc(y + 1, self.link.mean(eta))

    def draw(self, eta: np.ndarray, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        mean = self.link.mean(eta)
        counts = rng.poisson(np.minimum(mean, _LARGEST_DRAWN_MEAN))
        return np.where(mean < _LARGEST_DRAWN_MEAN, counts, mean)


@dataclass(frozen=True)
class NegativeBinomial(Poisson):
    """Counts with variance μ + αμ², where α = 1/shape. At α = 0 they are Poisson.

    The shape's coordinate t has α = sinh²(t)/`typical`, so that α = 0 is an ordinary point.
    """

    shape: float = 1.0
    typical: float = 1.0  # a typical count, at which the variance is μ cosh²(t)

    name = "negative_binomial"
    limits = (0.0,)
    limit_name = "Poisson"

    @property
    def is_canonical(self) -> bool:
        return self.shape == math.inf

    @property
    def parameters(self) -> dict[str, float]:
        return {"shape": math.asinh(math.sqrt(self.typical / self.shape))}

    def at(self, parameters: Mapping[str, float]) -> Self:
        alpha = math.sinh(parameters["shape"]) ** 2 / self.typical
        return replace(self, shape=1 / alpha if alpha else math.inf)

    def orientation(self, coordinate: float) -> float:
        return math.copysign(1, coordinate)

    @property
    def shape_limits(self) -> dict[float, str]:
        return {math.inf: "The shape is infinite, which is the Poisson limit: the counts vary no more."}

    def typical_information(self, response: Response) -> float:
        return min(super().typical_information(response), 3)

    def started(self, response: Response, eta: np.ndarray) -> Self:
        typical = max(float(response.values.mean()), 1)
        mean = self.link.mean(eta)
        excess = np.mean(((response.values - mean) ** 2 - mean) / (1 + mean) ** 2)
        return replace(self, shape=1 / float(np.clip(excess / 2, 0.3 / typical, 2)), typical=typical)

    def saturated_loglik(self, response: Response) -> np.ndarray:
        alpha = 1 / self.shape
        grown = alpha * response.values
        extra = stirling_error(alpha / (1 + grown)) - stirling_error(alpha) - np.log1p(grown) / 2
        return super().saturated_loglik(response) + response.repeats * extra

    def deviance(self, response: Response, eta: np.ndarray) -> np.ndarray:
        if self.shape == math.inf:
            return super().deviance(response, eta)
        y = response.values
        mean = self.link.mean(eta)
        at_y = 1 + y / self.shape
        at_mean = 1 + mean / self.shape
        of_counts = y * log_ratio(np.where(y > 0, y, 1) * at_mean, mean * at_y, y - mean)
        of_shape = self.shape * log_ratio(at_y, at_mean, (y - mean) / self.shape)
        return 2 * response.repeats * (of_counts - of_shape)

    def derivatives(self, response: Response, eta: np.ndarray) -> Derivatives:
        y = response.values
        mean = self.link.mean(eta)
        kept = 1 / (1 + mean / self.shape)
        information = response.repeats * mean * (1 + y / self.shape) * kept**2
        return Derivatives(response.repeats * (y - mean) * kept, information, information * (2 * kept - 1))

    def slopes(self, response: Response, eta: np.ndarray) -> dict[str, Slopes]:
        alpha = 1 / self.shape
        y = response.values
        mean = self.link.mean(eta)
        at_y = 1 + alpha * y
        at_mean = 1 + alpha * mean
        score = (y - mean) / at_mean
        of_saturated = stirling_slope(alpha / at_y) / at_y**2 - stirling_slope(alpha) - y / at_y / 2
        remainder = log_remainder(alpha * score, log_ratio(at_y, at_mean, alpha * (y - mean)))
        chain = response.repeats * math.sinh(2 * self.parameters["shape"]) / self.typical  # dα/dt
        in_shape = Slopes(
            loglik=chain * (of_saturated + score**2 * remainder),
            score=-chain * score * mean / at_mean,
            information=chain * mean * (y - 2 * mean * at_y / at_mean) / at_mean**2,
        )
        return {"shape": in_shape}

    def variance(self, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        mean = self.link.mean(eta)
        return mean + mean**2 / self.shape

    def cdf(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        if self.shape > 1e10 * self.typical:
            return super().cdf(y, eta, weights)
        return special.betainc(self.shape, y + 1, self.shape / (self.shape + self.link.mean(eta)))

    def survival(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        if self.shape > 1e10 * self.typical:
            return super().survival(y, eta, weights)
        mean = self.link.mean(eta)
        return special.betainc(y + 1, self.shape, mean / (self.shape + mean))

    def draw(self, eta: np.ndarray, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if self.shape < math.inf:
            factor = rng.gamma(self.shape, 1 / self.shape, np.shape(eta))
            eta = eta + np.log(np.maximum(factor, 1e-300))
        return super().draw(eta, weights, rng)
