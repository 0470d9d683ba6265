"""Stacks of replicates, whose fits a study's fast path asks for together.

A stack has one replicate to a row, in units of the true σ_w. No row's result depends on the others,
to the last bit.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, lru_cache, partial
from typing import NamedTuple, Protocol

import numpy as np

from bayespline.smoothing.search import grid
from bayespline.spline.penalty import Penalty
from bayespline.spline.solver import Profile
from bayespline.spline.split import split_at_knots
from bayespline.spline.sweep.lanes import WIDTH
from bayespline.spline.sweep.scales import Scales
from bayespline.spline.sweep.solver import Sweep

MAX_DIAGONAL_ROWS = 400
"""Beyond this, diagonalising would cost more than it saves in a study of the usual size."""

MAX_STACKED_ROWS = 2000
"""Beyond this, the time is in the sweep itself, and not in the calls that a stack saves."""

Statistics = Callable[[str], np.ndarray]
"""From the name of a field of `Profile` to its values, by replicate and λ. `loss` may lack a constant."""


class Stack(Protocol):
    """Replicates with the same number of distinct x, and grids of the same length."""

    n: int
    null_dim: int
    grids: np.ndarray  # by replicate: the search's values of ρ, without the floor

    def on_grids(self) -> Statistics: ...

    def at(self, rows: np.ndarray, rho: np.ndarray) -> Statistics:
        """For these replicates, each with its own row of ρ."""

    def fits(self, rho: np.ndarray) -> tuple[Statistics, np.ndarray, np.ndarray]:
        """At one ρ for each replicate: the statistics, and each x's error and leverage."""


def make_stacks(
    x: np.ndarray, truth: np.ndarray, y: np.ndarray, penalty: Penalty, even: bool
) -> Iterator[tuple[Sequence[int], Stack]]:
    """Stacks, each with the rows that it holds. A replicate whose x may be tied is in none."""
    count, n = x.shape
    if even and (basis := _even_basis(n, penalty)):
        yield range(count), _Diagonal(basis, truth, y)
    else:
        sweeps, ones = {}, np.ones(n)
        for i in np.flatnonzero(np.diff(x).min(axis=1) > 1e-14).tolist():
            with suppress(ValueError):  # The penalty is out of scale for this x, as its own fit will report.
                sweeps[i] = Sweep(x[i], ones, y[i], penalty)
        grids = {i: grid(sweep)[1:] for i, sweep in sweeps.items()}
        for length in set(map(len, grids.values())):
            rows = [i for i in sweeps if len(grids[i]) == length]
            yield rows, _Swept([sweeps[i] for i in rows], np.array([grids[i] for i in rows]), truth[rows])


