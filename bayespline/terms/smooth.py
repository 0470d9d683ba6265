"""`s(x)`: one curve, one for each level of a factor, or a curve times a number."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayespline.formula.expressions import Variable
from bayespline.formula.frames import Rows, first_label
from bayespline.formula.specs import SmoothSpec
from bayespline.formula.text import factor_column
from bayespline.inputs.arguments import whole
from bayespline.inputs.columns import Column
from bayespline.mixed.design import DEFAULT_KNOTS
from bayespline.smoothing.observations import check_size
from bayespline.spline.bsplines import bspline_coefficients, bspline_rows
from bayespline.spline.knots import find_knots, quantile_knots
from bayespline.spline.penalty import AnyPenalty, checked_penalty
from bayespline.spline.pieces import stencil
from bayespline.spline.split import Split, centred, split_at_knots, split_between_knots
from bayespline.terms.term import Component, FreeColumn, LocalRows, Term, Variance


@dataclass(eq=False)
class Smooth(Component):
    """One curve with its own λ."""

    name: str
    split: Split
    variances: tuple[Variance]
    axis: Column
    """Names x, and knows whether it is a date."""
    extent: tuple[float, float]
    """The range of x in its own rows."""
    reduced: bool
    """Whether it has fewer knots than there are distinct x."""
    first_column: int = 0

    def __post_init__(self) -> None:
        self.size = len(self.split.eigenvalues)
        self.basis = bspline_coefficients(self.split.range) * self.variances[0].unit

    @property
    def knots(self) -> np.ndarray:
        return self.split.null.knots

    @cached_property
    def _ones(self) -> np.ndarray:
        return np.ones(self.size)

    def root(self, factors: Sequence[np.ndarray]) -> np.ndarray:
        return factors[0][0, 0] * self._ones

    def pull_back(self, factors: Sequence[np.ndarray], gradient: np.ndarray) -> list[np.ndarray]:
        return [gradient.sum().reshape(1, 1)]

    def doubts(self, edf: float) -> list[str]:
        k = len(self.knots)
        if not (self.reduced and edf > 0.8 * (k - 1)):
            return []
        return [f"{self.name} has edf {edf:.1f} on k={k} knots, so k is probably too small; try k={2 * k}."]

    def at(self, x: np.ndarray, deriv: int = 0) -> LocalRows:
        """The curve or a derivative at x, in its term's local columns."""
        index, values = bspline_rows(self.knots, x, deriv)
        return LocalRows(index + self.first_column, values)

    def across(self, count: int) -> Column:
        """Evenly spaced points over its rows, which are dates or durations if x is."""
        days = np.linspace(*self.extent, count)
        times = None
        if isinstance(self.axis.times, pd.TimedeltaIndex):
            times = pd.to_timedelta(days, unit="D")
        elif self.axis.times is not None:
            times = self.axis.on_axis(days)
        return Column(days, "x", None, times)


