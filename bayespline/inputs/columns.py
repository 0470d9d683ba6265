"""Any container of numbers or dates, as an array of floats that the package owns."""

from __future__ import annotations

import decimal
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayespline.inputs.arguments import warn
from bayespline.inputs.containers import is_foreign, library_of, pandas_array
from bayespline.inputs.dates import as_times, from_days, to_days
from bayespline.inputs.wording import ArgumentError, at_row


@dataclass(frozen=True, eq=False)
class Column:
    """A user's column: finite floats or NaN, with what is needed to hand results back in kind."""

    values: np.ndarray
    name: str
    index: pd.Index | None = None
    times: pd.DatetimeIndex | pd.TimedeltaIndex | None = None

    @property
    def shown(self) -> Any:
        """The values as the user gave them: dates stay dates."""
        return self.values if self.times is None else self.times

    @property
    def label(self) -> str:
        """The name for a plot's axis."""
        return f"{self.name} (days)" if isinstance(self.times, pd.TimedeltaIndex) else self.name

    def on_axis(self, values: np.ndarray) -> Any:
        """Other values of this variable, as a plot should show them."""
        return from_days(values, self.times) if isinstance(self.times, pd.DatetimeIndex) else values


def column(values: Any, role: str, *, dates: bool = False) -> Column:
    """Copy `values` into a `Column`. `role` names the argument in errors."""
    if isinstance(values, str):
        raise ArgumentError(role, values, "is a column name; pass the table too, as data=.")
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    index = values.index if isinstance(values, pd.Series) else None
    name = getattr(values, "name", None)
    name = name if isinstance(name, str) and name else role
    flat = _one_dimensional(values, role)
    times = as_times(flat)
    if times is not None and not dates:
        raise ValueError(f"{role} holds dates or durations; convert it to numbers.")
    floats = _floats(flat, role) if times is None else to_days(times)
    if np.ma.isMaskedArray(values):
        hidden = np.ma.getmaskarray(values).ravel()
        floats[hidden] = np.nan
        times = None if times is None else times.where(~hidden)
    infinite = np.isinf(floats)
    if infinite.any():
        raise ValueError(
            f"{role} has {infinite.sum()} infinite value(s), the first {at_row(infinite.argmax())}; "
            "remove them, or set them to NaN to leave those rows out."
        )
    return Column(floats, name, index, times)


def new_points(values: Any, fitted: Column, knots: np.ndarray) -> Column:
    """The x of a prediction, for a fit to `fitted` with these knots."""
    new = column(values, "x", dates=True)
    dates = sum(isinstance(item.times, pd.DatetimeIndex) for item in (new, fitted))
    if dates == 1:
        warn_if_far(replace(new, name=fitted.name), knots[0], knots[-1])
    elif dates == 2:
        warn_of_zones(fitted.name, new.times, fitted.times)
    return new


def warn_of_zones(name: str, new: pd.DatetimeIndex, fitted: pd.DatetimeIndex) -> None:
    """Warn if only one of two sets of times has a zone, since the other is then read as UTC."""
    if new.tz is None and fitted.tz is not None and new.notna().any():
        warn(
            f"{name} has no time zone, where the fit's is {fitted.tz}, so its times were read as UTC; "
            f"give them their zone, with tz_localize({str(fitted.tz)!r})."
        )
    elif new.tz is not None and fitted.tz is None:
        warn(
            f"{name} has the time zone {new.tz}, where the fit had none, so the fit's times were read as "
            "UTC; to compare the times on the clock instead, drop the zone with tz_localize(None)."
        )


def warn_if_far(new: Column, low: float, high: float) -> None:
    """For dates where the fit had none, or the reverse: a slip, unless they fall near the fit's range."""
    known = new.values[~np.isnan(new.values)]
    if len(known) and np.abs(known - (low + high) / 2).min() > 1.5 * (high - low):
        given, had = ("holds", "none") if isinstance(new.times, pd.DatetimeIndex) else ("holds no", "dates")
        warn(
            f"{new.name} {given} dates, where the fit had {had}. A date counts as days since 1970, which "
            "puts these values far from the data; give the same kind as in the fit."
        )


