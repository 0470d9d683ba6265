"""Predictions of an additive model, at one set of variances or averaged over several."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayespline.additive.conditional import Conditional
from bayespline.additive.design import Design, Functionals
from bayespline.additive.smooths import Smooth
from bayespline.additive.system import System
from bayespline.additive.threads import one_thread
from bayespline.formula.frames import check_dates, select
from bayespline.inputs.arguments import Seed, choice, fits_in_memory, generator, whole
from bayespline.inputs.columns import Column, column, common_index, lookup, new_points
from bayespline.laws.bands import SIMULATED_CURVES, Band, Mixture, covering_points
from bayespline.plots.terms import Curve, draw_group_effects, draw_terms
from bayespline.smoothing.law import runs, within_knots
from bayespline.spline.pieces import stencil


@dataclass(frozen=True, eq=False)
class Model:
    """A design with its data. `frame`, `y` and `weights` have every input row."""

    design: Design
    system: System
    frame: pd.DataFrame
    y: Column
    weights: np.ndarray | None
    used: np.ndarray

    @property
    def row_weights(self) -> np.ndarray:
        return np.ones(len(self.used)) if self.weights is None else self.weights

    def smooth(self, term: str) -> Smooth:
        """The smooth of that name."""
        by_name = {smooth.name: smooth for smooth in self.design.smooths}
        if not by_name:
            raise ValueError(f"term={term!r} is unknown: the model has no smooth; use predict.")
        return by_name[choice("term", term, by_name)]


class AdditiveLaw:
    """An equal mixture of the Gaussian laws at some values of the factors' Λ and of σ_w."""

    def __init__(self, model: Model, roots: Sequence[Sequence[np.ndarray]], sigma_w: Sequence[float]) -> None:
        self.model, self._roots, self.sigma_w = model, roots, np.array(sigma_w)

    @cached_property
    def _first(self) -> Conditional:
        return Conditional(self.model.system, self._roots[0])

    def conditionals(self) -> Iterator[Conditional]:
        """Each component. Only the first is kept, since each holds dense matrices."""
        yield self._first
        yield from (Conditional(self.model.system, roots) for roots in self._roots[1:])

    def mixture(self, rows: Functionals) -> Mixture:
        """The law of each functional."""
        n, count = len(rows.unknown), len(self.sigma_w)
        fits_in_memory(
            f"Averaging {n:,} rows over {count} draws", 4 * n * count, "predict fewer rows at a time"
        )
        means, variances = np.empty((2, count, n))
        with one_thread(self.model.system.n):
            for k, conditional in enumerate(self.conditionals()):
                means[k] = conditional.mean(rows)
                for run in runs(n, self.model.system.n + 1):
                    shared, own = conditional.loadings(rows.take(run))
                    variances[k, run] = np.einsum("ij,ij->i", shared, shared) + own.power(2).sum(axis=1)
        variances[:, rows.unknown] = np.nan
        return Mixture(
            np.full(count, 1 / count), means, np.sqrt(variances) * self.sigma_w[:, None], self.sigma_w
        )

    def draws(self, rows: Functionals, count: int, rng: np.random.Generator) -> np.ndarray:
        """Joint draws of the functionals, of shape (count, rows)."""
        n = len(rows.unknown)
        cells = (count + self.model.system.n) * n
        fits_in_memory(f"Simulating {count:,} curves at {n:,} rows", cells, "pass fewer rows")
        result, component = np.empty((count, n)), rng.integers(len(self.sigma_w), size=count)
        with one_thread(self.model.system.n):
            for k, conditional in enumerate(self.conditionals()):
                chosen = component == k
                result[chosen] = draw_given(conditional, self.sigma_w[k], rows, int(chosen.sum()), rng)
        return result

    def _table(
        self,
        rows: Functionals,
        band: Band,
        weights: np.ndarray | None,
        seed: Seed,
        cover: Functionals | None = None,
    ) -> dict[str, np.ndarray]:
        """The columns of a band. A simultaneous one holds over `cover`, or else over the rows."""
        rng, law, critical = generator(seed), self.mixture(rows), math.nan
        if band.interval == "simultaneous":
            mean, sd = (law if cover is None else self.mixture(cover)).moments()
            errors = self.draws(rows if cover is None else cover, SIMULATED_CURVES, rng) - mean
            critical = band.critical_value(errors, sd)
        return band.columns(law, weights, critical)

    def _frame(self, data: Any, groups: bool) -> pd.DataFrame:
        if data is None:
            return self.model.frame
        frame = select(data, self.model.design.columns_needed(groups))
        check_dates(frame, self.model.frame)
        return frame

    def predict(
        self,
        data: Any = None,
        *,
        groups: bool = True,
        level: float = 0.95,
        interval: str = "credible",
        weights: Any = None,
        seed: Seed = None,
    ) -> pd.DataFrame:
        band, frame = Band.read(level, interval), self._frame(data, groups)
        if data is None and weights is None and band.interval == "prediction":
            weights = self.model.weights
        weights = lookup(data, weights, "weights") if isinstance(weights, str) else weights
        row_weights = band.weights(weights, len(frame), self.model.weights is not None)
        if isinstance(weights, pd.Series) and len(weights) > 1 and (data is None or hasattr(data, "iloc")):
            common_index(
                {
                    "data": Column(np.empty(len(frame)), "data", frame.index),
                    "weights": column(weights, "weights"),
                }
            )
        rows = self.model.design.at_table(frame, groups, strict=data is not None)
        return pd.DataFrame(self._table(rows, band, row_weights, seed), index=frame.index)

    def sample(
        self, data: Any = None, *, groups: bool = True, draws: int = 1000, seed: Seed = None
    ) -> np.ndarray:
        rows = self.model.design.at_table(self._frame(data, groups), groups, strict=data is not None)
        return self.draws(rows, whole("draws", draws), generator(seed))

    def effect(
        self,
        term: str,
        x: Any = None,
        *,
        deriv: int = 0,
        level: float = 0.95,
        interval: str = "credible",
        extrapolate: str = "linear",
        seed: Seed = None,
    ) -> pd.DataFrame:
        smooth, deriv, design = self.model.smooth(term), whole("deriv", deriv, 0, 3), self.model.design
        band = Band.read(level, choice("interval", interval, ("credible", "simultaneous")))
        new = smooth.across(200) if x is None else new_points(x, smooth.axis, smooth.knots)
        rows = design.of_smooth(
            smooth, stencil(smooth.knots, within_knots(new, smooth.knots, extrapolate), deriv)
        )
        grid = np.clip(covering_points(smooth.knots, len(smooth.knots) / 2), *smooth.extent)
        cover = design.of_smooth(smooth, stencil(smooth.knots, grid, deriv))
        return pd.DataFrame({"x": new.shown, **self._table(rows, band, None, seed, cover)}, index=new.index)

    def contrast(
        self,
        data_a: Any,
        data_b: Any,
        *,
        groups: bool = True,
        level: float = 0.95,
        interval: str = "credible",
        seed: Seed = None,
    ) -> pd.DataFrame:
        band = Band.read(level, choice("interval", interval, ("credible", "simultaneous")))
        a, b = (self._frame(data, groups) for data in (data_a, data_b))
        n = len(b) if len(a) == 1 else len(a)
        if len(b) not in (1, n):
            raise ValueError(
                f"data_a has {len(a)} rows and data_b has {len(b)}; give as many of each, or one."
            )
        # Both are coded together, so that a new group which they share cancels.
        both = self.model.design.at_table(pd.concat([a, b]), groups)
        pick, each = sparse.eye_array(len(a) + len(b), format="csr"), np.arange(n)
        rows = both.combined(pick[each % len(a)] - pick[len(a) + each % len(b)] if n else pick[:0])
        return pd.DataFrame(self._table(rows, band, None, seed), index=(a if len(a) == n else b).index)

    def _group_effects(self) -> dict[str, np.ndarray]:
        groups = self.model.design.groups
        effects: dict[str, np.ndarray] = {}
        if not groups:
            raise ValueError("The model has no smooth and no group to plot; see its fixed_effects.")
        for i, group in enumerate(groups):
            mean = np.mean([c.effects(i) for c in self.conditionals()], axis=0) @ group.whitener.T
            effects |= {f"{name} by {group.name}": mean[:, j] for j, name in enumerate(group.effects)}
        return effects

    def plot(self, ax: Any) -> np.ndarray:
        """A panel for each smooth, with partial residuals; without smooths, one for each group effect."""
        model, design = self.model, self.model.design
        if not design.smooths:
            return draw_group_effects(ax, self._group_effects())
        rows = design.rows_of(model.frame[model.used])
        residuals = model.y.values[model.used] - self._mean(design.at(rows))
        terms: list[list[Curve]] = []
        for term in design.terms:
            x, level = term.x(rows).values, term.level_of(rows)
            terms.append([])
            for code, smooth in enumerate(term.smooths):
                own, partial = level == code, None
                if term.by is None:
                    effect = self._mean(design.of_smooth(smooth, stencil(smooth.knots, x[own])))
                    partial = x[own], residuals[own] + effect
                table = self.effect(smooth.name, np.linspace(*smooth.extent, 300))
                terms[-1].append(Curve(smooth.name, table, smooth.axis, partial))
        return draw_terms(ax, terms)

    def _mean(self, rows: Functionals) -> np.ndarray:
        with one_thread(self.model.system.n):
            total = sum((conditional.mean(rows) for conditional in self.conditionals()), np.zeros(1))
        return total / len(self.sigma_w)


def draw_given(
    conditional: Conditional, sigma_w: float, rows: Functionals, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Draws of some functionals at one set of variances."""
    shared, own = conditional.loadings(rows)
    own = own[:, np.unique(own.indices)]
    errors = shared @ rng.standard_normal((shared.shape[1], count)) + own @ rng.standard_normal(
        (own.shape[1], count)
    )
    return conditional.mean(rows) + sigma_w * errors.T
