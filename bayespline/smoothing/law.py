"""What a fit and a posterior share: from the law of a curve to tables, draws and a figure."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayespline.inputs.arguments import Seed, choice, fits_in_memory, generator, warn, whole
from bayespline.inputs.columns import Column, new_points
from bayespline.laws.bands import SIMULATED_CURVES, Band, Mixture, covering_points
from bayespline.plots.curves import draw_curve
from bayespline.smoothing.observations import Observations
from bayespline.spline.knots import tie_width
from bayespline.spline.pieces import Stencil, stencil
from bayespline.spline.solver import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CELLS_AT_ONCE = 4_000_000
_COLUMNS = pd.Index(["x", "mean", "sd", "lower", "upper"])


class CurveLaw(ABC):
    """The distribution of one smooth, given the data."""

    data: Observations
    edf: float

    @abstractmethod
    def mixtures(self, points: Stencil) -> Iterable[Mixture]:
        """The law of the values at the points, as `Mixture`s of consecutive runs of them."""

    @abstractmethod
    def draws(self, points: Stencil, count: int, rng: np.random.Generator) -> np.ndarray:
        """Joint draws of the values at the points, of shape (count, points)."""

    def _read(self, x: Any) -> Column:
        if x is None:
            return replace(self.data.x, index=self.data.index)
        return new_points(x, self.data.x, self.data.knots.values)

    def predict(
        self,
        x: Any = None,
        *,
        deriv: int = 0,
        level: float = 0.95,
        interval: str = "credible",
        weights: Any = None,
        extrapolate: str = "linear",
        seed: Seed = None,
    ) -> pd.DataFrame:
        deriv, rng, knots = whole("deriv", deriv, 0, 3), generator(seed), self.data.knots.values
        band, new = Band.read(level, interval, deriv), self._read(x)
        if x is None and weights is None and band.interval == "prediction":
            weights = self.data.weights
        row_weights = band.weights(weights, len(new.values), self.data.weights is not None)
        points = stencil(knots, within_knots(new, knots, extrapolate), deriv)
        critical = self._critical_value(band, deriv, rng) if band.interval == "simultaneous" else math.nan
        parts, start = [], 0
        for law in self.mixtures(points):
            stop = start + law.means.shape[1]
            parts.append(
                band.columns(law, None if row_weights is None else row_weights[start:stop], critical)
            )
            start = stop
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        if new.times is None:  # one block of numbers is several times quicker to wrap than five columns
            block = np.array([new.values, *columns.values()]).T
            return pd.DataFrame(block, index=new.index, columns=_COLUMNS.view(), copy=False)
        return pd.DataFrame({"x": new.times.copy(), **columns}, index=new.index, copy=False)

    def _critical_value(self, band: Band, deriv: int, rng: np.random.Generator) -> float:
        """For the whole range of the knots, so that no point's band depends on the others asked for."""
        knots = self.data.knots.values
        points = stencil(knots, covering_points(knots, self.edf), deriv)
        mean, sd = np.hstack([law.moments() for law in self.mixtures(points)])
        return band.critical_value(self.draws(points, SIMULATED_CURVES, rng) - mean, sd)

    def sample(self, x: Any = None, *, draws: int = 1000, deriv: int = 0, seed: Seed = None) -> np.ndarray:
        draws, deriv, values = whole("draws", draws), whole("deriv", deriv, 0, 3), self._read(x).values
        what = f"{draws:,} draws at {len(values):,} points"
        fits_in_memory(what, draws * len(values), "ask for fewer draws, or pass a grid as x")
        return self.draws(stencil(self.data.knots.values, values, deriv), draws, generator(seed))

    def plot(self, ax: Axes | None, label: str) -> Axes:
        data, knots = self.data, self.data.knots.values
        grid = np.linspace(knots[0], knots[-1], int(np.clip(10 * self.edf, 400, 20_000)))
        used = data.knots.order
        rows = data.x.values[used], data.y.values[used]
        return draw_curve(ax, self.predict(grid), data.x, data.y.name, rows, label)


class GaussianCurve(CurveLaw):
    """The curve given λ and σ_w.

    Below the solver's floor, the law away from the knots scales with σ_s rather than with σ_w,
    so `between` is the σ_w that gives the same σ_s at the floor.
    """

    def __init__(self, data: Observations, solution: Solution, sigma_w: float, between: float) -> None:
        self.data, self.solution, self.sigma_w, self.between = data, solution, sigma_w, between
        self.edf = float(solution.profile.edf[0])

    def _scaled(self, points: Stencil, errors: np.ndarray) -> np.ndarray:
        if self.between == self.sigma_w:
            return errors * self.sigma_w
        return errors * np.where(points.at_knot | ~points.weights.any(axis=1), self.sigma_w, self.between)

    def _say_if_unknown(self) -> None:
        if math.isnan(self.sigma_w):
            warn("σ_w cannot be estimated from this fit, so its bands and draws are NaN; give sigma_w.")

    def mixtures(self, points: Stencil) -> list[Mixture]:
        self._say_if_unknown()
        sd = self._scaled(points, np.sqrt(self.solution.variance(points)))
        return [Mixture.single(self.solution.mean.at(points), sd, self.sigma_w)]

    def draws(self, points: Stencil, count: int, rng: np.random.Generator) -> np.ndarray:
        self._say_if_unknown()
        return self.draws_given(points, np.ones(count), rng)

    def draws_given(self, points: Stencil, scales: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """One draw for each scale, with σ_w multiplied by it."""
        curves = self._scaled(points, self.solution.errors(points, len(scales), rng))
        curves *= scales[:, None]
        curves += self.solution.mean.at(points)
        return curves


def within_knots(new: Column, knots: np.ndarray, extrapolate: str) -> np.ndarray:
    """The values of x, with those beyond the knots kept, made NaN or refused."""
    x = new.values
    if choice("extrapolate", extrapolate, ("linear", "nan", "raise")) == "linear":
        return x
    outside = (x < knots[0] - tie_width(x)) | (x > knots[-1] + tie_width(x))
    if extrapolate == "raise" and outside.any():
        low, high = new.on_axis(knots[[0, -1]])
        raise ValueError(
            f"{outside.sum()} value(s) of x, the first {new.shown[outside.argmax()]}, are outside the data's "
            f'range, {low} to {high}; pass extrapolate="linear" or "nan" to allow them.'
        )
    return np.where(outside, np.nan, x)


def runs(n: int, components: int) -> list[slice]:
    """Slices of n points that keep a mixture of so many components small. There is at least one."""
    size = max(_CELLS_AT_ONCE // components, 1)
    return [slice(start, start + size) for start in range(0, max(n, 1), size)]