class SmoothTerm(Term):
    """An `s(...)` of the formula. All its curves have the same knots."""

    components: list[Smooth]
    free: list[FreeColumn]

    def __init__(self, spec: SmoothSpec, rows: Rows) -> None:
        self.spec = spec
        self.text = spec.text
        self.x = Variable(spec.x, rows, spec.text)
        self.name = f"s({self.x.name})"
        self.by: Variable | None = None
        """A number that multiplies the curve."""
        self.factor = ""
        """The column whose `levels` each have a curve."""
        self.levels = pd.Index([None])
        self.centre_on_all_rows = False
        """For a factor with no fixed term, whose levels' means would otherwise follow their range of x."""
        if spec.by is not None:
            name, wrapped = factor_column(spec.by)
            if name in rows.factors or (wrapped and name in rows.frame):
                self.factor = name
                self.levels = sorted_levels(rows.frame[name], spec.text)
            else:
                self.by = Variable(spec.by, rows, spec.text)
            self.name += f":{name}"
        self.notes = self._notes(rows)
        x = self.x(rows).values
        rows.refuse_faults()
        with self._named():
            distinct = find_knots(x).values
            self.knots = quantile_knots(distinct, DEFAULT_KNOTS if spec.k is None else whole("k", spec.k, 3))
        self._reduced = len(self.knots) < len(distinct)
        self.size = len(self.knots) * len(self.levels)
        self.width = (len(self.knots) + 2) * len(self.levels)

    def _notes(self, rows: Rows) -> list[str]:
        """A file has no factors, so a few whole numbers in `by` may well be codes."""
        if self.by is None or self.by.name not in rows.frame:
            return []
        values = pd.unique(self._scale(rows))
        if len(values) > 10 or (values % 1).any():
            return []
        return [
            f"{self.name} is one curve times the number {self.by.name}. For a curve for each of its "
            f"{len(values)} values, write by=C({self.spec.by})."
        ]

    @contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise ValueError(f"In the term {self.text}: {error}") from error

    def build(self, rows: Rows, weights: np.ndarray) -> LocalRows:
        x = self.x(rows)
        level = self.level_of(rows)
        scale = self._scale(rows)
        rows.refuse_faults()
        self.components = []
        self.free = []
        with self._named():
            check_size("by", scale)
            penalty = checked_penalty(self.spec.penalty, len(self.knots))
            scaled = weights * scale**2
            for code in range(len(self.levels)):
                smooth = self._smooth(code, x, level == code, scaled, penalty)
                self.components.append(smooth)
                self.free += self._free_columns(smooth, rows)
        return self._local(x.values, level, scale)

    def _smooth(
        self, code: int, x: Column, in_level: np.ndarray, weights: np.ndarray, penalty: AnyPenalty
    ) -> Smooth:
        label = self.levels.take([code]).tolist()[0]
        own = in_level & (weights > 0)
        at = x.values[own]
        if len(at) == 0 or at.min() == at.max():
            where = f"for the level {label!r}" if self.factor else "where by is not 0"
            raise ValueError(f"{x.name} has fewer than 2 distinct values {where}; a curve needs more.")
        split = self._split(at, weights[own], penalty)
        name = f"{self.name}[{label}]" if self.factor else self.name
        variance = Variance(
            owner=self.name,
            labels=(name,),
            unit=np.full((1, 1), float(split.eigenvalues[0] or 1) ** -0.5),
            levels=1,
            spectrum=split.eigenvalues,
            null_dim=split.null.states.shape[2],
            rows=int(in_level.sum()),
        )
        if self.by is None:
            over = slice(None) if self.centre_on_all_rows else own
            split = centred(split, x.values[over], weights[over])
        axis = Column(np.empty(0), x.name, None, None if x.times is None else x.times[:0])
        first_column = code * (len(self.knots) + 2)
        return Smooth(name, split, (variance,), axis, (at.min(), at.max()), self._reduced, first_column)

    def _split(self, x: np.ndarray, weights: np.ndarray, penalty: AnyPenalty) -> Split:
        if not self._reduced:
            totals = np.bincount(stencil(self.knots, x).knot, weights, len(self.knots))
            if totals.all():
                return split_at_knots(self.knots, totals, penalty)
        return split_between_knots(self.knots, x, weights, penalty, natural=self._reduced)

    def _free_columns(self, smooth: Smooth, rows: Rows) -> Iterator[FreeColumn]:
        in_by = frozenset(rows.formula.columns_in(self.spec.by or ""))
        in_x = frozenset(rows.formula.columns_in(self.spec.x))
        null = smooth.split.null
        for weights, values in zip(bspline_coefficients(null).T, null.states[:, 0].T, strict=True):
            variables = in_by if np.ptp(values) == 0 else in_x | in_by
            yield FreeColumn(smooth.name, smooth.first_column, weights, variables, centred=self.by is None)

    def level_of(self, rows: Rows) -> np.ndarray:
        """Which of the term's curves each row has."""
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

    def _local(self, x: np.ndarray, level: np.ndarray, scale: np.ndarray) -> LocalRows:
        index, values = bspline_rows(self.knots, x)
        if self.factor:
            index += (len(self.knots) + 2) * level[:, None].astype(np.int32)
        if self.by is not None:
            values *= scale[:, None]
        return LocalRows(index, values)

    def __call__(self, rows: Rows) -> LocalRows:
        return self._local(self.x(rows).values, self.level_of(rows), self._scale(rows))


def sorted_levels(values: pd.Series, term: str) -> pd.Index:
    """The levels that occur, in a categorical's own order or else sorted. There must be two."""
    levels = pd.Categorical(values).remove_unused_categories().categories
    if len(levels) < 2:
        raise ValueError(
            f"The factor {values.name} in {term} has only one level, {first_label(levels)}; remove the term."
        )
    return levels
