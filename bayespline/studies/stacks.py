"""Stacks of replicates, whose fits a study's fast path asks for together.

A stack has one replicate to a row, in units of the true σ_w. No row's result depends on the others,
to the last bit.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from bayespline.smoothing.search import grid
from bayespline.spline.penalty import Penalty
from bayespline.spline.split import split_at_knots
from bayespline.spline.sweep.lanes import WIDTH
from bayespline.spline.sweep.scales import Scales
from bayespline.spline.sweep.solver import Sweep

MAX_DIAGONAL_ROWS = 400
"""Beyond this, diagonalising would cost more than it saves in a study of the usual size."""

MAX_STACKED_ROWS = 2000
"""Beyond this, the time is in the sweep itself, and not in the calls that a stack saves."""


class LikelihoodParts(NamedTuple):
    """What REML and ML need, by replicate and λ."""

    D: np.ndarray  # log det(I + RᵀR/λ)
    Q: np.ndarray  # the least penalised sum of squares


class Risk(NamedTuple):
    """What SURE, GCV and the best λ need, by replicate and λ."""

    edf: np.ndarray  # the trace of the hat matrix
    residual_dof: np.ndarray  # N − edf, exact also where it is tiny
    rss: np.ndarray  # the sum of squared residuals
    loss: np.ndarray  # the sum of squared errors against the truth


class Fits(NamedTuple):
    """Each replicate's fit at one λ of its own."""

    likelihood: LikelihoodParts  # of one column
    risk: Risk  # of one column
    errors: np.ndarray  # the curve less the truth, at each x
    leverages: np.ndarray  # at each x


class Stack(Protocol):
    """Replicates with the same number of distinct x, and grids of the same length.

    `rows` picks replicates, and `rho` has a row of values for each of them.
    """

    n: int
    null_dim: int
    grids: np.ndarray  # by replicate: the search's values of ρ

    def on_grids(self) -> tuple[LikelihoodParts, Risk]: ...

    def likelihood(self, rows: np.ndarray, rho: np.ndarray) -> LikelihoodParts: ...

    def risk(self, rows: np.ndarray, rho: np.ndarray) -> Risk: ...

    def fits(self, rho: np.ndarray) -> Fits:
        """At one ρ for each replicate."""


def make_stacks(
    x: np.ndarray, truth: np.ndarray, y: np.ndarray, penalty: Penalty, even: bool
) -> Iterator[tuple[Sequence[int], Stack]]:
    """Stacks, each with the rows that it holds. A replicate whose x may be tied is in none."""
    count, n = x.shape
    if even and (basis := _even_basis(n, penalty)):
        yield range(count), _Diagonal(basis, truth, y)
        return
    sweeps = {}
    ones = np.ones(n)
    for i in np.flatnonzero(np.diff(x).min(axis=1) > 1e-14).tolist():
        with suppress(ValueError):  # The penalty is out of scale for this x, as its own fit will report.
            sweeps[i] = Sweep(x[i], ones, y[i], penalty)
    grids = {i: grid(sweep) for i, sweep in sweeps.items()}
    for length in set(map(len, grids.values())):
        rows = [i for i in sweeps if len(grids[i]) == length]
        yield rows, _Swept([sweeps[i] for i in rows], np.array([grids[i] for i in rows]), truth[rows])


class _Swept:
    """Replicates with an x of their own, and so a sweep of their own, whose weights are all 1."""

    def __init__(self, sweeps: list[Sweep], grids: np.ndarray, truth: np.ndarray) -> None:
        self.n = truth.shape[1]
        self.null_dim = sweeps[0].null_dim
        self.grids = grids
        self.sweeps = sweeps
        self.every = np.arange(len(sweeps))
        self.noise = [sweep.means for sweep in sweeps] - truth
        self.truth = [sweep.like_y(own) for sweep, own in zip(sweeps, truth, strict=True)]
        self.scale_columns = np.array([sweep.scales for sweep in sweeps]).T[:, :, None]

    def on_grids(self) -> tuple[LikelihoodParts, Risk]:
        return self._both_ways(self.every, self.grids)

    def likelihood(self, rows: np.ndarray, rho: np.ndarray) -> LikelihoodParts:
        scales = Scales(*self.scale_columns[:, rows])
        lams = scales.batches(rho)
        totals = np.empty((*lams.shape[:2], 3, WIDTH))
        for k, i in enumerate(rows.tolist()):
            totals[k] = self.sweeps[i].forward(lams[k])
        return LikelihoodParts(*scales.likelihood(rho, totals))

    def risk(self, rows: np.ndarray, rho: np.ndarray) -> Risk:
        _, risk = self._both_ways(rows, rho)
        return risk

    def fits(self, rho: np.ndarray) -> Fits:
        out = np.empty((len(rho), self.n, 2))
        likelihood, risk = self._both_ways(self.every, rho[:, None], out)
        residuals = out[:, :, 0] * [[sweep.y_scale] for sweep in self.sweeps]
        return Fits(likelihood, risk, self.noise - residuals, leverages=out[:, :, 1])

    def _both_ways(
        self, rows: np.ndarray, rho: np.ndarray, out: np.ndarray | None = None
    ) -> tuple[LikelihoodParts, Risk]:
        """`out` receives each x's rescaled residual and leverage."""
        out = np.empty((len(rows), 0, 2)) if out is None else out
        scales = Scales(*self.scale_columns[:, rows])
        lams = scales.batches(rho)
        totals = np.empty((*lams.shape[:2], 3, WIDTH))
        sums = np.empty((*lams.shape[:2], 6, WIDTH))
        for k, i in enumerate(rows.tolist()):
            totals[k], sums[k] = self.sweeps[i].both_ways(lams[k], self.truth[i], out[k])
        profile = scales.profile(rho, totals, sums)
        risk = Risk(profile.edf, profile.misfit_dof, profile.rss, profile.loss)
        return LikelihoodParts(profile.D, profile.Q), risk


