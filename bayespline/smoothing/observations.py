"""The user's rows, checked once and pooled into one weighted mean for each knot."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayespline.inputs.columns import (
    Column,
    column,
    column_names,
    common_index,
    complete_rows,
    lookup,
    new_points,
    weight_column,
)
from bayespline.noise.serial import Series, series_of
from bayespline.spline.knots import Knots, find_knots
from bayespline.spline.solver import TiedRows


@dataclass(frozen=True, eq=False)
class Observations:
    """`x`, `y` and `weights` have every input row; `knots.order` lists those in the fit."""

    x: Column
    y: Column
    weights: np.ndarray | None
    index: pd.Index | None
    knots: Knots
    totals: np.ndarray  # of the weights at each knot
    means: np.ndarray
    scatter: float  # the weighted sum of squares within ties

    @classmethod
    def read(cls, x: Any, y: Any, weights: Any, data: Any) -> Observations:
        """Check the arguments of `smooth`, and leave out incomplete rows with a warning."""
        columns = {"x": column(lookup(data, x, "x"), "x", dates=True), "y": column(lookup(data, y, "y"), "y")}
        for role, given in (("x", x), ("y", y)):
            if isinstance(given, str):
                columns[role] = replace(columns[role], name=given)
        if weights is not None:
            columns["weights"] = weight_column(lookup(data, weights, "weights"))
        index, used = usable_rows(columns)
        w = None if weights is None else columns["weights"].values
        knots = find_knots(columns["x"].values, used)
        check_size("y", columns["y"].values[used])
        return cls.pool(columns["x"], columns["y"], w, index, knots)

    @classmethod
    def pool(
        cls, x: Column, y: Column, weights: np.ndarray | None, index: pd.Index | None, knots: Knots
    ) -> Observations:
        """Pool rows that are already checked."""
        values = y.values.take(knots.order)
        w = np.ones(len(values)) if weights is None else weights[knots.order]
        if len(values) == len(knots.values):
            return cls(x, y, weights, index, knots, w, values, 0.0)
        # Measured from each knot's first row, equal values have exactly their own mean and no scatter.
        firsts, counts = knots.starts[:-1], np.diff(knots.starts)
        anchors, totals = values[firsts], np.add.reduceat(w, firsts)
        values -= np.repeat(anchors, counts)
        shifts = np.add.reduceat(w * values, firsts) / totals
        values -= np.repeat(shifts, counts)
        scatter = float(np.einsum("i,i,i", w, values, values))
        return cls(x, y, weights, index, knots, totals, anchors + shifts, scatter)

    @property
    def n(self) -> int:
        """N, the number of rows in the fit."""
        return len(self.knots.order)

    @property
    def m(self) -> int:
        """The number of knots."""
        return len(self.means)

    @property
    def used(self) -> np.ndarray:
        """Which input rows are in the fit."""
        return ~np.isnan(self.to_rows(self.means))

    @property
    def row_weights(self) -> np.ndarray:
        """The weight of each input row."""
        return np.ones(len(self.y.values)) if self.weights is None else self.weights

    @cached_property
    def log_weights(self) -> float:
        """Σ log w over the rows in the fit."""
        return 0.0 if self.weights is None else float(np.log(self.weights[self.knots.order]).sum())

    def rows(self) -> TiedRows:
        """The rows behind each mean."""
        order, starts = self.knots.order, self.knots.starts
        if self.n == self.m:
            return TiedRows(starts, np.zeros(self.n), self.totals)
        deviations = self.y.values[order] - np.repeat(self.means, np.diff(starts))
        return TiedRows(starts, deviations, self.row_weights[order])

    def read_points(self, x: Any) -> Column:
        """The x of a prediction: its values, or a table that holds the fit's column."""
        if is_table(x):
            names = column_names(x)
            if self.x.name in names:
                x = lookup(x, self.x.name, "x")
            elif len(names) != 1 or isinstance(x, Mapping):
                raise ValueError(
                    f"The table has no column {self.x.name!r}, which is the fit's x, but only {names}; "
                    "rename the right one, or pass it alone."
                )
        return new_points(x, self.x, self.knots.values)

    def series(self) -> Series:
        """The knots as one series in time. Tied x are refused."""
        times = np.repeat(self.knots.values, np.diff(self.knots.starts))
        shown = None if self.x.times is None else self.x.times[self.knots.order]
        series = series_of(times, name=self.x.name, shown=shown)
        # Closer knots arise only near x = 0, and the weights of their differences would overflow.
        return replace(series, gaps=np.maximum(series.gaps, 1e-30))

    def to_rows(self, at_knots: np.ndarray) -> np.ndarray:
        """Each input row's value of a quantity given at the knots; NaN for rows not in the fit."""
        result = np.full(len(self.y.values), np.nan)
        result[self.knots.order] = np.repeat(at_knots, np.diff(self.knots.starts))
        return result


def is_table(value: Any) -> bool:
    """Whether this is a DataFrame, a dict of columns or a record array."""
    is_record_array = bool(getattr(getattr(value, "dtype", None), "names", None))
    return isinstance(value, Mapping) or hasattr(value, "columns") or is_record_array


def usable_rows(columns: dict[str, Column]) -> tuple[pd.Index | None, np.ndarray]:
    """The columns' common index, and which rows are complete and of positive weight."""
    index = common_index(columns)
    used = complete_rows(_missing_by_name(columns))
    if "weights" in columns:
        used &= columns["weights"].values > 0
        check_size("weights", columns["weights"].values[used])
    return index, used


def _missing_by_name(columns: dict[str, Column]) -> dict[str, np.ndarray]:
    """Where values are missing, under the user's names for the columns, of which two may be alike."""
    missing: dict[str, np.ndarray] = {}
    for item in columns.values():
        missing[item.name] = np.isnan(item.values) | missing.get(item.name, False)
    return missing


def check_size(role: str, values: np.ndarray) -> None:
    """Refuse units in which sums of squares would overflow or underflow."""
    size = max(values.max(initial=0), -values.min(initial=0))
    if size and not 1e-60 <= size <= 1e60:
        raise ValueError(f"The largest of {role} is {size:g}; rescale it to a size between 1e-60 and 1e60.")
