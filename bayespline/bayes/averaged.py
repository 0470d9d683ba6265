"""The law of one smooth, averaged over the posterior of its variances."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, NoReturn

import numpy as np
from scipy.special import ndtr

from bayespline.inputs.arguments import fits_in_memory
from bayespline.laws.bands import Mixture
from bayespline.laws.law import runs
from bayespline.smoothing.criteria import Problem
from bayespline.smoothing.law import CurveLaw, GaussianCurve
from bayespline.spline.pieces import Stencil

_NEEDS_TERMS = "is for the posterior of a GammFit; for one smooth, use predict or sample."
_SLICES = 20
_KEPT_KNOTS = 5000  # up to this size, the slices' solutions are kept between calls


class Slice(NamedTuple):
    """A narrow range of λ, taken as one value, with a few values of σ_w and their probabilities."""

    rho: float
    sigma_w: np.ndarray
    shares: np.ndarray


class AveragedCurve(CurveLaw):
    """A mixture of Gaussian curves, from weighted points (log σ_s, log σ_w) of the posterior."""

    def __init__(
        self, problem: Problem, u: np.ndarray, v: np.ndarray, weights: np.ndarray, edf: float
    ) -> None:
        self.problem, self.data, self.edf = problem, problem.data, edf
        self._slices: list[Slice] = []
        self._kept: dict[float, GaussianCurve] = {}
        v = _above_zero(problem, u, v)
        for part in _strata(v - u, weights, _SLICES):
            own, w = v[part], weights[part] / weights.sum()
            spread = math.sqrt(np.average((own - np.average(own, weights=w)) ** 2, weights=w))
            levels = _strata(own, w, int(np.clip(60 * spread, 1, 16)))
            sigma_w = np.exp([_log_rms(own[level], w[level]) for level in levels])
            shares = np.array([w[level].sum() for level in levels])
            self._slices.append(Slice(_common_rho(u[part], own, w), sigma_w, shares))

    def _curve(self, rho: float) -> GaussianCurve:
        curve = self._kept.get(rho) or _unit_curve(self.problem, rho)
        if self.data.m <= _KEPT_KNOTS:
            self._kept[rho] = curve
        return curve

    def mixtures(self, points: Stencil) -> Iterator[Mixture]:
        n, count = len(points.knot), len(self._slices)
        fits_in_memory(f"Averaging {n:,} points over the smoothness", 2 * count * n, "pass a grid as x")
        means, sds = np.empty((2, count, n))
        for k, part in enumerate(self._slices):
            [(_, means[k], sds[k], _)] = self._curve(part.rho).mixtures(points)
        which = np.repeat(np.arange(count), [len(part.shares) for part in self._slices])
        noise, shares = np.hstack([part[1:] for part in self._slices])
        for run in runs(n, len(which)):
            yield Mixture(shares, means[which, run], sds[which, run] * noise[:, None], noise)

    def draws(self, points: Stencil, count: int, rng: np.random.Generator) -> np.ndarray:
        result = np.empty((count, len(points.knot)))
        which = rng.choice(len(self._slices), count, p=[part.shares.sum() for part in self._slices])
        for k in np.unique(which):
            rho, levels, shares = self._slices[k]
            sigma_w = rng.choice(levels, np.count_nonzero(which == k), p=shares / shares.sum())
            result[which == k] = self._curve(rho).draws_given(points, sigma_w, rng)
        return result

    def plot(self, ax: Any, label: str = "Posterior mean") -> Any:
        return super().plot(ax, label)

    def effect(self, *arguments: Any, **options: Any) -> NoReturn:
        raise ValueError(f"effect {_NEEDS_TERMS}")

    def contrast(self, *arguments: Any, **options: Any) -> NoReturn:
        raise ValueError(f"contrast {_NEEDS_TERMS}")


def curves_given(
    problem: Problem, points: Stencil, u: np.ndarray, v: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """One curve for each draw of (log σ_s, log σ_w). Draws of nearly the same λ share a solution."""
    result, ones = np.empty((len(u), len(points.knot))), np.ones(len(u))
    v = _above_zero(problem, u, v)
    for part in _strata(v - u, ones, 3 * _SLICES):
        curve = _unit_curve(problem, _common_rho(u[part], v[part], ones[part]))
        result[part] = curve.draws_given(points, np.exp(v[part]), rng)
    return result


def _above_zero(problem: Problem, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """log σ_w, raised to where λ counts as 0. A vague prior can put it far below any number."""
    return np.maximum(v, u + problem.solver.floor / 2)


def _unit_curve(problem: Problem, rho: float) -> GaussianCurve:
    """The curve at σ_w = 1."""
    return GaussianCurve(problem.data, problem.solver.solve(rho), 1.0, 1.0)


def _strata(values: np.ndarray, weights: np.ndarray, count: int) -> list[np.ndarray]:
    """The indices of about `count` runs of the rising values, even in normal scores to serve the tails."""
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    cuts = values[
        order[np.searchsorted(cumulative, cumulative[-1] * ndtr(np.linspace(-3, 3, count + 1)[1:-1]))]
    ]
    cuts = cuts[np.isfinite(cuts)]
    wide = np.flatnonzero(np.diff(cuts) > 1)  # such a run may hold the ends of two modes
    cuts = np.union1d(cuts, (cuts[wide] + cuts[wide + 1]) / 2)
    return [part for part in np.split(order, np.searchsorted(values[order], cuts)) if len(part)]


def _log_rms(logs: np.ndarray, weights: np.ndarray) -> float:
    top = float(logs.max())
    return top + math.log(weights @ np.exp(2 * (logs - top)) / weights.sum()) / 2 if top > -math.inf else top


def _common_rho(u: np.ndarray, v: np.ndarray, weights: np.ndarray) -> float:
    """log(E σ_w² / E σ_s²), which keeps the curve's variance right towards both limits of λ."""
    return 2 * (_log_rms(v, weights) - _log_rms(u, weights))
