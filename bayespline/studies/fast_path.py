"""The fast path of a study: choose λ for a whole stack of replicates at once, and score the fits.

The search has the grid and the interpolation of `smoothing.search`. It takes only the plain cases, and
leaves NaN wherever that one has a special rule: at λ = 0, below the grid, or where a criterion is level
to rounding.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import ndtri

from bayespline.smoothing.search import NODES, to_series
from bayespline.studies.stacks import Stack, Statistics, row_products, row_sums

FAST_METHODS = ("reml", "ml", "sure", "gcv")

NO_LOSS = 1e-24
"""A loss below this many σ_w² is rounding: a penalty with no null space can fit a signal of 0 exactly."""

_CRITICAL = float(ndtri(0.975))

Criterion = Callable[[np.ndarray | slice, Statistics], np.ndarray]
"""From some replicates and their statistics to values, by replicate and λ."""


class Scorer:
    """Applies rules to a stack whose true noise level is `sigma_w`."""

    def __init__(self, stack: Stack, sigma_w: float) -> None:
        self.stack, self.sigma_w, self.n = stack, sigma_w, stack.n
        self.on_grids = cache(stack.on_grids())
        self.least = np.mean(self._fits(self._minimise(lambda rows, of: of("loss")))[1], axis=1)
        self.least[self.least < NO_LOSS] = np.nan
        dof = self.n - stack.null_dim
        self.reml = self._minimise(_deviance(dof))
        self.reml_fits = self._fits(self.reml)
        self.reml_variance = self.reml_fits[0]("Q") / dof

    def score(self, method: str) -> np.ndarray:
        """A row of `lam, edf, loss, inefficiency, coverage` for each replicate."""
        criteria = {"ml": _deviance(self.n), "sure": self._sure, "gcv": self._gcv}
        rho = self.reml if method == "reml" else self._minimise(criteria[method], method != "sure")
        of, squares, leverages = self.reml_fits if method == "reml" else self._fits(rho)
        variance = self.reml_variance
        if method == "ml":
            variance = of("Q") / self.n
        elif method == "gcv":
            variance = of("rss") / of("slack")
        loss, coverage = squares.mean(axis=1), in_band(squares, variance, leverages).mean(axis=1)
        ratio = np.maximum(loss / self.least, 1)
        edf = np.where(rho[:, None] == np.inf, self.stack.null_dim, of("edf"))
        return np.column_stack([np.exp(rho), edf, loss * self.sigma_w**2, ratio, coverage])

    def _fits(self, rho: np.ndarray) -> tuple[Statistics, np.ndarray, np.ndarray]:
        """The statistics, squared errors and leverages, with NaN where ρ is."""
        found = np.where(np.isnan(rho), np.nan, 1.0)[:, None]
        of, errors, leverages = self.stack.fits(np.where(np.isnan(rho), np.inf, rho))
        return lambda name: found * of(name), found * errors**2, leverages

    def _sure(self, rows: np.ndarray | slice, of: Statistics) -> np.ndarray:
        return of("rss") / self.reml_variance[rows] - 2 * of("slack")

    def _gcv(self, rows: np.ndarray | slice, of: Statistics) -> np.ndarray:
        return self.n * np.log(of("rss") / of("slack") ** 2)

    def _minimise(self, criterion: Criterion, avoid_zero: bool = False) -> np.ndarray:
        """Each replicate's ρ at the best local minimum, or NaN if it is not a plain case."""
        rho, values = self.stack.grids, criterion(slice(None), self.on_grids)
        rises = np.diff(values, axis=1)
        level = np.abs(rises) <= 2e-12 * (np.abs(values[:, 1:]) + self.n)
        # A level run that reaches λ = ∞ is that limit. So ends the loss of a signal in the null space.
        ending = np.logical_and.accumulate(level[:, ::-1], axis=1)[:, ::-1] & (not avoid_zero)
        plain, rises = (level == ending).all(axis=1) & ~level[:, 0], np.where(ending, -1.0, rises)
        basins = np.zeros(values.shape, bool)
        basins[:, 1:-1], basins[:, -1] = (rises[:, :-1] < 0) & (rises[:, 1:] > 0), rises[:, -1] < 0
        least, places = np.where(basins, values, np.inf), rho.copy()

        rows, at = np.nonzero(basins[:, :-1])
        step = rho[rows, 1] - rho[rows, 0]
        nodes = rho[rows, at, None] + step[:, None] * NODES
        offsets, least[rows, at] = _lowest(criterion(rows, self.stack.at(rows, nodes)))
        places[rows, at] += step * offsets
        best = least.min(axis=1)
        # Below the grid, a criterion falls by less than ten times its last step.
        below = values[:, 0] - 10 * np.abs(rises[:, 0])
        plain &= np.isfinite(best) & (avoid_zero | (rises[:, 0] < 0) | (best < below))
        return np.where(plain, places[np.arange(len(values)), least.argmin(axis=1)], np.nan)


def in_band(squares: np.ndarray, variance: float | np.ndarray, leverages: np.ndarray) -> np.ndarray:
    """Which squared errors are within the 95% band. A band of no width covers an error of rounding."""
    return squares <= _CRITICAL**2 * variance * np.maximum(leverages, 1e-14)


def _deviance(dof: int) -> Criterion:
    return lambda rows, of: dof * np.log(of("Q")) + of("D")


@cache
def _interpolation() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Places in [−1, 1], and maps from values at `NODES` to values there and to derivatives 0 to 2."""
    places = np.linspace(-1, 1, 129)
    series = [np.pad(chebyshev.chebder(to_series(), k), ((0, k), (0, 0))) for k in range(3)]
    return places, chebyshev.chebval(places, to_series()), np.vstack(series).T


def _lowest(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The place in [−1, 1] and the value of the minimum of each row's interpolant, by Newton's method."""
    (places, to_values, to_derivatives), level = _interpolation(), values[:, len(NODES) // 2]
    values = values - level[:, None]
    at = places[row_products(values, to_values).argmin(axis=1)]
    series = row_products(values, to_derivatives).reshape(len(values), 3, len(NODES))
    for _ in range(3):
        value, slope, bend = row_sums(series, np.cos(np.arccos(at)[:, None] * np.arange(len(NODES)))).T
        at = np.clip(at - slope / np.maximum(bend, np.abs(slope) / (places[1] - places[0])), -1, 1)
    return at, level + value
