"""The law of one smooth, averaged over the posterior of its variances and φ."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, NoReturn

import numpy as np
from scipy.special import ndtr

from bayespline.bayes.exact import Points, Variances
from bayespline.inputs.arguments import fits_in_memory
from bayespline.laws.bands import Mixture
from bayespline.laws.law import runs
from bayespline.smoothing.criteria import Problem
from bayespline.smoothing.law import CurveLaw, GaussianCurve
from bayespline.spline.pieces import Stencil

_NEEDS_TERMS = "is for the posterior of a GammFit; for one smooth, use predict or sample."
_SLICES = 20  # the most values of λ at each φ
_RANGES = 16  # the most values of φ
_KEPT_KNOTS = 100_000  # up to so many in all, the slices' solutions are kept between calls


class Slice(NamedTuple):
    """A narrow range of λ and of φ, taken as one value of each, with some values of σ_w."""

    problem: Problem  # at that φ
    rho: float
    sigma_w: np.ndarray
    shares: np.ndarray  # of the whole posterior, for each σ_w

    def unit_curve(self) -> GaussianCurve:
        """The curve at σ_w = 1."""
        return GaussianCurve(self.problem.data, self.problem.solver.solve(self.rho), 1.0, 1.0)

    def pooled(self) -> Slice:
        """The same with a few values of σ_w in place of many."""
        logs = np.log(np.maximum(self.sigma_w, 1e-300))
        levels = _strata(logs, self.shares, int(np.clip(60 * _spread(logs, self.shares), 1, 16)))
        sigma_w = np.exp([_log_rms(logs[level], self.shares[level]) for level in levels])
        return self._replace(sigma_w=sigma_w, shares=np.array([self.shares[level].sum() for level in levels]))


class AveragedCurve(CurveLaw):
    """A mixture of Gaussian curves, from weighted points of the posterior."""

    def __init__(self, variances: Variances, at: Points, weights: np.ndarray) -> None:
        self.data = variances.problem.data
        self.edf = float(variances.edf(at.take([weights.argmax()]))[0])
        self._kept: dict[int, GaussianCurve] = {}
        self._slices = [part.pooled() for part, _ in _slices(variances, at, weights, _SLICES)]

    def _curve(self, k: int) -> GaussianCurve:
        curve = self._kept.get(k) or self._slices[k].unit_curve()
        if self.data.m * len(self._slices) <= _KEPT_KNOTS:
            self._kept[k] = curve
        return curve

    def mixtures(self, points: Stencil) -> Iterator[Mixture]:
        n = len(points.knot)
        count = len(self._slices)
        fits_in_memory(f"Averaging {n:,} points over the smoothness", 2 * count * n, "pass a grid as x")
        means, sds = np.empty((2, count, n))
        for k in range(count):
            [(_, means[k], sds[k], _)] = self._curve(k).mixtures(points)
        which = np.repeat(np.arange(count), [len(part.shares) for part in self._slices])
        noise = np.concatenate([part.sigma_w for part in self._slices])
        shares = np.concatenate([part.shares for part in self._slices])
        for run in runs(n, len(which)):
            yield Mixture(shares, means[which, run], sds[which, run] * noise[:, None], noise)

    def draws(self, points: Stencil, count: int, rng: np.random.Generator) -> np.ndarray:
        result = np.empty((count, len(points.knot)))
        which = rng.choice(len(self._slices), count, p=[part.shares.sum() for part in self._slices])
        for k in np.unique(which):
            part = self._slices[k]
            sigma_w = rng.choice(
                part.sigma_w, np.count_nonzero(which == k), p=part.shares / part.shares.sum()
            )
            result[which == k] = self._curve(k).draws_given(points, sigma_w, rng)
        return result

    def plot(self, ax: Any, label: str = "Posterior mean") -> Any:
        return super().plot(ax, label)

    def effect(self, *arguments: Any, **options: Any) -> NoReturn:
        raise ValueError(f"effect {_NEEDS_TERMS}")

    def contrast(self, *arguments: Any, **options: Any) -> NoReturn:
        raise ValueError(f"contrast {_NEEDS_TERMS}")


def curves_given(variances: Variances, points: Stencil, at: Points, rng: np.random.Generator) -> np.ndarray:
    """One curve for each draw. Draws of nearly the same λ and φ share a solution."""
    count = len(at.log_range)
    result = np.empty((count, len(points.knot)))
    for part, members in _slices(variances, at, np.ones(count), 3 * _SLICES):
        result[members] = part.unit_curve().draws_given(points, part.sigma_w, rng)
    return result


def _slices(
    variances: Variances, at: Points, weights: np.ndarray, count: int
) -> Iterator[tuple[Slice, np.ndarray]]:
    """Divide the points by φ, and then in up to `count` by λ. Each slice comes with its points' positions."""
    weights = weights / weights.sum()
    for problem, rows in _by_range(variances, at.log_range, weights):
        u = at.log_sigma_s[rows]
        # A vague prior can put σ_w far below any number, so it is raised to where λ counts as 0.
        v = np.maximum(at.log_sigma_w[rows], u + problem.solver.floor / 2)
        w = weights[rows]
        for part in _strata(v - u, w, math.ceil(count * min(6 * w.sum(), 1) ** (1 / 3))):
            # log(E σ_w² / E σ_s²) keeps the curve's variance right towards both limits of λ.
            rho = 2 * (_log_rms(v[part], w[part]) - _log_rms(u[part], w[part]))
            yield Slice(problem, rho, np.exp(v[part]), w[part]), rows[part]


def _by_range(
    variances: Variances, log_range: np.ndarray, weights: np.ndarray
) -> Iterator[tuple[Problem, np.ndarray]]:
    problem = variances.problem
    if variances.serial is None:
        yield problem, np.arange(len(weights))
        return
    log_range = np.clip(log_range, variances.serial.range_edges[0], 27)
    for rows in _strata(log_range, weights, int(np.clip(60 * _spread(log_range, weights), 1, _RANGES))):
        yield problem.at_log_range(np.average(log_range[rows], weights=weights[rows])), rows


def _spread(values: np.ndarray, weights: np.ndarray) -> float:
    return math.sqrt(np.average((values - np.average(values, weights=weights)) ** 2, weights=weights))


def _strata(values: np.ndarray, weights: np.ndarray, count: int) -> list[np.ndarray]:
    """The indices of about `count` runs of the rising values, even in normal scores to serve the tails."""
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    shares = ndtr(np.linspace(-3, 3, count + 1)[1:-1])
    cuts = values[order[np.searchsorted(cumulative, cumulative[-1] * shares)]]
    cuts = cuts[np.isfinite(cuts)]
    wide = np.flatnonzero(np.diff(cuts) > 1)  # such a run may hold the ends of two modes
    cuts = np.union1d(cuts, (cuts[wide] + cuts[wide + 1]) / 2)
    return [part for part in np.split(order, np.searchsorted(values[order], cuts)) if len(part)]


def _log_rms(logs: np.ndarray, weights: np.ndarray) -> float:
    top = float(logs.max())
    return top + math.log(weights @ np.exp(2 * (logs - top)) / weights.sum()) / 2 if top > -math.inf else top
