"""Splines held as their value, slope and curvature (p, q, u) at every knot.

In this form a point depends on four numbers, and no evaluation but that of the third derivative
divides by the knots' spacing, so nearly tied knots do no harm.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import PPoly
from scipy.linalg import solveh_banded

from bayespline.spline.knots import tie_width


class Stencil(NamedTuple):
    """Point r is `weights[r]` times (u_{j−1}, p_j, q_j, u_j), for j = `knot[r]`."""

    knot: np.ndarray
    weights: np.ndarray

    @property
    def columns(self) -> np.ndarray:
        """Where those four numbers lie in the flattened (m, 3) states."""
        return np.maximum(3 * self.knot[:, None] + np.arange(-1, 3), 0)

    def take(self, which: slice | np.ndarray) -> Stencil:
        """The stencil of some of the points."""
        return Stencil(self.knot[which], self.weights[which])

    @property
    def at_knot(self) -> np.ndarray:
        """Which points are just the value at a knot."""
        return (self.weights == (0, 1, 0, 0)).all(axis=1)

    def matrix(self, m: int) -> sparse.csr_array:
        """The same map, as a sparse matrix on the flattened states of m knots."""
        rows = len(self.knot)
        entries = self.weights.ravel(), self.columns.ravel(), np.arange(0, 4 * rows + 1, 4)
        return sparse.csr_array(entries, shape=(rows, 3 * m))


def stencil(knots: np.ndarray, x: np.ndarray, deriv: int = 0) -> Stencil:
    """How a derivative at x follows from the states. Beyond the knots the spline is straight."""
    tie = tie_width(x)
    if deriv == 3:  # constant on each piece, and continuous from the right
        j = np.clip(np.searchsorted(knots, x + tie, side="right"), 1, len(knots) - 1)
    else:
        j = np.minimum(np.searchsorted(knots, x - tie), len(knots) - 1)
    t = x - knots[j]
    t[np.abs(t) <= tie] = 0
    inside = (x >= knots[0] - tie) & (x <= knots[-1] + tie)
    h = np.where(j > 0, knots[j] - knots[j - 1], np.inf)
    weights = _weights(t, h, inside, deriv)
    weights[np.isnan(x)] = np.nan
    return Stencil(j, weights)


def piece_stencil(knots: np.ndarray, fraction: float, deriv: int) -> Stencil:
    """The stencil of one point on each piece, that fraction of the way along it."""
    h = np.diff(knots)
    return Stencil(np.arange(1, len(knots)), _weights((fraction - 1) * h, h, np.ones(len(h), bool), deriv))


def _weights(t: np.ndarray, h: np.ndarray, inside: np.ndarray, deriv: int) -> np.ndarray:
    """The weights for points at offset t from a knot, which ends a piece of length h."""
    bend = np.where(inside, t, 0)
    r = -bend / h
    weights = np.zeros((len(t), 4))
    if deriv == 0:
        weights[:, 1], weights[:, 2] = 1, t
        weights[:, 0], weights[:, 3] = bend * bend * r / 6, bend * bend * (3 - r) / 6
    elif deriv == 1:
        weights[:, 0], weights[:, 2], weights[:, 3] = bend * r / 2, 1, bend * (1 - r / 2)
    elif deriv == 2:
        weights[:, 0], weights[:, 3] = r, inside - r
    else:
        weights[:, 0], weights[:, 3] = inside / -h, inside / h
    return weights


@dataclass(frozen=True, eq=False)
class Splines:
    """One spline, with `states` of shape (m, 3), or n of them, with shape (m, 3, n)."""

    knots: np.ndarray
    states: np.ndarray

    @classmethod
    def from_coef(cls, knots: np.ndarray, coef: np.ndarray) -> Splines:
        """The splines with coordinates (u_first, p, u_last) along the first axis."""
        m = len(knots)
        flat = coef.reshape(m + 2, -1)
        h = np.diff(knots)[:, None]
        states = np.empty((m, 3, flat.shape[1]))
        p, q, u = states[:, 0], states[:, 1], states[:, 2]
        p[:], u[0], u[-1] = flat[1:-1], flat[0], flat[-1]
        chords = np.diff(p, axis=0) / h
        if m > 2:  # the slope is continuous at each inner knot
            right = 6 * np.diff(chords, axis=0)
            right[0] -= h[0] * u[0]
            right[-1] -= h[-1] * u[-1]
            bands = np.stack([2 * (h[:-1, 0] + h[1:, 0]), h[1:, 0]])
            u[1:-1] = right / bands[0] if m == 3 else solveh_banded(bands, right, lower=True)
        q[:-1] = chords - h * (2 * u[:-1] + u[1:]) / 6
        q[-1] = chords[-1] + h[-1] * (u[-2] + 2 * u[-1]) / 6
        return cls(knots, states.reshape(m, 3, *coef.shape[1:]))

    @property
    def coef(self) -> np.ndarray:
        """The coordinates (u_first, p, u_last), along the first axis."""
        return np.concatenate([self.states[:1, 2], self.states[:, 0], self.states[-1:, 2]])

    @property
    def flat(self) -> np.ndarray:
        """The states as 3m rows."""
        return self.states.reshape(3 * len(self.knots), *self.states.shape[2:])

    def at(self, points: Stencil) -> np.ndarray:
        """The values at the points of a stencil, along the first axis."""
        if self.states.ndim == 2:
            return np.einsum("ij,ij->i", points.weights, self.flat[points.columns])
        return points.matrix(len(self.knots)) @ self.flat

    def __call__(self, x: np.ndarray, deriv: int = 0) -> np.ndarray:
        return self.at(stencil(self.knots, x, deriv))

    def combine(self, matrix: np.ndarray) -> Splines:
        """The linear combinations of n splines that a matrix of n rows, or a vector, gives."""
        return Splines(self.knots, (self.flat @ matrix).reshape(len(self.knots), 3, *matrix.shape[1:]))

    def to_ppoly(self) -> PPoly:
        """SciPy's form, with a straight piece added at each end."""
        knots = self.knots
        p, q, u = self.states[:, 0], self.states[:, 1], self.states[:, 2]
        h = np.diff(knots).reshape(-1, *[1] * (p.ndim - 1))
        pieces = np.zeros((4, len(knots) + 1, *p.shape[1:]))
        pieces[:, 1:-1] = np.diff(u, axis=0) / (6 * h), u[:-1] / 2, q[:-1], p[:-1]
        # A piece owns its left end, so the last cubic runs one ulp on, to keep the last knot.
        width, past = knots[-1] - knots[0], np.nextafter(knots[-1], np.inf)
        breaks = np.concatenate([[knots[0] - width], knots[:-1], [past, past + width]])
        pieces[2:, 0] = q[0], p[0] - (knots[0] - breaks[0]) * q[0]
        pieces[2:, -1] = q[-1], p[-1] + (past - knots[-1]) * q[-1]
        return PPoly(pieces, breaks)
