"""Many replicates on the same even x at once: the fast path of a study.

They share one Demmler–Reinsch basis, in which every criterion is a sum over the scores. The search
has the grid and the interpolation of `smoothing.search`. It takes only the plain cases, and leaves NaN
wherever that one has a special rule: at λ = 0, below the grid, or where a criterion is level to rounding.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import ndtri

from bayespline.smoothing.search import NODES, grid
from bayespline.spline.dense import make_solver
from bayespline.spline.penalty import Penalty
from bayespline.spline.split import split_at_knots

STACKED_METHODS = ("reml", "ml", "sure", "gcv")
MAX_STACKED_ROWS = 400
"""Beyond this, diagonalising would cost more than it saves in a study of the usual size."""

NO_LOSS = 1e-24
"""A loss below this many σ_w² is rounding: a penalty with no null space can fit a signal of 0 exactly."""

_CRITICAL = float(ndtri(0.975))

Criterion = Callable[[np.ndarray | slice, np.ndarray], np.ndarray]
"""From some replicates and `Basis.lost` to values, by replicate and λ."""


class Basis(NamedTuple):
    """Orthonormal columns: the penalty's null space, then one for each eigenvalue."""

    vectors: np.ndarray
    eigenvalues: np.ndarray
    grid: np.ndarray

    def lost(self, rho: np.ndarray) -> np.ndarray:
        """λ/(μ + λ), with a last axis for the eigenvalues μ."""
        return 1 / (1 + np.exp(-rho)[..., None] * self.eigenvalues)


@lru_cache(maxsize=8)
def even_basis(n: int, penalty: Penalty) -> Basis | None:
    """The basis at n even x, unless it is too large, or its least eigenvalues have too few digits."""
    if n > MAX_STACKED_ROWS:
        return None
    x, ones, rank = np.arange(n) / (n - 1), np.ones(n), n - penalty.null_dim
    split = split_at_knots(x, ones, penalty)
    if split.eigenvalues[rank - 1] < 1e-16 * split.eigenvalues[0]:
        return None
    vectors = np.hstack([split.null.states[:, 0], split.range.states[:, 0, :rank]])
    vectors /= np.linalg.norm(vectors, axis=0)
    return Basis(vectors, split.eigenvalues[:rank], grid(make_solver(x, ones, ones, penalty)))


