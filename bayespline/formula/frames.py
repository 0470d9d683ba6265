"""The columns of a user's table that a formula uses, as numbers and factors."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayespline.formula.specs import Formula
from bayespline.formula.text import factor_column
from bayespline.inputs.columns import (
    Column,
    column,
    column_names,
    common_index,
    lookup,
    warn_if_far,
    warn_of_zones,
)
from bayespline.inputs.containers import EXACT_FLOATS, is_dictionary, pandas_array
from bayespline.inputs.dates import as_times
from bayespline.inputs.wording import at_row

NUMERIC_KINDS = ("integer", "floating", "mixed-integer-float", "decimal")
"""What `pandas.api.types.infer_dtype` calls numbers."""


def select(data: Any, names: Sequence[str]) -> pd.DataFrame:
    """A copy of the named columns, on the index of `data`. In a dict, a scalar stands for every row."""
    available = column_names(data)
    for name in names:
        if name not in available:
            raise ValueError(f"data has no column {name!r}, which the formula uses; it has {available}.")
    wanted = list(dict.fromkeys(names or available[:1]))
    if isinstance(data, pd.DataFrame) and all(available.count(name) == 1 for name in wanted):
        frame = data.take([available.index(name) for name in wanted], axis=1).copy()
        for name in wanted:
            if is_dictionary(frame[name]):
                frame[name] = pandas_array(frame[name], name)
        return frame
    columns = {name: lookup(data, name, "column") for name in wanted}
    if isinstance(data, Mapping) and all(map(pd.api.types.is_scalar, columns.values())):
        return pd.DataFrame(columns, index=pd.RangeIndex(1))
    shapes = {}
    for name, values in columns.items():
        if not pd.api.types.is_scalar(values):
            columns[name] = pandas_array(values, name)
            index = values.index if isinstance(values, pd.Series) else None
            shapes[name] = Column(np.empty(len(columns[name])), name, index)
    return pd.DataFrame(columns, index=common_index(shapes), copy=True)


def column_if_any(data: Any, text: str) -> pd.DataFrame | None:
    """The column that is written `g` or `C(g)`, as a table. None if there is no such column, or no data."""
    name = factor_column(text)[0]
    return select(data, [name]) if data is not None and name in column_names(data) else None


def factors_in(frame: pd.DataFrame) -> dict[str, bool]:
    """The columns that hold labels, rather than numbers or dates, and whether each is just true or false."""
    factors = {}
    for name, values in frame.items():
        kind = pd.api.types.infer_dtype(values)
        if kind in ("categorical", "string") or (kind not in NUMERIC_KINDS and as_times(values) is None):
            factors[name] = kind == "boolean"
            if len(values) and not pd.api.types.is_hashable(values.iloc[0]):
                raise ValueError(f"The column {name} holds {values.iloc[0]!r}; give one value for each row.")
    return factors


def check_dates(new: pd.DataFrame, fitted: pd.DataFrame) -> None:
    """Warn of a column that has dates in one table, and in the other far numbers or another kind of date."""
    for name in new.columns.intersection(fitted.columns):
        pair = new[name], fitted[name]
        times = [as_times(values) for values in pair]
        dates = sum(isinstance(item, pd.DatetimeIndex) for item in times)
        if dates == 2:
            warn_of_zones(name, *times)
        elif dates == 1 and any(values.dtype.kind in "iuf" for values in pair):
            given, had = (column(values, name, dates=True) for values in pair)
            warn_if_far(given, np.nanmin(had.values), np.nanmax(had.values))


def first_label(labels: Any) -> str:
    """The first of a Series or an Index, for a message."""
    return repr(labels.take([0]).tolist()[0])


def _holds_long_integers(values: pd.Series) -> bool:
    """Whether a column holds Python's integers, of which floats would merge some."""
    is_whole = values.dtype == object and pd.api.types.infer_dtype(values) == "integer"
    return is_whole and max(map(abs, values), default=0) >= EXACT_FLOATS


@dataclass
class Rows:
    """Complete rows to be evaluated, and the faults that keep any of them from having a value."""

    frame: pd.DataFrame
    factors: Mapping[str, bool]  # as `factors_in` found them at the fit
    formula: Formula
    faults: list[tuple[np.ndarray, str]] = field(default_factory=list)  # a mask of rows, and the error
    # The values at these rows of whatever has been evaluated on them, so that nothing is evaluated twice.
    evaluated: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "evaluated": {}}

    def flag(self, rows: np.ndarray, cause: str, cure: str) -> None:
        """Record a fault of the rows in a mask."""
        if rows.any():
            label = self.frame.index[rows.argmax()]
            # Rows may have been left out, so only a numbered index still knows a row's place in the input.
            position = int(label) if isinstance(label, numbers.Integral) else int(rows.argmax())
            first = at_row(position, {position: label})
            self.faults.append((rows, f"{cause} in {rows.sum()} row(s), the first {first}; {cure}."))

    def flag_not_finite(self, rows: np.ndarray, term: str) -> None:
        """Record that a term is not a number in the rows of a mask."""
        self.flag(rows, f"The term {term} is NaN or infinite", "change the transform, or remove those rows")

    def refuse_faults(self) -> None:
        """Raise the first fault."""
        if self.faults:
            raise ValueError(self.faults[0][1])

    def values(self, name: str, keep_integers: bool = False) -> np.ndarray | pd.Series:
        """A column as its kind at the fit asks: labels as they are, and else truth values or floats.

        Dates become days. Integers should be kept only to label levels, since their products overflow.
        """
        values = self.frame[name]
        if self.factors.get(name):
            others = (
                values[:0] if values.dtype == bool else values[~values.astype(object).isin([False, True])]
            )
            if len(others):
                raise ValueError(
                    f"The factor {name} has the new level {first_label(others)}; use True or False."
                )
            return values.to_numpy(dtype=bool)
        if name in self.factors:
            return values
        if keep_integers and values.dtype.kind in "iu":
            return values.to_numpy(dtype=f"{values.dtype.kind}8")
        if keep_integers and _holds_long_integers(values):
            return values
        return column(values, name, dates=True).values
