"""One variable of a curve or a surface, with its knots."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bayespline.formula.expressions import Variable
from bayespline.formula.frames import Rows
from bayespline.inputs.arguments import whole
from bayespline.inputs.columns import Column, new_points
from bayespline.inputs.wording import at_row
from bayespline.spline.bsplines import bspline_coefficients, bspline_rows
from bayespline.spline.knots import find_knots, quantile_knots
from bayespline.spline.margins import Margin, margin
from bayespline.spline.nearest import from_nearest
from bayespline.spline.penalty import AnyPenalty, checked_penalty
from bayespline.spline.pieces import Splines, stencil
from bayespline.spline.split import Split, split_at_knots, split_between_knots
from bayespline.terms.term import LocalRows, naming

_FAR = 1e4
"""A gap between knots is long if it is so many times a short one."""

_CODE = 1e3
"""A value looks like a code if it is so many times farther from the middle than the rest span."""


class Domain:
    """The splines on at most k quantiles of a variable's distinct values. Beyond them they are straight.

    Its local columns are B-splines, which are the fewest. But a curve swings widely within a long gap,
    and its values at the gap's ends would be lost in cancellation. With such a gap, the local columns
    are the value, slope and curvature at each knot.
    """

    period: float | None = None

    def __init__(self, text: str, rows: Rows, term: str, k: Any) -> None:
        """`text` is the variable as it stands in the formula's `term`."""
        self.variable = Variable(text, rows, term)
        self.sources = rows.formula.columns_in(text)
        """The columns of the data that make it."""
        x = self.variable(rows)
        rows.refuse_faults()
        self.axis = Column(np.empty(0), x.name, None, None if x.times is None else x.times[:0])
        """Names the variable, and knows whether it is a date."""
        self.notes: list[str] = []
        self.far_values = [] if self.period else _far_values(x, rows)
        with naming(term):
            most = whole("k", k, 3)
            distinct = self._distinct(x)
        self.k = min(most, len(distinct))
        self.reduced = self.k < len(distinct)
        """Whether it has fewer knots than there are distinct values."""
        self.knots = self._knots(distinct)
        gaps = np.diff(self.knots)
        self._in_states = len(gaps) > 0 and gaps.max() > _FAR * np.quantile(gaps, 0.25, method="lower")
        self.width = 3 * len(self.knots) if self._in_states else len(self.knots) + 2
        """The number of its local columns."""
        self._range = np.array([x.values.min(), x.values.max()])

    def _distinct(self, x: Column) -> np.ndarray:
        return x.values[:1] if np.ptp(x.values) == 0 else find_knots(x.values).values

    def _knots(self, distinct: np.ndarray) -> np.ndarray:
        return quantile_knots(distinct, self.k)

    def values(self, rows: Rows) -> np.ndarray:
        """The variable in some complete rows."""
        return self.variable(rows).values

    def check_varies(self, x: np.ndarray, where: str) -> None:
        """Refuse the values in the rows of one curve, if they are all the same."""
        if self.k == 1:
            raise ValueError(f"There is 1 distinct x value in {self.axis.name}; a curve needs more.")
        if len(x) == 0 or x.min() == x.max():
            raise ValueError(f"{self.axis.name} has fewer than 2 distinct values{where}; a curve needs more.")

    def placed(self, x: np.ndarray) -> np.ndarray:
        """Where the splines are read for these values."""
        return x

    def shown(self, x: np.ndarray) -> np.ndarray:
        """Where a figure has these values."""
        return x

    def extent(self, x: np.ndarray) -> tuple[float, float]:
        """The range over which a fit to these values is shown."""
        return float(x.min()), float(x.max())

    def at(self, x: np.ndarray, deriv: int = 0) -> LocalRows:
        """The local columns at x, or a derivative."""
        x = self.placed(x)
        if not self._in_states:
            return LocalRows(*bspline_rows(self.knots, x, deriv))
        if deriv == 3:
            pieces = stencil(self.knots, x, deriv)
            return LocalRows(pieces.columns.astype(np.int32), pieces.weights)
        points = from_nearest(self.knots, x, deriv)
        return LocalRows(points.columns(len(self.knots)).astype(np.int32), points.weights)

    def coefficients(self, splines: Splines) -> np.ndarray:
        """n splines on its knots as combinations of the local columns, of shape (width, n)."""
        return splines.flat.copy() if self._in_states else bspline_coefficients(splines)

    def constant(self) -> np.ndarray:
        """The combination of the local columns that is 1 everywhere."""
        return np.tile([1.0, 0, 0], len(self.knots)) if self._in_states else np.ones(self.width)

    def split(self, x: np.ndarray, weights: np.ndarray, penalty: AnyPenalty) -> Split:
        """The splines in the Demmler–Reinsch basis of some of the fit's rows."""
        penalty = checked_penalty(penalty, self.k)
        if not self.reduced:
            totals = np.bincount(stencil(self.knots, x).knot, weights, self.k)
            if totals.all():
                return split_at_knots(self.knots, totals, penalty)
        return split_between_knots(self.knots, x, weights, penalty, natural=self.reduced)

    def margin(self, centred_on: np.ndarray | None) -> Margin:
        """The splines as the margin of a surface."""
        at = None if centred_on is None else self.placed(centred_on)
        return margin(self.knots, self.period is not None, at)

    def column(self, days: np.ndarray) -> Column:
        """Values of the variable, which are dates or durations if it is."""
        return in_kind(days, self.axis)

    def read(self, values: Any) -> Column:
        """A user's new values of the variable."""
        return new_points(values, self.axis, self._range)


def _far_values(x: Column, rows: Rows) -> list[str]:
    """A sentence on any values that look like a code, such as 9999 among values from 0 to 1."""
    distinct = np.unique(x.values[:: len(x.values) // 10_000 + 1])
    low, middle, high = np.quantile(distinct, [0.1, 0.5, 0.9], method="nearest")
    distances = np.abs(x.values - middle)
    count = np.count_nonzero(distances > _CODE * (high - low))
    if count == 0 or low == high:
        return []
    row = distances.argmax()
    where = at_row(row, rows.frame.index)
    value = f"{x.values[row]:.10g}" if x.times is None else x.times[row]
    return [
        f"{x.name} has {count:,} value(s) far from the rest, such as {value} {where}. "
        "If that is a code for a missing value, set it to NaN; if not, a logarithm may suit it better."
    ]


def in_kind(days: np.ndarray, like: Column) -> Column:
    """Numbers as a column of the same kind as another: numbers, dates or durations."""
    times = None
    if isinstance(like.times, pd.TimedeltaIndex):
        times = pd.to_timedelta(days, unit="D")
    elif like.times is not None:
        times = like.on_axis(days)
    return Column(days, like.name, None, times)
