"""The smooth terms of a model. A row touches four of a smooth's states, and is stored as those."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from bayespline.formula.expressions import Variable
from bayespline.formula.frames import Rows, first_label
from bayespline.formula.parse import SmoothSpec, factor_column
from bayespline.inputs.arguments import whole
from bayespline.inputs.columns import Column
from bayespline.mixed.design import DEFAULT_KNOTS
from bayespline.smoothing.observations import check_size
from bayespline.spline.knots import find_knots, quantile_knots
from bayespline.spline.penalty import AnyPenalty, checked_penalty
from bayespline.spline.pieces import Stencil, stencil
from bayespline.spline.split import Split, centred, split_at_knots, split_between_knots


@dataclass(frozen=True, eq=False)
class Smooth:
    """One curve with its own λ."""

    name: str
    split: Split
    null_dim: int  # before centring
    axis: Column  # names x, and knows whether it is a date
    extent: tuple[float, float]  # of its own rows
    variables: frozenset[str]  # the columns in x and `by`
    scaled_by: frozenset[str]  # those in a numeric `by`; without one, the smooth is centred
    reduced: bool  # has fewer knots than distinct x

    @property
    def knots(self) -> np.ndarray:
        return self.split.null.knots

    def across(self, count: int) -> Column:
        """Evenly spaced points over its rows, which are dates or durations if x is."""
        days, times = np.linspace(*self.extent, count), None
        if isinstance(self.axis.times, pd.TimedeltaIndex):
            times = pd.to_timedelta(days, unit="D")
        elif self.axis.times is not None:
            times = self.axis.on_axis(days)
        return Column(days, "x", None, times)

    @property
    def unit(self) -> float:
        """The σ_s/σ_w at which the smoothest penalised direction is half shrunk."""
        return float(self.split.eigenvalues[0] or 1) ** -0.5


class SmoothTerm:
    """An `s(...)` of the formula: one smooth, or one for each level of a factor, on the same knots.

    It is made in two steps, so that a model's size is known before `build` computes any basis.
    """

    def __init__(self, spec: SmoothSpec, rows: Rows) -> None:
        self._spec = spec
        self.smooths: list[Smooth] = []
        self.text, self.x = spec.text, Variable(spec.x, rows, spec.text)
        self.name, self.by, self.factor, self.levels = f"s({self.x.name})", None, "", pd.Index([None])
        if spec.by is not None:
            name, wrapped = factor_column(spec.by)
            if name in rows.factors or (wrapped and name in rows.frame):
                self.factor, self.levels = name, sorted_levels(rows.frame[name], spec.text)
            else:
                self.by = Variable(spec.by, rows, spec.text)
            self.name += f":{name}"
        self.notes = self._notes(rows)
        x = self.x(rows).values
        rows.refuse_faults()
        with self._named():
            distinct = find_knots(x).values
            self.knots = quantile_knots(distinct, DEFAULT_KNOTS if spec.k is None else whole("k", spec.k, 3))
        self._reduced, self.size = len(self.knots) < len(distinct), len(self.knots) * len(self.levels)

    def _notes(self, rows: Rows) -> list[str]:
        """A file has no factors, so a few whole numbers in `by` may well be codes."""
        if self.by is None or self.by.name not in rows.frame:
            return []
        values = pd.unique(self._scale(rows))
        if len(values) > 10 or (values % 1).any():
            return []
        return [
            f"{self.name} is one curve times the number {self.by.name}. For a curve for each of its "
            f"{len(values)} values, write by=C({self._spec.by})."
        ]

    @contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise ValueError(f"In the term {self.text}: {error}") from error

    def build(self, rows: Rows, weights: np.ndarray) -> list[Smooth]:
        """Compute the smooths' bases, for the rows of the fit."""
        x, level, scale = self.x(rows), self.level_of(rows), self._scale(rows)
        rows.refuse_faults()
        axis = Column(np.empty(0), x.name, None, None if x.times is None else x.times[:0])
        by = rows.formula.columns_in(self._spec.by or "")
        variables = frozenset([*rows.formula.columns_in(self._spec.x), *by])
        scaled_by = frozenset(by if self.by else ())
        with self._named():
            check_size("by", scale)
            penalty, weights = checked_penalty(self._spec.penalty, len(self.knots)), weights * scale**2
            for code, label in enumerate(self.levels):
                own = (level == code) & (weights > 0)
                at, w = x.values[own], weights[own]
                if len(at) == 0 or at.min() == at.max():
                    where = f"for the level {label!r}" if self.factor else "where by is not 0"
                    raise ValueError(
                        f"{x.name} has fewer than 2 distinct values {where}; a curve needs more."
                    )
                split, name = (
                    self._split(at, w, penalty),
                    f"{self.name}[{label}]" if self.factor else self.name,
                )
                null_dim, extent = split.null.states.shape[2], (at.min(), at.max())
                split = split if self.by else centred(split, at, w)
                self.smooths.append(
                    Smooth(name, split, null_dim, axis, extent, variables, scaled_by, self._reduced)
                )
        return self.smooths

    def _split(self, x: np.ndarray, weights: np.ndarray, penalty: AnyPenalty) -> Split:
        if not self._reduced:
            totals = np.bincount(stencil(self.knots, x).knot, weights, len(self.knots))
            if totals.all():
                return split_at_knots(self.knots, totals, penalty)
        return split_between_knots(self.knots, x, weights, penalty, natural=self._reduced)

    def level_of(self, rows: Rows) -> np.ndarray:
        """Which of the term's smooths each row has."""
        if not self.factor:
            return np.zeros(len(rows.frame), int)
        values = rows.frame[self.factor]
        codes = self.levels.get_indexer(np.asarray(values))
        if (codes < 0).any():
            cause = f"The term {self.text} has the new level {first_label(values[codes < 0])}"
            rows.flag(codes < 0, cause, "use the levels of the fit")
        return np.maximum(codes, 0)

    def _scale(self, rows: Rows) -> np.ndarray:
        return np.ones(len(rows.frame)) if self.by is None else self.by(rows).values

    def __call__(self, rows: Rows) -> sparse.csr_array:
        """The rows' weights on the states of all the term's smooths."""
        m, points = len(self.knots), stencil(self.knots, self.x(rows).values)
        placed = Stencil(points.knot + m * self.level_of(rows), points.weights * self._scale(rows)[:, None])
        return placed.matrix(m * len(self.levels))


def sorted_levels(values: pd.Series, term: str) -> pd.Index:
    """The levels that occur, in a categorical's own order or else sorted. There must be two."""
    levels = pd.Categorical(values).remove_unused_categories().categories
    if len(levels) < 2:
        raise ValueError(
            f"The factor {values.name} in {term} has only one level, {first_label(levels)}; remove the term."
        )
    return levels
