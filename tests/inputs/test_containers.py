"""Every container and kind of date gives the same numbers, and is left as it was."""

import copy
import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import METHODS

import bayespline as bs

X = np.random.default_rng(0).permutation(40)
Y = (40 * np.sin(X / 6) + np.random.default_rng(1).normal(0, 6, 40)).round().astype(int)


def frozen(values):
    array = values.astype(float)
    array.flags.writeable = False
    return array


CONTAINERS = {
    "list": lambda v: v.tolist(),
    "tuple": lambda v: tuple(v),
    "int8": lambda v: v.astype(np.int8),
    "float32": lambda v: v.astype(np.float32),
    "big-endian": lambda v: v.astype(">f8"),
    "strided": lambda v: np.column_stack([v, v]).astype(float)[:, 0],
    "read-only": frozen,
    "masked": np.ma.masked_array,
    "column": lambda v: v[:, None],
    "frame": lambda v: pd.DataFrame({"v": v}),
    "nullable": lambda v: pd.Series(v, dtype="Int64"),
    "nullable array": lambda v: pd.array(v, dtype="Float64"),
    "categorical": lambda v: pd.Series(v, dtype="category"),
    "index": pd.Index,
    "repeated index": lambda v: pd.Series(v, index=np.arange(len(v)) // 4),
    "decimal": lambda v: [decimal.Decimal(int(item)) for item in v],
    "polars": pl.Series,
    "polars frame": lambda v: pl.DataFrame({"v": v}),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_containers_give_the_same_numbers_and_are_unchanged(kind):
    x, y = CONTAINERS[kind](X), CONTAINERS[kind](Y)
    before = copy.deepcopy([x, y])
    for method in METHODS:
        expected = bs.smooth(X.astype(float), Y.astype(float), method=method)
        assert_array_equal(bs.smooth(x, y, method=method).fitted, expected.fitted)
    assert_array_equal(np.asarray([x, y]), np.asarray(before))


def test_changing_the_input_afterwards_does_not_change_the_fit():
    x, y = X.astype(float), Y.astype(float)
    fit = bs.smooth(x, y)
    x[:], y[:] = 0, 0
    assert_array_equal(fit.to_frame()[["x", "y"]], np.column_stack([X, Y]))


@pytest.mark.parametrize("table", [dict, pd.DataFrame, pl.DataFrame, lambda d: pd.DataFrame(d).to_records()])
def test_columns_are_found_by_name(table):
    fit = bs.smooth("t", "v", weights="w", data=table({"t": X, "v": Y, "w": X + 1}))
    assert_array_equal(fit.fitted, bs.smooth(X, Y, weights=X + 1).fitted)
    assert "of v on t" in fit.summary()


@pytest.mark.parametrize(
    "with_gap",
    [
        lambda v: np.where(np.arange(40) == 3, np.nan, v),
        lambda v: np.ma.masked_array(v, np.arange(40) == 3),
        lambda v: pd.Series(v, dtype="Int64").mask(np.arange(40) == 3),
        lambda v: [None if j == 3 else int(item) for j, item in enumerate(v)],
        lambda v: pl.Series([None if j == 3 else int(item) for j, item in enumerate(v)]),
    ],
)
def test_missing_rows_are_counted_once_and_results_stay_aligned(with_gap):
    x, w = np.where(np.arange(40) == 7, np.nan, X), np.where(np.arange(40) == 9, 0, 1)
    with pytest.warns(UserWarning, match="2 of 40 rows") as caught:
        fit = bs.smooth(x, with_gap(Y), weights=w)
    assert [item.filename for item in caught] == [__file__]
    expected = bs.smooth(np.delete(X, [3, 7, 9]), np.delete(Y, [3, 7, 9]))
    assert (fit.n_obs, len(fit.knots), fit.loglik) == (37, 37, pytest.approx(expected.loglik))
    assert_allclose(fit.fitted, expected(x))
    gaps = [np.flatnonzero(np.isnan(item)).tolist() for item in (fit.fitted, fit.residuals, fit.leverage)]
    assert gaps == [[7], [3, 7], [3, 7, 9]]


DAYS = np.datetime64("2021-03-01") + X.astype("timedelta64[D]")
DATES = {
    **{unit: DAYS.astype(f"datetime64[{unit}]") for unit in ("D", "h", "s", "ms", "ns")},
    "series": pd.Series(DAYS),
    "zoned": pd.DatetimeIndex(DAYS).tz_localize("UTC").tz_convert("Europe/Paris"),
    "date": DAYS.tolist(),
    "datetime": [datetime.datetime(d.year, d.month, d.day, tzinfo=datetime.UTC) for d in DAYS.tolist()],
    "period": pd.Series(pd.DatetimeIndex(DAYS).to_period("D")),
    "periods": list(pd.DatetimeIndex(DAYS).to_period("D")),
    "polars": pl.Series(DAYS),
    "duration": DAYS - np.datetime64("1970-01-01"),
    "timedelta": (DAYS - np.datetime64("1970-01-01")).tolist(),
}


@pytest.mark.parametrize("kind", DATES)
def test_dates_and_durations_count_in_days(kind):
    for method in METHODS:
        fit, expected = (bs.smooth(x, Y, method=method) for x in (DATES[kind], X + 18687))
        assert fit.lam == expected.lam
    assert_array_equal(fit(DATES[kind]), expected(X + 18687))
    assert fit.predict()["x"].dtype.kind == ("m" if kind in ("duration", "timedelta") else "M")


def test_dates_come_back_as_dates_with_their_zone():
    fit = bs.smooth(DATES["zoned"], Y)
    when = pd.Timestamp("2021-03-10 13:00", tz="Europe/Paris")
    table = fit.predict([when, pd.NaT])
    assert table["x"][0] == when
    assert_allclose(table["mean"], [fit(18687 + 9.5)[0], np.nan])
    with pytest.warns(UserWarning, match="no time zone, where the fit's is Europe/Paris, .* read as UTC"):
        assert_array_equal(fit(when), fit(np.datetime64("2021-03-10T12:00")))
    assert fit.to_frame()["x"].dt.tz == DATES["zoned"].tz


def test_months_count_from_their_first_day():
    months = np.arange("2020-01", "2023-05", dtype="datetime64[M]")
    assert_array_equal(bs.smooth(months, Y).knots, months.astype("datetime64[D]").astype(float))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": X[1:]}, "x has 39, y has 40"),
        ({"y": np.r_[Y[1:], np.inf]}, "infinite.*position 39"),
        ({"weights": X - 1}, "negative"),
        ({"weights": X == 0}, "1 distinct x"),
        ({"x": [], "y": []}, "0 distinct x"),
        ({"x": "t", "data": {"time": X}}, r"'t' is not a column.*\['time'\]"),
        ({"x": "t"}, "data="),
        ({"x": X.astype(str)}, "not a real number"),
        ({"y": Y + 1j}, "not a real number"),
        ({"y": DAYS}, "holds dates"),
        ({"x": np.ones((40, 2))}, "one column"),
        ({"x": pd.Series(X), "y": pd.Series(Y, index=X)}, "indexes of x and y disagree"),
    ],
)
def test_bad_columns_are_refused_with_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        bs.smooth(**{"x": X, "y": Y} | arguments)
