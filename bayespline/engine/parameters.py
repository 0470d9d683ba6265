"""The one vector θ of a model's parameters, and the roots Λ that it sets.

θ has the arcsinh of the entries of each variance's factor: linear through 0, so that a zero variance
is a regular minimum and needs no bound, and logarithmic for large values. The noise's own
parameters come last.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import lapack

from bayespline.engine.matrix import Transform
from bayespline.terms.term import Component, Variance

Factors = Mapping[Variance, np.ndarray]
Roots = Mapping[Component, np.ndarray]


@dataclass(frozen=True)
class NoiseParameter:
    """A parameter of the noise, on a scale on which a step of 1 is a large one."""

    name: str
    start: float
    curvature: float
    """About the deviance's second derivative in it."""
    lower: float = -math.inf
    upper: float = math.inf
    limits: tuple[float, ...] = ()
    """Values at which the deviance is flat, as at a variance of 0, and to which an estimate is snapped."""


class Parameters:
    """Which entries of θ belong to whom."""

    def __init__(self, transform: Transform, noise: Sequence[NoiseParameter] = ()) -> None:
        self.transform = transform
        self.components = [block.component for block in transform.blocks]
        self.places: dict[Variance, slice] = {}
        self.names: list[str] = []
        for component in self.components:
            for variance in component.variances:
                start = len(self.names)
                for i, j in zip(*lower_entries(variance.size), strict=True):
                    self.names.append(", ".join(dict.fromkeys([variance.labels[j], variance.labels[i]])))
                self.places[variance] = slice(start, len(self.names))
        self.of_variances = slice(0, len(self.names))
        self.of_noise = slice(len(self.names), len(self.names) + len(noise))
        self.noise = tuple(noise)
        self.names += [parameter.name for parameter in noise]

    def __len__(self) -> int:
        return len(self.names)

    def start(self) -> np.ndarray:
        """θ with each curve wiggly, and each group's effects plain to see."""
        theta = np.zeros(len(self))
        theta[self.of_noise] = [parameter.start for parameter in self.noise]
        factors = {each: (30.0 if each.is_curve else 2.0) * np.eye(each.size) for each in self.places}
        return self.changed(theta, factors)

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest θ."""
        lower = np.full(len(self), -np.inf)
        upper = np.full(len(self), np.inf)
        lower[self.of_noise] = [parameter.lower for parameter in self.noise]
        upper[self.of_noise] = [parameter.upper for parameter in self.noise]
        return lower, upper

    def factors(self, theta: np.ndarray) -> dict[Variance, np.ndarray]:
        """Each variance's lower triangular factor."""
        entries = np.sinh(theta[self.of_variances])
        factors = {}
        for variance, place in self.places.items():
            factors[variance] = np.zeros((variance.size, variance.size))
            factors[variance][lower_entries(variance.size)] = entries[place]
        return factors

    def changed(self, theta: np.ndarray, factors: Factors) -> np.ndarray:
        """A copy of θ with other lower triangular factors for some variances."""
        theta = theta.copy()
        for variance, factor in factors.items():
            theta[self.places[variance]] = np.arcsinh(factor[lower_entries(variance.size)])
        return theta

    def between(self, first: np.ndarray, second: np.ndarray, share: float) -> np.ndarray:
        """θ some share of the way from one to another, whatever the signs of their factors' columns."""
        ends = []
        for theta in (first, second):
            factors = self.factors(theta)
            ends.append(
                self.changed(theta, {each: L * np.copysign(1, np.diag(L)) for each, L in factors.items()})
            )
        return ends[0] + share * (ends[1] - ends[0])

    def roots(self, factors: Factors) -> dict[Component, np.ndarray]:
        """Each component's Λ."""
        return {
            each: each.root([factors[variance] for variance in each.variances]) for each in self.components
        }

    def gradient(self, theta: np.ndarray, factors: Factors, in_roots: Roots) -> np.ndarray:
        """A gradient in θ, from that in the roots. The noise's entries are left at 0."""
        gradient = np.zeros(len(theta))
        for variance, part in in_factors(factors, in_roots).items():
            gradient[self.places[variance]] = part[lower_entries(variance.size)]
        gradient[self.of_variances] *= np.cosh(theta[self.of_variances])
        return gradient


def in_factors(factors: Factors, in_roots: Roots) -> dict[Variance, np.ndarray]:
    """A gradient in the factors, from that in the roots."""
    result: dict[Variance, np.ndarray] = {}
    for component, gradient in in_roots.items():
        own = [factors[variance] for variance in component.variances]
        result.update(zip(component.variances, component.pull_back(own, gradient), strict=True))
    return result


def triangular(root: np.ndarray) -> np.ndarray:
    """The lower triangular L with LLᵀ = root rootᵀ, for a root of at least as many columns as rows."""
    packed = lapack.dgeqrf(root.T)[0]
    factor = np.zeros((len(root), len(root)))
    entries = lower_entries(len(root))
    factor[entries] = packed.T[entries]
    return factor


@cache
def lower_entries(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of a factor's entries, in their order in θ."""
    return np.tril_indices(size)
