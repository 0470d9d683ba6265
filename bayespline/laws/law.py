"""The interface that every fit and posterior offers, and the band that follows from it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Protocol, TypeVar

import numpy as np

from bayespline.laws.bands import SIMULATED_CURVES, Band, Mixture

Points = TypeVar("Points", contravariant=True)

_CELLS_AT_ONCE = 4_000_000


class Law(Protocol[Points]):
    """The distribution of linear functionals of a model's coefficients, given the data.

    A fit's law is Gaussian, and a posterior's is a mixture over the variances. `Points` is the
    law's own way to write the functionals.
    """

    def mixtures(self, points: Points) -> Iterable[Mixture]:
        """The law of each functional, as `Mixture`s of consecutive runs of them."""

    def draws(self, points: Points, count: int, rng: np.random.Generator) -> np.ndarray:
        """Joint draws of the functionals, of shape (count, functionals)."""


def band_columns(
    law: Law[Points],
    points: Points,
    band: Band,
    rng: np.random.Generator,
    weights: np.ndarray | None = None,
    cover: Callable[[], Points] | None = None,
) -> dict[str, np.ndarray]:
    """`mean`, `sd`, `lower` and `upper` of some functionals.

    `weights` are the new rows', for a prediction interval. A simultaneous band holds over the
    functionals that `cover` gives, or else over these.
    """
    critical = math.nan
    if band.interval == "simultaneous":
        covered = points if cover is None else cover()
        mean, sd = moments(law, covered)
        critical = band.critical_value(law.draws(covered, SIMULATED_CURVES, rng) - mean, sd)
    parts = []
    start = 0
    for mixture in law.mixtures(points):
        stop = start + mixture.means.shape[1]
        parts.append(band.columns(mixture, None if weights is None else weights[..., start:stop], critical))
        start = stop
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def moments(law: Law[Points], points: Points) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the standard deviation of each functional."""
    mean, sd = np.hstack([mixture.moments() for mixture in law.mixtures(points)])
    return mean, sd


def runs(n: int, width: int) -> list[slice]:
    """Slices of n points that keep an array of so many numbers for each small. There is at least one."""
    size = max(_CELLS_AT_ONCE // width, 1)
    return [slice(start, start + size) for start in range(0, max(n, 1), size)]
