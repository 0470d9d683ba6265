"""Integrals of, and independent draws from, an unnormalised density of up to three variables.

A product grid is refined until a step function on it lies closely above the density. Draws are
taken from that envelope and thinned by rejection, so they follow the density itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

LogDensity = Callable[..., np.ndarray]
"""It takes an array for each axis, and these broadcast together."""

_EXCESS = (3e-3, 3e-3, 3e-3, 4e-2)
"""The share of the mass by which the envelope may exceed the density on one strip, by the free axes."""

_MOST_CELLS = 3_000_000
_FLOOR = -1e200
_GAUSS = np.array([1 - 3**-0.5, 1 + 3**-0.5]) / 2


class Unbounded(Exception):
    """The density does not fall away at an end of the grid, so its integral may be infinite."""

    def __init__(self, axis: int, low: bool) -> None:
        self.axis = axis
        self.low = low


class Rule(NamedTuple):
    """Weighted points that stand for a density."""

    points: Any  # the coordinates on each axis
    weights: np.ndarray  # summing to 1
    log_integral: float


class Envelope:
    """`axes` are rising nodes. An axis of one node is held fixed, and is not integrated over.

    Between the first nodes the log density may have any height, but must not hide a peak that its
    slopes on both sides do not point to.
    """

    def __init__(self, log_density: LogDensity, axes: Sequence[np.ndarray]) -> None:
        self._log_density = log_density
        self.axes = list(axes)
        self._free = [k for k, axis in enumerate(axes) if len(axis) > 1]
        for _ in range(200):
            values = self._evaluate(*np.ix_(*self.axes))
            if not self._refine(values):
                break
            if math.prod(map(len, self.axes)) > _MOST_CELLS:  # only an endless ridge needs so many
                raise Unbounded(0, bool(-self.axes[0][0] > self.axes[0][-1]))
        for k in self._free:
            for side in (0, -1):
                if self.axes[k][side] == axes[k][side] and values.take(side, k).max() > values.max() - 40:
                    raise Unbounded(k, side == 0)

    def _evaluate(self, *coordinates: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.fmax(self._log_density(*coordinates), _FLOOR)

    def _refine(self, values: np.ndarray) -> bool:
        """Bound each cell; then split the strips on which the bound is loose, and drop the empty ends."""
        highest = _cell_maxima(values, self._free)
        bumps = {}
        gaps = {}
        for k in self._free:
            across = [other for other in self._free if other != k]
            peak, gap = _peak_and_gap(values, self.axes[k], k)
            bumps[k] = _cell_maxima(peak, across) - highest
            gaps[k] = _cell_maxima(gap, across)
        self._bounds = sum(bumps.values(), highest)
        volumes = _outer([np.diff(axis) if len(axis) > 1 else np.ones(1) for axis in self.axes])
        top = highest.max()
        self._masses = volumes * np.exp(np.minimum(self._bounds - top, 300))
        level = volumes * np.exp(highest - top)
        shares = self._masses / level.sum()
        level /= level.sum()

        # A cell's rise above its corners is charged to the axis that causes most of it.
        greatest = reduce(np.maximum, bumps.values(), np.zeros(1))
        looseness = {}
        for k in self._free:
            charged = np.where(bumps[k] >= greatest, shares, level)
            looseness[k] = _strip_sums(charged * np.minimum(gaps[k], 30), k) / _EXCESS[len(self._free)]
        if all(loose.max() <= 1 for loose in looseness.values()):
            return False
        for k, loose in looseness.items():
            self.axes[k] = _finer(self.axes[k], _strip_sums(shares, k), loose)
        return True

    def rule(self) -> Rule:
        """A Gauss rule on the grid."""
        nodes = list(self.axes)
        widths = [np.ones(1)] * len(nodes)
        for k in self._free:
            alive = _strip_sums(self._masses, k) > 1e-12 * self._masses.sum()
            steps = np.diff(self.axes[k])[alive]
            nodes[k] = (self.axes[k][:-1][alive, None] + steps[:, None] * _GAUSS).ravel()
            widths[k] = np.repeat(steps / 2, 2)
        values = self._evaluate(*np.ix_(*nodes))
        weights = _outer(widths) * np.exp(values - values.max())
        total = weights.sum()
        kept = np.nonzero(weights > 1e-10 * total)
        points = [axis[index] for axis, index in zip(nodes, kept, strict=True)]
        return Rule(points, weights[kept] / total, float(values.max() + math.log(total)))

    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Independent draws, of shape (axes, count)."""
        cumulative = np.cumsum(self._masses)
        found = np.empty((len(self.axes), 0))
        while found.shape[1] < count:
            size = int(1.25 * (count - found.shape[1])) + 20
            chosen = np.searchsorted(cumulative, cumulative[-1] * rng.random(size))
            cell = np.unravel_index(chosen, self._masses.shape)
            points = np.array([axis[index] for axis, index in zip(self.axes, cell, strict=True)])
            for k in self._free:
                points[k] += np.diff(self.axes[k])[cell[k]] * rng.random(size)
            accepted = self._evaluate(*points) + rng.exponential(size=size) >= self._bounds[cell]
            found = np.hstack([found, points[:, accepted]])
        return found[:, :count]


def _outer(factors: Sequence[np.ndarray]) -> np.ndarray:
    return reduce(np.multiply.outer, factors)


def _strip_sums(cells: np.ndarray, k: int) -> np.ndarray:
    """The sums over all axes but k."""
    return cells.sum(axis=tuple(other for other in range(cells.ndim) if other != k))


def _cell_maxima(values: np.ndarray, along: Sequence[int]) -> np.ndarray:
    """The greater of each two neighbours, along these axes."""
    for k in along:
        lines = values.swapaxes(0, k)
        values = np.maximum(lines[1:], lines[:-1]).swapaxes(0, k)
    return values


def _peak_and_gap(values: np.ndarray, axis: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """On each edge along axis k, how high the function can rise, and how far it can be from level.

    A concave function stays under the continuations of its neighbouring chords, and a convex one
    under its ends.
    """
    rises = np.diff(values.swapaxes(0, k), axis=0)
    steps = np.diff(axis).reshape(-1, *[1] * (values.ndim - 1))
    slopes = rises / steps
    bump = np.zeros_like(rises)
    bump[1:-1] = np.maximum(np.minimum(slopes[:-2], -slopes[2:]), 0) * steps[1:-1]
    return _cell_maxima(values, [k]) + bump.swapaxes(0, k), (bump + np.abs(rises)).swapaxes(0, k)


def _finer(axis: np.ndarray, shares: np.ndarray, looseness: np.ndarray) -> np.ndarray:
    """The nodes with each loose strip divided, and without the strips at the ends that have no share."""
    alive = np.flatnonzero(shares > 1e-25)
    # One spare strip on each side gives the slopes that bound its neighbour.
    kept = np.arange(max(alive[0] - 1, 0), min(alive[-1] + 2, len(axis) - 1))
    parts = np.where(looseness > 1, np.minimum(np.ceil(1.2 * np.sqrt(looseness)), 8), 1)[kept]
    places = np.append(0, np.cumsum(parts))
    return np.unique(np.interp(np.arange(places[-1] + 1), places, axis[kept[0] : kept[-1] + 2]))