class _Swept:
    """Replicates with an x of their own, and so a sweep of their own, whose weights are all 1."""

    def __init__(self, sweeps: list[Sweep], grids: np.ndarray, truth: np.ndarray) -> None:
        self.sweeps, self.grids, self.every = sweeps, grids, np.arange(len(sweeps))
        self.n, self.null_dim = truth.shape[1], sweeps[0].null_dim
        self.noise = [sweep.means for sweep in sweeps] - truth
        self.truth = [sweep.like_y(own) for sweep, own in zip(sweeps, truth, strict=True)]
        self.columns = np.array([sweep.scales for sweep in sweeps]).T[:, :, None]

    def on_grids(self) -> Statistics:
        return partial(getattr, self._profile(self.every, self.grids))

    def at(self, rows: np.ndarray, rho: np.ndarray) -> Statistics:
        likelihood, profile = (cache(partial(find, rows, rho)) for find in (self._likelihood, self._profile))
        return lambda name: likelihood()[name == "Q"] if name in ("D", "Q") else getattr(profile(), name)

    def fits(self, rho: np.ndarray) -> tuple[Statistics, np.ndarray, np.ndarray]:
        out = np.empty((len(rho), self.n, 2))
        profile = self._profile(self.every, rho[:, None], out)
        residuals = out[:, :, 0] * [[sweep.y_scale] for sweep in self.sweeps]
        return partial(getattr, profile), self.noise - residuals, out[:, :, 1]

    def _likelihood(self, rows: np.ndarray, rho: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scales = Scales(*self.columns[:, rows])
        lams = scales.batches(rho)
        totals = np.empty((*lams.shape[:2], 3, WIDTH))
        for k, i in enumerate(rows.tolist()):
            totals[k] = self.sweeps[i].forward(lams[k])
        return scales.likelihood(rho, totals)

    def _profile(self, rows: np.ndarray, rho: np.ndarray, out: np.ndarray | None = None) -> Profile:
        scales, out = Scales(*self.columns[:, rows]), np.empty((len(rows), 0, 2)) if out is None else out
        lams = scales.batches(rho)
        totals, sums = (np.empty((*lams.shape[:2], fields, WIDTH)) for fields in (3, 6))
        for k, i in enumerate(rows.tolist()):
            totals[k], sums[k] = self.sweeps[i].both_ways(lams[k], self.truth[i], out[k])
        return scales.profile(rho, totals, sums)


class _Basis(NamedTuple):
    """The Demmler–Reinsch basis: an orthonormal column for each eigenvalue."""

    vectors: np.ndarray
    eigenvalues: np.ndarray
    grid: np.ndarray

    def lost(self, rho: np.ndarray) -> np.ndarray:
        """λ/(μ + λ), with a last axis for the eigenvalues μ."""
        return 1 / (1 + np.exp(-rho)[..., None] * self.eigenvalues)


@lru_cache(maxsize=8)
def _even_basis(n: int, penalty: Penalty) -> _Basis | None:
    """The basis at n even x, unless it is too large, or its least eigenvalues have too few digits."""
    if n > MAX_DIAGONAL_ROWS:
        return None
    x, ones, rank = np.arange(n) / (n - 1), np.ones(n), n - penalty.null_dim
    split = split_at_knots(x, ones, penalty)
    if split.eigenvalues[rank - 1] < 1e-16 * split.eigenvalues[0]:
        return None
    vectors = split.range.states[:, 0, :rank]
    vectors = vectors / np.linalg.norm(vectors, axis=0)
    return _Basis(vectors, split.eigenvalues[:rank], grid(Sweep(x, ones, ones, penalty))[1:])


class _Diagonal:
    """Replicates on the same even x. In their shared basis, every statistic is a sum over the scores."""

    def __init__(self, basis: _Basis, truth: np.ndarray, y: np.ndarray) -> None:
        self.basis, self.n, self.null_dim = basis, y.shape[1], y.shape[1] - len(basis.eigenvalues)
        self.grids = np.tile(basis.grid, (len(y), 1))
        self.noise, self.scores = y - truth, row_products(y, basis.vectors)
        self.squares, self.products = self.scores**2, self.scores * row_products(self.noise, basis.vectors)

    def on_grids(self) -> Statistics:
        return self._statistics(slice(None), self.basis.lost(self.basis.grid))

    def at(self, rows: np.ndarray, rho: np.ndarray) -> Statistics:
        return self._statistics(rows, self.basis.lost(rho))

    def fits(self, rho: np.ndarray) -> tuple[Statistics, np.ndarray, np.ndarray]:
        lost, back = self.basis.lost(rho), self.basis.vectors.T
        errors = self.noise - row_products(lost * self.scores, back)
        return self._statistics(slice(None), lost[:, None]), errors, 1 - row_products(lost, back**2)

    def _statistics(self, rows: np.ndarray | slice, lost: np.ndarray) -> Statistics:
        formulas = {
            "D": lambda: -np.log(lost).sum(axis=-1),
            "Q": lambda: row_sums(lost, self.squares[rows]),
            "edf": lambda: self.null_dim + (1 - lost).sum(axis=-1),
            "slack": lambda: lost.sum(axis=-1),
            "rss": lambda: row_sums(lost**2, self.squares[rows]),
            "loss": lambda: row_sums(lost**2, self.squares[rows]) - 2 * row_sums(lost, self.products[rows]),
        }
        return lambda name: formulas[name]()


def row_products(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`rows @ matrix`, a row at a time, since the rounding of a matrix product depends on its shape."""
    return (rows[:, None, :] @ matrix)[:, 0]


def row_sums(factors: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each row's product with the factors of each λ, which are either shared or its own."""
    return (factors @ rows[:, :, None])[:, :, 0]
