"""A column of any library as a pandas array, with its integers, its order of levels and its time zone."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

EXACT_FLOATS = 2**53
"""From here on, neighbouring integers share one float."""


def library_of(value: Any) -> str:
    """The package that defines a value's class. Asking so imports nothing."""
    return type(value).__module__.partition(".")[0]


def is_dictionary(values: Any) -> bool:
    """Whether a pandas column holds pyarrow's kind of categories, which little of pandas 2 can read."""
    dtype = getattr(values, "dtype", None)
    return isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "index_type")


def is_foreign(values: Any) -> bool:
    """Whether this is one column of polars' or pyarrow's."""
    is_column = hasattr(values, "is_null") and hasattr(values, "__len__")
    return (is_column and library_of(values) in ("polars", "pyarrow")) or is_dictionary(values)


def pandas_array(values: Any, name: str) -> Any:
    """One column as a pandas array. `name` is for errors."""
    if is_dictionary(values):
        return _from_arrow(getattr(values, "array", values).__arrow_array__())
    if isinstance(values, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Series(values).array
    if is_foreign(values):
        return _from_polars(values, name) if library_of(values) == "polars" else _from_arrow(values)
    if isinstance(values, list | tuple):  # NumPy would turn a NaN among strings into "nan"
        return _exactly(list(values))
    return _from_numpy(values, name)


def _from_numpy(values: Any, name: str) -> Any:
    array = np.atleast_1d(values)
    if array.shape[1:] not in ((), (1,)):
        raise ValueError(f"The column {name} has shape {array.shape}; give one value for each row.")
    if np.ma.is_masked(array) and array.dtype.kind in "iu":
        return _exactly(array.ravel().tolist())
    return pd.Series(array.ravel()).array


def _exactly(items: list[Any]) -> Any:
    """pandas makes floats of integers beside a missing value, which would merge large ones."""
    values = pd.Series(items)
    if values.dtype.kind == "f" and values.abs().max() >= EXACT_FLOATS:
        objects = np.array(items, dtype=object)
        if pd.api.types.infer_dtype(objects[values.notna()]) == "integer":
            return pd.array(np.where(values.notna(), objects, np.array(None)).tolist())
    return values.array


def _from_polars(values: Any, name: str) -> Any:
    dtype = values.dtype
    if type(dtype).__name__ == "Enum":
        codes = np.where(values.is_null(), -1, values.to_physical().fill_null(0).to_numpy().astype(np.int64))
        return pd.Categorical.from_codes(codes, dtype.categories.to_list(), ordered=True)
    if dtype.is_integer() and (values.null_count() or "128" in str(dtype)):
        return _integers(values.to_list())
    if getattr(dtype, "time_zone", None):
        return pd.DatetimeIndex(values.to_numpy(), tz="UTC").tz_convert(dtype.time_zone).array
    return _from_numpy(values, name)


def _from_arrow(values: Any) -> Any:
    if values.null_count and str(values.type).startswith(("int", "uint")):
        return _integers(values.to_pylist())
    return values.to_pandas().array


def _integers(items: list[int | None]) -> Any:
    """As pandas' integers that may be missing, or as Python's where 64 bits are too few."""
    fits = all(item is None or -(2**63) <= item < 2**63 for item in items)
    return pd.array(items, dtype="Int64" if fits else object)
