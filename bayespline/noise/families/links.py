"""Links between a response's mean μ and the linear predictor η. All work entry by entry."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

MAX_EXPONENT = 230.0
"""Exponents are clipped here, at about 1e±100, so that a product of three means is still a number."""


def bounded_exp(exponent: np.ndarray) -> np.ndarray:
    """The exponential, which neither overflows nor reaches 0."""
    return np.exp(np.clip(exponent, -MAX_EXPONENT, MAX_EXPONENT))


class Derivatives(NamedTuple):
    """The derivatives in η of a log-likelihood ℓ."""

    score: np.ndarray  # ℓ′
    information: np.ndarray  # W = −ℓ″, the observed information
    information_slope: np.ndarray  # W′ = −ℓ‴


class Link(ABC):
    """An increasing map from μ to η."""

    name: ClassVar[str]

    @abstractmethod
    def predictor(self, mean: np.ndarray) -> np.ndarray:
        """η at μ."""

    @abstractmethod
    def mean(self, eta: np.ndarray) -> np.ndarray:
        """μ at η."""

    @abstractmethod
    def mean_slope(self, eta: np.ndarray) -> np.ndarray:
        """dμ/dη."""


class Identity(Link):
    """η = μ."""

    name = "identity"

    def predictor(self, mean: np.ndarray) -> np.ndarray:
        return mean

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return eta

    def mean_slope(self, eta: np.ndarray) -> np.ndarray:
        return np.ones_like(eta)


class Log(Link):
    """η = log μ."""

    name = "log"

    def predictor(self, mean: np.ndarray) -> np.ndarray:
        return np.log(mean)

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return bounded_exp(eta)

    def mean_slope(self, eta: np.ndarray) -> np.ndarray:
        return bounded_exp(eta)


class ProbabilityLink(Link):
    """A link for a probability, which keeps the digits of both μ and 1 − μ."""

    @abstractmethod
    def log_probabilities(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """log μ and log(1 − μ)."""

    @abstractmethod
    def derivatives(self, eta: np.ndarray, successes: np.ndarray, failures: np.ndarray) -> Derivatives:
        """Those of successes × log μ + failures × log(1 − μ)."""


class Logit(ProbabilityLink):
    """η = log(μ/(1 − μ))."""

    name = "logit"

    def predictor(self, mean: np.ndarray) -> np.ndarray:
        return special.logit(mean)

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return special.expit(eta)

    def mean_slope(self, eta: np.ndarray) -> np.ndarray:
        return special.expit(eta) * special.expit(-eta)

    def log_probabilities(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shared = np.log1p(np.exp(-np.abs(eta)))
        return np.minimum(eta, 0) - shared, np.minimum(-eta, 0) - shared

    def derivatives(self, eta: np.ndarray, successes: np.ndarray, failures: np.ndarray) -> Derivatives:
        odds = bounded_exp(eta)
        q = 1 / (1 + odds)
        p = odds * q
        information = (successes + failures) * p * q
        return Derivatives(successes * q - failures * p, information, information * (q - p))


class Probit(ProbabilityLink):
    """μ = Φ(η)."""

    name = "probit"

    def predictor(self, mean: np.ndarray) -> np.ndarray:
        return special.ndtri(mean)

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return special.ndtr(eta)

    def mean_slope(self, eta: np.ndarray) -> np.ndarray:
        return np.exp(-(eta**2) / 2) / math.sqrt(2 * math.pi)

    def log_probabilities(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return special.log_ndtr(eta), special.log_ndtr(-eta)

    def derivatives(self, eta: np.ndarray, successes: np.ndarray, failures: np.ndarray) -> Derivatives:
        success = self._of_success(eta)
        failure = self._of_success(-eta)
        return Derivatives(
            successes * success.score - failures * failure.score,
            successes * success.information + failures * failure.information,
            successes * success.information_slope - failures * failure.information_slope,
        )

    @staticmethod
    def _of_success(eta: np.ndarray) -> Derivatives:
        ratio = math.sqrt(2 / math.pi) / special.erfcx(-eta / math.sqrt(2))  # φ/Φ
        information = np.clip(ratio * (ratio + eta), 0, 1)
        return Derivatives(ratio, information, ratio - information * (2 * ratio + eta))


class Cloglog(ProbabilityLink):
    """μ = 1 − exp(−exp η), the chance of at least one event when exp η are expected."""

    name = "cloglog"

    def predictor(self, mean: np.ndarray) -> np.ndarray:
        return np.log(-np.log1p(-mean))

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return -np.expm1(-bounded_exp(eta))

    def mean_slope(self, eta: np.ndarray) -> np.ndarray:
        rate = bounded_exp(eta)
        return rate * np.exp(-rate)

    def log_probabilities(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rate = bounded_exp(eta)
        near_one = np.log1p(-np.exp(-np.maximum(rate, 1)))
        return np.where(rate > 1, near_one, np.log(-np.expm1(-rate))), -rate

    def derivatives(self, eta: np.ndarray, successes: np.ndarray, failures: np.ndarray) -> Derivatives:
        rate = bounded_exp(eta)
        score = 1 / special.exprel(rate)  # of one success
        excess = np.where(rate < 1e-4, rate / 2 + rate**2 / 12, rate + score - 1)
        information = score * excess
        slope = score * (rate - information) - information * excess
        lost = failures * rate
        return Derivatives(successes * score - lost, successes * information + lost, successes * slope + lost)
