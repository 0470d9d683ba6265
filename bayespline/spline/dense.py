"""The solver for a penalty matrix. In the Demmler–Reinsch basis each statistic is a sum."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import expit

from bayespline.spline.penalty import AnyPenalty, Penalty
from bayespline.spline.pieces import Splines, Stencil
from bayespline.spline.solver import FLOOR_DEPTH, Profile, Solver, TiedRows, beyond_rounding
from bayespline.spline.split import Split, split_at_knots, whitened
from bayespline.spline.sweep.serial_solver import SerialSweep
from bayespline.spline.sweep.solver import Sweep
from bayespline.spline.whitening import Serial, Whitening


def make_solver(knots: np.ndarray, weights: np.ndarray, means: np.ndarray, penalty: AnyPenalty) -> Solver:
    """The sweep for a `Penalty`, and the dense solver for a matrix."""
    if isinstance(penalty, Penalty):
        return Sweep(knots, weights, means, penalty)
    return Dense(split_at_knots(knots, weights, penalty), weights, means)


def with_correlation(independent: Solver, correlation: Serial) -> Solver:
    """The solver of the same data and penalty under serial noise."""
    if isinstance(independent, Sweep):
        return SerialSweep(independent, correlation)
    assert isinstance(independent, Dense)
    split = whitened(independent.split, Whitening.of(independent.weights, correlation))
    return Dense(split, independent.weights, independent.means, correlation)


class Dense:
    """The `Solver` on a `Split` of the penalty, which must be for the same weights and correlation."""

    def __init__(
        self, split: Split, weights: np.ndarray, means: np.ndarray, correlation: Serial | None = None
    ) -> None:
        self.split = split
        self.weights = weights
        self.means = means
        self.whitening = None if correlation is None else Whitening.of(weights, correlation)
        self.knots = split.null.knots
        F = split.null.states[:, 0]
        white_F = self.whiten(F)
        self.null_dim = F.shape[1]
        self.null_norms = np.sum(white_F**2, axis=0)
        self.log_det_null = float(np.log(self.null_norms).sum())
        self.beta = self.whiten(means) @ white_F / self.null_norms
        self.beta += self.whiten(means - F @ self.beta) @ white_F / self.null_norms
        rest = means - F @ self.beta
        rank = len(means) - self.null_dim
        self.log_k = np.log(split.eigenvalues[:rank])
        self.vectors = split.range.states[:, 0, :rank] * np.exp(-self.log_k / 2)  # orthonormal under W
        self.scores = self.whiten(rest) @ self.whiten(self.vectors) * bool(beyond_rounding(rest, means))
        self.null_rss = float(self.scores @ self.scores)
        self.span = (float(self.log_k[-1]), float(np.logaddexp.reduce(self.log_k))) if rank else (0.0, 0.0)
        self.floor = self.span[0] - FLOOR_DEPTH

    def whiten(self, values: np.ndarray) -> np.ndarray:
        """Values at the knots, along the first axis, in the terms in which their noise is white."""
        if self.whitening is None:
            return (values.T * np.sqrt(self.weights)).T
        return (self.whitening.differences(values).T * np.sqrt(self.whitening.weights)).T

    def log_ratios(self, rho: np.ndarray) -> np.ndarray:
        """log(eigenvalue / λ), with a row for each λ."""
        return self.log_k - np.maximum(rho, self.floor)[:, None]

    def likelihood(self, rho: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ratios = self.log_ratios(rho)
        return np.logaddexp(0, ratios).sum(axis=1), expit(-ratios) @ self.scores**2

    def profile(
        self, rho: np.ndarray, rows: TiedRows | None = None, truth: np.ndarray | None = None
    ) -> Profile:
        ratios, squares = self.log_ratios(rho), self.scores**2
        kept, lost = expit(ratios), expit(-ratios)
        crossed = loss = np.zeros(len(rho))
        if rows is not None or truth is not None:
            residuals = (lost * self.scores) @ self.vectors.T
        if self.whitening is not None:
            crossed = np.full(len(rho), np.nan)
        elif rows is not None:
            knot = np.repeat(np.arange(len(self.knots)), np.diff(rows.starts))
            share = rows.weights / self.weights[knot]
            crossed = np.empty(len(rho))
            for i, free in enumerate(lost @ self.vectors.T**2 * self.weights):  # 1 − the knots' leverages
                with np.errstate(invalid="ignore", divide="ignore"):
                    errors = (residuals[i, knot] + rows.deviations) / (1 - share + share * free[knot])
                crossed[i] = rows.weights @ errors**2
        if truth is not None:
            loss = (self.means - truth - residuals) ** 2 @ self.weights
        edf, roughness = self.null_dim + kept.sum(axis=1), kept**2 @ (squares * np.exp(-self.log_k))
        return Profile(
            *self.likelihood(rho), edf, lost.sum(axis=1), lost**2 @ squares, roughness, crossed, loss
        )

    def solve(self, rho: float) -> DenseSolution:
        return DenseSolution(self, rho)


class DenseSolution:
    """The `Solution` of a `Dense` solver: β and η have independent components."""

    def __init__(self, dense: Dense, rho: float) -> None:
        self._dense = dense
        self._split = split = dense.split
        self.profile = dense.profile(np.array([rho]))
        ratios = dense.log_ratios(np.array([rho]))[0]
        self.residuals = dense.vectors @ (expit(-ratios) * dense.scores) * (rho > dense.floor)
        eta = np.zeros(len(split.eigenvalues))
        eta[: len(ratios)] = expit(ratios) * dense.scores * np.exp(-dense.log_k / 2)
        z = split.null.combine(dense.beta).states + split.range.combine(eta).states
        self.mean = Splines(dense.knots, z)
        lam = math.exp(max(rho, dense.floor))
        self._spread = 1 / np.concatenate([dense.null_norms, split.eigenvalues + lam])
        self.variances = self._at_knots() ** 2 @ self._spread

    def _at_knots(self) -> np.ndarray:
        return np.hstack([self._split.null.states[:, 0], self._split.range.states[:, 0]])

    @property
    def leverages(self) -> np.ndarray:
        if self._dense.whitening is None:
            return self.variances * self._dense.weights
        design = self._at_knots()
        return design * (self._dense.whitening.root().T @ self._dense.whiten(design)) @ self._spread

    @property
    def white_leverages(self) -> np.ndarray:
        return self._dense.whiten(self._at_knots()) ** 2 @ self._spread

    def _design(self, points: Stencil) -> np.ndarray:
        return np.hstack([self._split.null.at(points), self._split.range.at(points)])

    def variance(self, points: Stencil) -> np.ndarray:
        return np.concatenate([self._design(part) ** 2 @ self._spread for part in _chunks(points)])

    def moments(self, points: Stencil) -> tuple[np.ndarray, np.ndarray]:
        return self.mean.at(points), self.variance(points)

    def errors(self, points: Stencil, draws: int, rng: np.random.Generator) -> np.ndarray:
        coefficients = rng.standard_normal((draws, len(self._spread))) * np.sqrt(self._spread)
        return np.hstack([coefficients @ self._design(part).T for part in _chunks(points)])


def _chunks(points: Stencil, size: int = 2000) -> list[Stencil]:
    starts = range(0, max(len(points.knot), 1), size)
    return [points.take(slice(i, i + size)) for i in starts]