class Stack:
    """Replicates, one to a row of `truth` and `y`. No row's result depends on the others, to the last bit."""

    def __init__(self, basis: Basis, truth: np.ndarray, y: np.ndarray, sigma_w: float) -> None:
        self.basis, self.sigma_w, self.n = basis, sigma_w, y.shape[1]
        self.d = self.n - len(basis.eigenvalues)
        self.noise = (y - truth) / sigma_w
        self.scores = _times(y / sigma_w, basis.vectors)[:, self.d :]
        self.squares = self.scores**2
        noise_scores = _times(self.noise, basis.vectors)[:, self.d :]
        self.products = self.scores * noise_scores
        self.least = np.mean(self._errors(basis.lost(self._minimise(self._loss))) ** 2, axis=1)
        self.least[self.least < NO_LOSS] = np.nan
        self.reml = self._minimise(self._deviance(self.n - self.d))
        self.reml_variance = _sums(basis.lost(self.reml[:, None]), self.squares)[:, 0] / (self.n - self.d)

    def rule(self, method: str) -> np.ndarray:
        """A row of `lam, edf, loss, inefficiency, coverage` for each replicate."""
        criteria = {"ml": self._deviance(self.n), "sure": self._sure, "gcv": self._gcv}
        rho = self.reml if method == "reml" else self._minimise(criteria[method], method != "sure")
        lost, variance = self.basis.lost(rho), self.reml_variance
        if method == "ml":
            variance = (lost * self.squares).sum(axis=1) / self.n
        elif method == "gcv":
            variance = (lost**2 * self.squares).sum(axis=1) / lost.sum(axis=1)
        leverages = 1 - _times(lost, self.basis.vectors[:, self.d :].T ** 2)
        squares = self._errors(lost) ** 2
        loss, covered = squares.mean(axis=1), in_band(squares, variance[:, None], leverages)
        edf, ratio = self.d + (1 - lost).sum(axis=1), np.maximum(loss / self.least, 1)
        return np.column_stack([np.exp(rho), edf, loss * self.sigma_w**2, ratio, covered.mean(axis=1)])

    def _errors(self, lost: np.ndarray) -> np.ndarray:
        return self.noise - _times(lost * self.scores, self.basis.vectors[:, self.d :].T)

    def _loss(self, rows: np.ndarray | slice, lost: np.ndarray) -> np.ndarray:
        """‖noise − residuals‖², less the constant ‖noise‖²."""
        return _sums(lost**2, self.squares[rows]) - 2 * _sums(lost, self.products[rows])

    def _deviance(self, dof: int) -> Criterion:
        return lambda rows, lost: dof * np.log(_sums(lost, self.squares[rows])) - np.log(lost).sum(axis=-1)

    def _sure(self, rows: np.ndarray | slice, lost: np.ndarray) -> np.ndarray:
        return _sums(lost**2, self.squares[rows]) / self.reml_variance[rows, None] - 2 * lost.sum(axis=-1)

    def _gcv(self, rows: np.ndarray | slice, lost: np.ndarray) -> np.ndarray:
        return self.n * np.log(_sums(lost**2, self.squares[rows]) / lost.sum(axis=-1) ** 2)

    def _minimise(self, criterion: Criterion, avoid_zero: bool = False) -> np.ndarray:
        """Each replicate's ρ at the best local minimum, or NaN if it is not a plain case."""
        rho = self.basis.grid[1:]
        values = criterion(slice(None), self.basis.lost(rho))
        rises = np.diff(values, axis=1)
        level = np.abs(rises) <= 2e-12 * (np.abs(values[:, 1:]) + self.n)
        # A level run that reaches λ = ∞ is that limit. So ends the loss of a signal in the null space.
        ending = np.logical_and.accumulate(level[:, ::-1], axis=1)[:, ::-1] & (not avoid_zero)
        plain, rises = (level == ending).all(axis=1) & ~level[:, 0], np.where(ending, -1.0, rises)
        basins = np.zeros(values.shape, bool)
        basins[:, 1:-1], basins[:, -1] = (rises[:, :-1] < 0) & (rises[:, 1:] > 0), rises[:, -1] < 0
        least, places = np.where(basins, values, np.inf), np.tile(rho, (len(values), 1))

        rows, at = np.nonzero(basins[:, :-1])
        step = rho[1] - rho[0]
        offsets, least[rows, at] = _lowest(criterion(rows, self.basis.lost(rho[at, None] + step * NODES)))
        places[rows, at] += step * offsets
        best = least.min(axis=1)
        # Below the grid, a criterion falls by less than ten times its last step.
        below = values[:, 0] - 10 * np.abs(rises[:, 0])
        plain &= np.isfinite(best) & (avoid_zero | (rises[:, 0] < 0) | (best < below))
        return np.where(plain, places[np.arange(len(values)), least.argmin(axis=1)], np.nan)


def in_band(squares: np.ndarray, variance: float | np.ndarray, leverages: np.ndarray) -> np.ndarray:
    """Which squared errors are within the 95% band. A band of no width covers an error of rounding."""
    return squares <= _CRITICAL**2 * variance * np.maximum(leverages, 1e-14)


def _times(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`rows @ matrix`, a row at a time, since the rounding of a matrix product depends on its shape."""
    return (rows[:, None, :] @ matrix)[:, 0]


def _sums(factors: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each row's product with the factors of each λ, which are either shared or its own."""
    return (factors @ rows[:, :, None])[:, :, 0]


@cache
def _interpolation() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Places in [−1, 1], and maps from values at `NODES` to values there and to derivatives 0 to 2."""
    places, to_series = np.linspace(-1, 1, 129), np.linalg.inv(chebyshev.chebvander(NODES, len(NODES) - 1))
    series = [np.pad(chebyshev.chebder(to_series, k), ((0, k), (0, 0))) for k in range(3)]
    return places, chebyshev.chebval(places, to_series), np.vstack(series).T


def _lowest(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The place in [−1, 1] and the value of the minimum of each row's interpolant, by Newton's method."""
    (places, to_values, to_series), level = _interpolation(), values[:, len(NODES) // 2]
    values = values - level[:, None]
    at = places[_times(values, to_values).argmin(axis=1)]
    series = _times(values, to_series).reshape(len(values), 3, len(NODES))
    for _ in range(3):
        value, slope, bend = _sums(series, np.cos(np.arccos(at)[:, None] * np.arange(len(NODES)))).T
        at = np.clip(at - slope / np.maximum(bend, np.abs(slope) / (places[1] - places[0])), -1, 1)
    return at, level + value
