"""Dates and durations as days, and back."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np
import pandas as pd

_TICKS_PER_DAY = {"s": 86_400, "ms": 86_400 * 10**3, "us": 86_400 * 10**6, "ns": 86_400 * 10**9}


def as_times(values: Any) -> pd.DatetimeIndex | pd.TimedeltaIndex | None:
    """Return one-dimensional `values` as pandas times, or None if they are not dates or durations.

    A period stands for its start.
    """
    if isinstance(values.dtype, pd.PeriodDtype):
        return pd.PeriodIndex(values).to_timestamp()
    if values.dtype.kind == "M":
        return pd.DatetimeIndex(values, copy=True)
    if values.dtype.kind == "m":
        return pd.TimedeltaIndex(values, copy=True)
    if values.dtype != object:
        return None
    missing = np.asarray(pd.isna(values))
    known = np.asarray(values)[~missing]
    if len(known) == 0:
        return None
    filled = np.where(missing, np.array(None), np.asarray(values))
    if all(isinstance(item, pd.Period) for item in known):
        return pd.DatetimeIndex([None if item is None else item.start_time for item in filled])
    if all(isinstance(item, datetime.timedelta | np.timedelta64) for item in known):
        return pd.TimedeltaIndex(filled)
    if all(isinstance(item, datetime.date | np.datetime64) for item in known):
        zones = {getattr(item, "tzinfo", None) for item in known}
        return pd.DatetimeIndex(pd.to_datetime(filled, utc=len(zones) > 1))
    return None


def to_days(times: pd.DatetimeIndex | pd.TimedeltaIndex) -> np.ndarray:
    """Days since 1970-01-01 UTC, or the length of a duration in days; NaN where missing."""
    # Splitting off whole days first makes the result the same in every unit.
    per_day = _TICKS_PER_DAY[times.unit]
    days, rest = np.divmod(times.asi8, per_day)
    return np.where(times.isna(), np.nan, days + rest / per_day)


def from_days(days: np.ndarray, like: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The dates that `days` stand for, to the microsecond, in the time zone of `like`."""
    dates = pd.DatetimeIndex(np.round(days * _TICKS_PER_DAY["us"]).astype("datetime64[us]"))
    return dates if like.tz is None else dates.tz_localize("UTC").tz_convert(like.tz)
