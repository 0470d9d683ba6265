"""What every family offers, and the response that it describes."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from bayespline.inputs.columns import Column
from bayespline.inputs.wording import argument, at_row
from bayespline.noise.families.links import Derivatives, Link


@dataclass(frozen=True, eq=False)
class Response:
    """The responses of n rows. A family's `read` decides which of the two kinds the user's weights are."""

    values: np.ndarray  # y; for the binomial, the proportion of successes
    weights: np.ndarray  # divide a row's variance: the binomial's trials, or a gamma or Student row's weight
    repeats: np.ndarray  # multiply a row's log-likelihood: the weights of counts and of binary rows

    def take(self, rows: np.ndarray) -> Response:
        """Some of the rows."""
        return Response(self.values[rows], self.weights[rows], self.repeats[rows])

    @cached_property
    def total_weights(self) -> np.ndarray:
        """The product of both kinds."""
        return self.weights * self.repeats

    @cached_property
    def logs(self) -> np.ndarray:
        """log y, and 0 where y is 0."""
        return np.log(np.where(self.values > 0, self.values, 1))


class Slopes(NamedTuple):
    """The derivatives in one of a family's parameters, for each row."""

    loglik: np.ndarray  # of ℓ
    score: np.ndarray  # of ℓ′
    information: np.ndarray  # of W


@dataclass(frozen=True)
class Family(ABC):
    """The law of a response given its linear predictor η, at one shape and scale.

    Methods that take a `Response` take η of shape (n,), and return a value for each row. The others
    broadcast their arguments, and their `weights` are those of `Response.weights`.
    """

    link: Link
    shape: float = math.nan  # NaN where the family has none
    scale: float = 1.0  # σ_w, which only Student's t estimates
    least_scale: float = 0.0  # at which the noise counts as none

    name: ClassVar[str]
    links: ClassVar[tuple[Link, ...]]  # the default first
    discrete: ClassVar[bool] = False  # whether y × weights is a whole number
    limits: ClassVar[tuple[float, ...]] = ()  # the shape's coordinate at each of `shape_limits`
    limit_name: ClassVar[str] = ""  # the family at the first of them, where the shape is infinite

    @property
    def is_canonical(self) -> bool:
        """Whether the observed information is the expected one."""
        return False

    @abstractmethod
    def read(self, y: Column, weights: np.ndarray) -> Response:
        """Check the response of every input row, which is NaN in those that are left out."""

    def read_new_weights(self, weights: np.ndarray) -> np.ndarray:
        """Check the weights that a user gives for a prediction interval."""
        return weights

    # The likelihood

    def loglik(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """ℓ = log p(y | η)."""
        return self.saturated_loglik(response) - self.deviance(response, eta) / 2

    @abstractmethod
    def saturated_loglik(self, response: Response) -> np.ndarray:
        """ℓ where μ = y. The share of an event that a separated row is given counts as none."""

    @abstractmethod
    def deviance(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """Twice what ℓ falls short of `saturated_loglik`."""

    @abstractmethod
    def derivatives(self, response: Response, eta: np.ndarray) -> Derivatives:
        """The first three derivatives of ℓ in η."""

    def expected_information(self, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Fisher's information about η."""
        return self.link.mean_slope(eta) ** 2 / np.maximum(self.variance(eta, weights), 1e-300)

    def safe_information(self, response: Response, eta: np.ndarray) -> np.ndarray:
        """Positive weights for a step towards the mode, where the observed ones give no minimum."""
        return response.repeats * self.expected_information(eta, response.weights)

    def typical_information(self, response: Response) -> float:
        """About the information of a row at weight 1, times σ². It sets the unit of the variances."""
        return 1.0

    def escapes(self, response: Response) -> np.ndarray:
        """−1 for a row whose ℓ is greatest at η = −∞, +1 for one where it is at +∞, and otherwise 0."""
        return np.zeros(len(response.values))

    # The family's own parameters, in coordinates that have no bounds

    @property
    def parameters(self) -> dict[str, float]:
        """The coordinates of those of "shape" and "scale" that the family has."""
        return {}

    def at(self, parameters: Mapping[str, float]) -> Self:
        """The family at other coordinates."""
        return self

    def slopes(self, response: Response, eta: np.ndarray) -> dict[str, Slopes]:
        """The derivatives in each coordinate, at `parameters`."""
        return {}

    def orientation(self, coordinate: float) -> float:
        """−1 if a coordinate of the shape is the mirror image of the one in `parameters`, and otherwise 1."""
        return 1.0

    @property
    def shape_limits(self) -> dict[float, str]:
        """The ends of the shape's range that an estimate can reach, each with a note for the summary."""
        return {}

    def started(self, response: Response, eta: np.ndarray) -> Self:
        """The family with a shape and scale that roughly suit the scatter around η."""
        return self

    @abstractmethod
    def predictor_near(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """A finite η whose mean is close to y."""

    # The distribution

    @abstractmethod
    def variance(self, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The variance of y."""

    @abstractmethod
    def cdf(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """P(Y ≤ y)."""

    @abstractmethod
    def survival(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """P(Y > y), with its digits where it is tiny."""

    @abstractmethod
    def draw(self, eta: np.ndarray, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A new response for each η, as floats."""

    def response_near(self, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """A value that y can take, close to the mean at η. It rises with η through all such values."""
        mean = self.link.mean(eta)
        return np.rint(mean * weights) / weights if self.discrete else mean

    def quantile_residuals(self, response: Response, eta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Dunn and Smyth's residuals, which are standard normal if the model is right.

        A discrete y gets a random place within its step of the distribution function.
        """
        y = response.values
        weights = response.weights
        below = self.cdf(y, eta, weights)
        above = self.survival(y, eta, weights)
        if self.discrete:
            # A stream of its own: simulated data with the same seed may have these very numbers as x.
            share = np.random.default_rng(rng.integers(2**63)).uniform(size=len(y))
            previous = np.maximum(y - 1 / weights, 0)
            below = share * below + (1 - share) * np.where(y > 0, self.cdf(previous, eta, weights), 0)
            above = share * above + (1 - share) * np.where(y > 0, self.survival(previous, eta, weights), 1)
        return np.copysign(ndtri(np.maximum(np.minimum(below, above), 1e-300)), below - above)


def refuse_rows(y: Column, faulty: np.ndarray, fault: str, cure: str) -> None:
    """Raise an error that names the first faulty row of a response, if there is one."""
    if faulty.any():
        first = int(faulty.argmax())
        raise ValueError(
            f"The response {y.name} {fault} in {faulty.sum()} row(s), the first "
            f"{y.values[first]:.10g} {at_row(first, y.index)}; {cure}."
        )


def read_counts(y: Column, if_negative: str, if_fractional: str) -> np.ndarray:
    """A column as whole numbers from 0 up, with the cure for each way in which it may not be."""
    values = y.values
    counts = np.rint(values)
    refuse_rows(y, values < -1e-8, "is negative", if_negative)
    refuse_rows(y, np.abs(values - counts) > 1e-8 + 1e-14 * counts, "is not a whole number", if_fractional)
    refuse_rows(y, counts > 1e15, "is above 1e15", f"use {argument('family', 'gamma')} for numbers so large")
    return np.abs(counts)