def weight_column(values: Any) -> Column:
    """A `Column` of weights, none of them negative."""
    weights = column(values, "weights")
    negative = weights.values < 0
    if negative.any():
        first = int(negative.argmax())
        raise ValueError(
            f"weights has {negative.sum()} negative value(s), the first {weights.values[first]:g} "
            f"{at_row(first)}; a weight is an inverse variance, so give 0 or more."
        )
    return weights


def column_names(data: Any) -> list[Any]:
    """The names in a pandas or polars DataFrame, a pyarrow Table, a dict of columns or a record array."""
    if isinstance(data, Mapping):
        return list(data)
    if library_of(data) == "polars" and hasattr(data, "collect"):
        raise ValueError("data is a LazyFrame, whose rows are not yet computed; give data.collect().")
    if library_of(data) == "pyarrow" and hasattr(data, "column_names"):
        return list(data.column_names)
    if hasattr(data, "columns"):
        return list(data.columns)
    if getattr(getattr(data, "dtype", None), "names", None):
        return list(data.dtype.names)
    raise ValueError(f"data is a {type(data).__name__}; give a DataFrame or a dict of columns.")


def lookup(data: Any, given: Any, role: str) -> Any:
    """The column of `data` that `given` names, or `given` itself if it is not a name."""
    if data is None or not isinstance(given, str | int):
        return given
    names = column_names(data)
    if given not in names:
        raise ArgumentError(role, given, f"is not a column of data; choose one of {names}.")
    if names.count(given) > 1:
        raise ArgumentError(role, given, f"names {names.count(given)} columns of data; rename all but one.")
    return data[given]


def common_index(columns: Mapping[str, Column]) -> pd.Index | None:
    """Check that the columns are of the same rows, and return their pandas index if any has one."""
    lengths = {role: len(item.values) for role, item in columns.items()}
    if len(set(lengths.values())) > 1:
        sizes = ", ".join(f"{role} has {length}" for role, length in lengths.items())
        raise ValueError(f"The lengths differ: {sizes}; give one value of each for every row.")
    indexed = [(role, item.index) for role, item in columns.items() if item.index is not None]
    for role, index in indexed[1:]:
        if not index.equals(indexed[0][1]):
            raise ValueError(
                f"The indexes of {indexed[0][0]} and {role} disagree, so their rows may not match; "
                "align the Series, or pass .to_numpy() to pair them by position."
            )
    return indexed[0][1] if indexed else None


def complete_rows(missing: Mapping[str, np.ndarray]) -> np.ndarray:
    """Mark the rows that no column misses, with one warning that counts the others."""
    lacking = np.logical_or.reduce(list(missing.values()))
    if lacking.any():
        where = ", ".join(name for name, mask in missing.items() if mask.any())
        warn(f"{lacking.sum()} of {len(lacking)} rows are left out for a missing value in {where}.")
    return ~lacking


def read_only(array: np.ndarray) -> np.ndarray:
    """A view through which a result cannot be changed."""
    view = array.view()
    view.flags.writeable = False
    return view


def _one_dimensional(values: Any, role: str) -> Any:
    if is_foreign(values):
        values = pd.Series(pandas_array(values, role))
    if isinstance(values, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        categorical = isinstance(values.dtype, pd.CategoricalDtype)
        return np.asarray(values.astype(object)) if categorical else values
    try:
        array = np.atleast_1d(np.asarray(values))
    except ValueError as error:
        raise ValueError(f"{role} has rows of different lengths; give one value for each row.") from error
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise ValueError(f"{role} has shape {array.shape}; give one column of values.")
    return array


def _floats(values: Any, role: str) -> np.ndarray:
    if values.dtype.kind in "biuf":
        if isinstance(values.dtype, np.dtype):
            return np.array(values, dtype=float, order="C")
        return np.array(values.to_numpy(dtype=float, na_value=np.nan))
    items = np.asarray(values, dtype=object)
    missing = pd.isna(items)
    for position in np.flatnonzero(~missing):
        if not isinstance(items[position], numbers.Real | decimal.Decimal | np.bool_):
            raise ValueError(
                f"{role} holds {items[position]!r} {at_row(position)}, which is not a real number; "
                "convert the column first, with pandas.to_numeric or pandas.to_datetime."
            )
    return np.where(missing, np.nan, items).astype(float)
