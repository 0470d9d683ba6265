"""Positive numbers whose standard deviation is proportional to their mean."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from bayespline.inputs.columns import Column
from bayespline.inputs.wording import argument
from bayespline.noise.families.family import Family, Response, Slopes, refuse_rows
from bayespline.noise.families.links import MAX_EXPONENT, Derivatives, Log, bounded_exp
from bayespline.noise.families.series import LOG_2PI, stirling_error, stirling_slope


@dataclass(frozen=True)
class Gamma(Family):
    """A row of weight w has the variance μ²/(shape × w). The shape's coordinate is its logarithm."""

    shape: float = 1.0

    name = "gamma"
    links = (Log(),)

    def read(self, y: Column, weights: np.ndarray) -> Response:
        values = y.values
        cure = (
            "a gamma response is above 0, so model whether it is 0 apart from its size, or for counts "
            f"use {argument('family', 'negative_binomial')}"
        )
        refuse_rows(y, values <= 0, "is 0 or negative", cure)
        return Response(values, weights, np.ones(len(weights)))

    @property
    def parameters(self) -> dict[str, float]:
        return {"shape": math.log(self.shape)}

    def at(self, parameters: Mapping[str, float]) -> Self:
        return replace(self, shape=math.exp(parameters["shape"]))

    def started(self, response: Response, eta: np.ndarray) -> Self:
        # log y has the variance ψ′(a), which is about 1/a + 1/a², for a = shape × w.
        variance = max(float(np.mean((response.logs - eta) ** 2)), 1e-20)
        a = (1 + math.sqrt(1 + 4 * variance)) / (2 * variance)
        return replace(self, shape=a / float(np.median(response.weights)))

    def saturated_loglik(self, response: Response) -> np.ndarray:
        a = self.shape * response.weights
        return (np.log(a) - LOG_2PI) / 2 - stirling_error(1 / a) - response.logs

    def deviance(self, response: Response, eta: np.ndarray) -> np.ndarray:
        gap = np.minimum(response.logs - eta, MAX_EXPONENT)
        return 2 * self.shape * response.weights * (np.expm1(gap) - gap)

    def derivatives(self, response: Response, eta: np.ndarray) -> Derivatives:
        a = self.shape * response.weights
        information = a * bounded_exp(response.logs - eta)
        return Derivatives(information - a, information, -information)

    def slopes(self, response: Response, eta: np.ndarray) -> dict[str, Slopes]:
        a = self.shape * response.weights
        score, information, _ = self.derivatives(response, eta)
        loglik = 0.5 + stirling_slope(1 / a) / a - self.deviance(response, eta) / 2
        return {"shape": Slopes(loglik, score, information)}

    def predictor_near(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.log(y)

    def variance(self, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self.link.mean(eta) ** 2 / (self.shape * weights)

    def cdf(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        a = self.shape * weights
        return special.gammainc(a, a * y / self.link.mean(eta))

    def survival(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        a = self.shape * weights
        return special.gammaincc(a, a * y / self.link.mean(eta))

    def draw(self, eta: np.ndarray, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        a = self.shape * weights
        return np.maximum(rng.gamma(a, self.link.mean(eta) / a), np.finfo(float).tiny)
