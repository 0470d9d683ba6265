"""What a fit and a posterior share: from the law of a curve to tables, draws and a figure."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayespline.inputs.arguments import Seed, choice, fits_in_memory, generator, warn, whole
from bayespline.inputs.columns import Column, lookup
from bayespline.laws.bands import Band, Mixture, covering_points
from bayespline.laws.law import Law, band_columns
from bayespline.laws.law import runs as runs
from bayespline.plots.curves import draw_curve
from bayespline.smoothing.observations import Observations, is_table
from bayespline.spline.knots import tie_width
from bayespline.spline.pieces import Stencil, stencil
from bayespline.spline.solver import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = pd.Index(["x", "mean", "sd", "lower", "upper"])


class CurveLaw(Law[Stencil]):
    """The `Law` of one smooth, with the tables, draws and figure that users ask of it."""

    data: Observations
    edf: float  # sets how finely a band or a figure follows the curve

    def _read(self, x: Any) -> Column:
        if x is None:
            return replace(self.data.x, index=self.data.index)
        return self.data.read_points(x)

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
        deriv = whole("deriv", deriv, 0, 3)
        rng = generator(seed)
        band = Band.read(level, interval, deriv)
        new = self._read(x)
        if x is None and weights is None and band.interval == "prediction":
            weights = self.data.weights
        if isinstance(weights, str) and is_table(x):
            weights = lookup(x, weights, "weights")
        row_weights = band.weights(weights, len(new.values), self.data.weights is not None)
        knots = self.data.knots.values
        points = stencil(knots, within_knots(new, knots, extrapolate), deriv)

        def whole_range() -> Stencil:  # so that no point's band depends on the others asked for
            return stencil(knots, covering_points(knots, self.edf), deriv)

        columns = band_columns(self, points, band, rng, row_weights, whole_range)
        if new.times is None:  # one block of numbers is several times quicker to wrap than five columns
            block = np.array([new.values, *columns.values()]).T
            return pd.DataFrame(block, index=new.index, columns=_COLUMNS.view(), copy=False)
        return pd.DataFrame({"x": new.times.copy(), **columns}, index=new.index, copy=False)

    def sample(self, x: Any = None, *, draws: int = 1000, deriv: int = 0, seed: Seed = None) -> np.ndarray:
        draws = whole("draws", draws)
        deriv = whole("deriv", deriv, 0, 3)
        values = self._read(x).values
        what = f"{draws:,} draws at {len(values):,} points"
        fits_in_memory(what, draws * len(values), "ask for fewer draws, or pass a grid as x")
        return self.draws(stencil(self.data.knots.values, values, deriv), draws, generator(seed))

    def plot(self, ax: Axes | None, label: str) -> Axes:
        data = self.data
        knots = data.knots.values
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
        self.data = data
        self.solution = solution
        self.sigma_w = sigma_w
        self.between = between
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
        mean, variance = self.solution.moments(points)
        return [Mixture.single(mean, self._scaled(points, np.sqrt(variance)), self.sigma_w)]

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
