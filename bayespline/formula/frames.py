"""The columns of a user's table that a formula uses, as numbers and factors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayespline.formula.specs import Formula
from bayespline.formula.text import is_coded
from bayespline.inputs.columns import Column, column, column_names, common_index, lookup, warn_if_far
from bayespline.inputs.dates import as_times, to_days
from bayespline.inputs.wording import at_row


def select(data: Any, names: Sequence[str]) -> pd.DataFrame:
    """A copy of the named columns, on the index of `data`. In a dict, a scalar stands for every row."""
    available = column_names(data)
    for name in names:
        if name not in available:
            raise ValueError(f"data has no column {name!r}, which the formula uses; it has {available}.")
    columns = {name: lookup(data, name, "column") for name in names or available[:1]}
    if isinstance(data, pd.DataFrame):
        return data[list(columns)].copy()
    if isinstance(data, Mapping) and all(map(pd.api.types.is_scalar, columns.values())):
        return pd.DataFrame(columns, index=pd.RangeIndex(1))
    shapes = {}
    for name, values in columns.items():
        if not pd.api.types.is_scalar(values):
            columns[name] = _array(name, values)
            index = values.index if isinstance(values, pd.Series) else None
            shapes[name] = Column(np.empty(len(columns[name])), name, index)
    return pd.DataFrame(columns, index=common_index(shapes), copy=True)


def _array(name: str, values: Any) -> Any:
    if isinstance(values, list | tuple):  # NumPy would turn a NaN among strings into "nan"
        return pd.Series(list(values)).array
    if not isinstance(values, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        values = np.atleast_1d(values)
        if values.shape[1:] not in ((), (1,)):
            raise ValueError(f"The column {name} has shape {values.shape}; give one value for each row.")
        values = values.ravel()
    return pd.Series(values).array


def factors_in(frame: pd.DataFrame) -> dict[str, bool]:
    """The columns that hold labels, rather than numbers or dates, and whether each is just true or false."""
    factors = {}
    for name in frame:
        kind = pd.api.types.infer_dtype(frame[name])
        is_numeric = kind in ("integer", "floating", "mixed-integer-float", "decimal")
        if kind == "categorical" or not (is_numeric or as_times(frame[name]) is not None):
            factors[name] = kind == "boolean"
    return factors


def check_dates(new: pd.DataFrame, fitted: pd.DataFrame) -> None:
    """Warn of a column that has dates in one table, and numbers far from them in the other."""
    for name in new.columns.intersection(fitted.columns):
        pair = new[name], fitted[name]
        if sum(values.dtype.kind in "iuf" for values in pair) != 1:
            continue
        if any(isinstance(as_times(values), pd.DatetimeIndex) for values in pair):
            given, had = (column(values, name, dates=True) for values in pair)
            warn_if_far(given, np.nanmin(had.values), np.nanmax(had.values))


def first_label(labels: Any) -> str:
    """The first of a Series or an Index, for a message."""
    return repr(labels.take([0]).tolist()[0])


@dataclass
class Rows:
    """Complete rows to be evaluated, and the faults that keep any of them from having a value."""

    frame: pd.DataFrame
    factors: Mapping[str, bool]  # as `factors_in` found them at the fit
    formula: Formula
    faults: list[tuple[np.ndarray, str]] = field(default_factory=list)

    def flag(self, rows: np.ndarray, cause: str, cure: str) -> None:
        """Record a fault of the rows in a mask."""
        if rows.any():
            first = at_row(rows.argmax(), self.frame.index)
            self.faults.append((rows, f"{cause} in {rows.sum()} row(s), the first {first}; {cure}."))

    def refuse_faults(self) -> None:
        """Raise the first fault."""
        if self.faults:
            raise ValueError(self.faults[0][1])

    def for_formulaic(self, text: str) -> pd.DataFrame:
        """The columns that `text` uses: factors as categories, dates as days, and floats.

        Integers stay so only where they label the levels of `C(...)`, since their products overflow.
        """
        columns: dict[str, Any] = {}
        for name in self.formula.columns_in(text):
            values = self.frame[name]
            if self.factors.get(name):
                if len(others := values[~values.astype(object).isin([False, True])]):
                    raise ValueError(
                        f"The factor {name} has the new level {first_label(others)}; use True or False."
                    )
                columns[name] = values.to_numpy(dtype=bool)
            elif name in self.factors:
                columns[name] = pd.Categorical(values).remove_unused_categories()
            elif (times := as_times(values)) is not None:
                columns[name] = to_days(times)
            elif values.dtype.kind in "iu" and is_coded(name, text):
                columns[name] = values.to_numpy(dtype=np.int64)
            else:
                columns[name] = column(values, name).values
        return pd.DataFrame(columns, index=pd.RangeIndex(len(self.frame)))
