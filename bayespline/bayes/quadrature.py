"""Integrals of, and independent draws from, an unnormalised density on a line or a plane.

A product grid is refined until a step function on it lies closely above the density. Draws are
taken from that envelope and thinned by rejection, so they follow the density itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

LogDensity = Callable[[np.ndarray, np.ndarray], np.ndarray]

_SLACK = 3e-3  # the share of the mass by which the envelope may exceed the density on one strip
_MOST_CELLS = 2_000_000
_FLOOR = -1e200
_GAUSS = np.array([1 - 3**-0.5, 1 + 3**-0.5]) / 2


class Unbounded(Exception):
    """The density does not fall away at an end of the grid, so its integral may be infinite."""

    def __init__(self, axis: int, low: bool) -> None:
        self.axis, self.low = axis, low


class Envelope:
    """`axes` are rising nodes. An axis of one node is held fixed, and is not integrated over.

    Between the first nodes the log density may have any height, but must not hide a peak that its
    slopes on both sides do not point to.
    """

    def __init__(self, log_density: LogDensity, axes: Sequence[np.ndarray]) -> None:
        self._log_density, self.axes = log_density, list(axes)
        ends = [axis[[0, -1]] for axis in axes]
        for _ in range(200):
            values = self._evaluate(self.axes[0][:, None], self.axes[1][None])
            if not self._refine(values):
                break
            if len(self.axes[0]) * len(self.axes[1]) > _MOST_CELLS:  # only an endless ridge needs so many
                raise Unbounded(0, -self.axes[0][0] > self.axes[0][-1])
        for k, (axis, end) in enumerate(zip(self.axes, ends, strict=True)):
            for side in (0, -1):
                if (
                    len(axis) > 1
                    and axis[side] == end[side]
                    and values.take(side, k).max() > values.max() - 40
                ):
                    raise Unbounded(k, side == 0)

    def _evaluate(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.fmax(self._log_density(u, v), _FLOOR)

    def _refine(self, values: np.ndarray) -> bool:
        """Bound each cell; then split the strips on which the bound is loose, and drop the empty ends."""
        highest = _over_pairs(np.maximum, _over_pairs(np.maximum, values, 0), 1)
        bumps, gaps = zip(*(_bump_and_gap(values, axis, k) for k, axis in enumerate(self.axes)), strict=True)
        self._bounds = highest + bumps[0] + bumps[1]
        areas = np.outer(*(np.diff(axis) if len(axis) > 1 else np.ones(1) for axis in self.axes))
        top = highest.max()
        self._masses = areas * np.exp(np.minimum(self._bounds - top, 300))
        level = areas * np.exp(highest - top)
        shares, level = self._masses / level.sum(), level / level.sum()
        # A cell's rise above its corners is charged to the axis that causes more of it.
        charged = [np.where(bumps[k] >= bumps[1 - k], shares, level) for k in range(2)]
        loose = [(charged[k] * np.minimum(gaps[k], 30)).sum(axis=1 - k) / _SLACK for k in range(2)]
        if max(loose[0].max(), loose[1].max()) <= 1:
            return False
        for k, axis in enumerate(self.axes):
            if len(axis) > 1:
                # One spare strip on each side gives the slopes that bound its neighbour.
                alive = np.flatnonzero(shares.sum(axis=1 - k) > 1e-25)
                kept = np.arange(max(alive[0] - 1, 0), min(alive[-1] + 2, len(axis) - 1))
                parts = np.where(loose[k] > 1, np.minimum(np.ceil(1.2 * np.sqrt(loose[k])), 8), 1)[kept]
                places = np.append(0, np.cumsum(parts))
                self.axes[k] = np.unique(
                    np.interp(np.arange(places[-1] + 1), places, axis[kept[0] : kept[-1] + 2])
                )
        return True

    def nodes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """A Gauss rule on the grid: both coordinates, weights that sum to 1, and the log of the integral."""
        points, widths = [], []
        for axis in self.axes:
            fixed = len(axis) == 1
            points.append(axis if fixed else (axis[:-1, None] + np.diff(axis)[:, None] * _GAUSS).ravel())
            widths.append(np.ones(1) if fixed else np.repeat(np.diff(axis) / 2, 2))
        values = self._evaluate(points[0][:, None], points[1][None])
        weights = np.outer(*widths) * np.exp(values - values.max())
        total = weights.sum()
        i, j = np.nonzero(weights > 1e-10 * total)
        return points[0][i], points[1][j], weights[i, j] / total, float(values.max() + math.log(total))

    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Independent draws, of shape (2, count)."""
        cumulative, found = np.cumsum(self._masses), np.empty((2, 0))
        while found.shape[1] < count:
            size = int(1.25 * (count - found.shape[1])) + 20
            cell = np.unravel_index(
                np.searchsorted(cumulative, cumulative[-1] * rng.random(size)), self._masses.shape
            )
            u, v = (
                axis[i] + np.diff(axis)[i] * rng.random(size) if len(axis) > 1 else axis[i]
                for axis, i in zip(self.axes, cell, strict=True)
            )
            accepted = self._evaluate(u, v) + rng.exponential(size=size) >= self._bounds[cell]
            found = np.hstack([found, np.stack([u, v])[:, accepted]])
        return found[:, :count]


def _over_pairs(function: np.ufunc, values: np.ndarray, k: int) -> np.ndarray:
    """Combine neighbours along axis k, unless it is fixed."""
    if values.shape[k] == 1:
        return values
    return function(values[1:], values[:-1]) if k == 0 else function(values[:, 1:], values[:, :-1])


def _bump_and_gap(values: np.ndarray, axis: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """Along axis k, how far a cell can rise above its corners, and how far it can be from level.

    A concave function stays under the continuations of its neighbouring chords, and a convex one
    under its ends.
    """
    lines = values if k == 0 else values.T
    if len(axis) == 1:
        return np.zeros((1, 1)), np.zeros((1, 1))
    steps, h = np.diff(lines, axis=0), np.diff(axis)[:, None]
    slopes, bump = steps / h, np.zeros(steps.shape)
    bump[1:-1] = np.maximum(np.minimum(slopes[:-2], -slopes[2:]), 0) * h[1:-1]
    bump, gap = (_over_pairs(np.maximum, part, 1) for part in (bump, bump + np.abs(steps)))
    return (bump, gap) if k == 0 else (bump.T, gap.T)