class _Basis(NamedTuple):
    """The Demmler–Reinsch basis."""

    vectors: np.ndarray  # an orthonormal column for each eigenvalue
    eigenvalues: np.ndarray  # μ, of RᵀR
    grid: np.ndarray  # the search's values of ρ, from the floor

    def lost(self, rho: np.ndarray) -> np.ndarray:
        """λ/(μ + λ), the share of each score that goes to the residual, with a last axis for μ."""
        lam = np.exp(np.clip(rho, self.grid[0], 700))[..., None]
        total = lam + self.eigenvalues
        return np.divide(lam, total, out=total)


@lru_cache(maxsize=8)
def _even_basis(n: int, penalty: Penalty) -> _Basis | None:
    """The basis at n even x, unless it is too large, or its least eigenvalues have too few digits."""
    if n > MAX_DIAGONAL_ROWS:
        return None
    x = np.arange(n) / (n - 1)
    ones = np.ones(n)
    rank = n - penalty.null_dim
    split = split_at_knots(x, ones, penalty)
    if split.eigenvalues[rank - 1] < 1e-16 * split.eigenvalues[0]:
        return None
    vectors = split.range.states[:, 0, :rank]
    vectors = vectors / np.linalg.norm(vectors, axis=0)
    return _Basis(vectors, split.eigenvalues[:rank], grid(Sweep(x, ones, ones, penalty)))


class _Diagonal:
    """Replicates on the same even x. In their shared basis, every statistic is a sum over the scores."""

    def __init__(self, basis: _Basis, truth: np.ndarray, y: np.ndarray) -> None:
        self.n = y.shape[1]
        self.null_dim = self.n - len(basis.eigenvalues)
        self.grids = np.tile(basis.grid, (len(y), 1))
        self.basis = basis
        self.every = np.arange(len(y))
        self.noise = y - truth
        self.noise_squares = np.sum(self.noise**2, axis=1, keepdims=True)
        self.scores = row_products(y, basis.vectors)
        self.squares = self.scores**2
        self.products = self.scores * row_products(self.noise, basis.vectors)

    def on_grids(self) -> tuple[LikelihoodParts, Risk]:
        lost = self.basis.lost(self.basis.grid)
        return self._likelihood(self.every, lost), self._risk(self.every, lost)

    def likelihood(self, rows: np.ndarray, rho: np.ndarray) -> LikelihoodParts:
        return self._likelihood(rows, self.basis.lost(rho))

    def risk(self, rows: np.ndarray, rho: np.ndarray) -> Risk:
        return self._risk(rows, self.basis.lost(rho))

    def fits(self, rho: np.ndarray) -> Fits:
        lost = self.basis.lost(rho)
        to_x = self.basis.vectors.T
        return Fits(
            self._likelihood(self.every, lost[:, None]),
            self._risk(self.every, lost[:, None].copy()),
            errors=self.noise - row_products(lost * self.scores, to_x),
            leverages=1 - row_products(lost, to_x**2),
        )

    def _likelihood(self, rows: np.ndarray, lost: np.ndarray) -> LikelihoodParts:
        return LikelihoodParts(D=-np.log(lost).sum(axis=-1), Q=row_sums(lost, self.squares[rows]))

    def _risk(self, rows: np.ndarray, lost: np.ndarray) -> Risk:
        """Overwrites `lost`, which spares a large array."""
        residual_dof = lost.sum(axis=-1)
        noise_by_residual = row_sums(lost, self.products[rows])
        rss = row_sums(np.square(lost, out=lost), self.squares[rows])
        loss = self.noise_squares[rows] - 2 * noise_by_residual + rss  # the error is their difference
        return Risk(self.n - residual_dof, residual_dof, rss, loss)


def row_products(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`rows @ matrix`, a row at a time, since the rounding of a matrix product depends on its shape."""
    return (rows[:, None, :] @ matrix)[:, 0]


def row_sums(factors: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each row's product with the factors of each λ, which are either shared or its own."""
    return (factors @ rows[:, :, None])[:, :, 0]
