"""The tables of other libraries keep their integers, their order of levels and their time zones."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import bayespline as bs

RNG = np.random.default_rng(0)
CODES = np.arange(90) % 30
Y = RNG.normal(size=30)[CODES] + RNG.normal(0, 0.3, 90)
LEVELS = ["low", "mid", "high"]
LABELS = [LEVELS[code % 3] for code in CODES]
IDS = [None, *(10**17 + CODES[1:]).tolist()]
HOURS = pd.date_range("2021-03-01", periods=90, freq="h")


def test_a_polars_enum_keeps_its_order():
    table = pl.DataFrame({"y": Y, "g": pl.Series(LABELS, dtype=pl.Enum(["none", *LEVELS]))})
    fit = bs.gamm("y ~ g", table)
    means = Y.reshape(30, 3).mean(axis=0)
    assert list(fit.fixed_effects.index) == ["Intercept", "g[T.mid]", "g[T.high]"]
    assert_allclose(fit.fixed_effects["estimate"], means - [0, means[0], means[0]])
    assert list(bs.gamm("y ~ (1 | g)", table).random_effects["g"].index) == LEVELS
    assert bs.gamm("y ~ I(g > 'mid')", table).predict({"g": "high"})["mean"].item() == pytest.approx(means[2])


@pytest.mark.parametrize(
    "table",
    [
        pl.DataFrame({"y": Y, "id": IDS}),
        pl.DataFrame({"y": Y, "id": pl.Series(IDS, dtype=pl.UInt64)}),
        pa.table({"y": Y, "id": IDS}),
        {"y": Y, "id": IDS},
        {"y": Y, "id": np.ma.masked_array(10**17 + CODES, np.arange(90) == 0)},
    ],
    ids=["polars", "unsigned", "pyarrow", "list", "masked"],
)
def test_large_integers_beside_a_missing_value_stay_distinct(table):
    with pytest.warns(UserWarning, match="1 of 90 rows are left out for a missing value in id"):
        fit = bs.gamm("y ~ (1 | id)", table)
    assert list(fit.random_effects["id"].index) == [10**17 + code for code in range(30)]
    assert fit.loglik == pytest.approx(bs.gamm("y ~ (1 | id)", {"y": Y[1:], "id": CODES[1:]}).loglik)
    assert fit.predict({"id": [10**17 + 1]})["mean"].item() == pytest.approx(fit.fitted[1])


def test_integers_past_64_bits_are_distinct_levels():
    table = pl.DataFrame(
        {"y": Y, "id": pl.Series([2**70 + code for code in CODES.tolist()], dtype=pl.Int128)}
    )
    assert_allclose(bs.gamm("y ~ C(id)", table).fitted[:30], Y.reshape(3, 30).mean(axis=0))


def test_a_column_of_lists_is_refused():
    with pytest.raises(ValueError, match=r"The column g holds .*; give one value for each row"):
        bs.gamm("y ~ (1 | g)", pl.DataFrame({"y": Y, "g": [[code] for code in CODES.tolist()]}))


@pytest.mark.parametrize("in_pandas", [False, True])
def test_a_pyarrow_dictionary_is_a_factor(in_pandas):
    table = pa.table({"y": Y, "g": pa.array(LABELS).dictionary_encode()})
    table = table.to_pandas(types_mapper=pd.ArrowDtype) if in_pandas else table
    for formula in ["y ~ g", "y ~ (1 | g)"]:
        plain = bs.gamm(formula, {"y": Y, "g": LABELS})
        assert_allclose(bs.gamm(formula, table).predict(table), plain.predict(), atol=1e-8)


def test_a_lazy_frame_is_refused_with_the_cure():
    lazy = pl.LazyFrame({"y": Y, "x": CODES})
    with pytest.raises(ValueError, match=r"LazyFrame.*data\.collect\(\)"):
        bs.gamm("y ~ x", lazy)
    with pytest.raises(ValueError, match=r"LazyFrame.*data\.collect\(\)"):
        bs.smooth("x", "y", data=lazy)


def predictor(kind, times):
    table = pd.DataFrame({"y": Y, "when": times})
    if kind == "smooth":
        return lambda new: bs.smooth("when", "y", data=table).predict(new)["mean"]
    convert = pl.from_pandas if kind == "polars" else pd.DataFrame
    return lambda new: bs.gamm("y ~ when", convert(table)).predict(convert(pd.DataFrame({"when": new})))[
        "mean"
    ]


@pytest.mark.parametrize("kind", ["smooth", "gamm", "polars"])
def test_times_without_a_zone_beside_times_with_one_are_said_to_be_utc(kind):
    zoned = HOURS.tz_localize("UTC").tz_convert("Asia/Tokyo")
    expected = predictor(kind, zoned)(zoned.tz_convert("America/Lima"))
    with pytest.warns(UserWarning, match="when has no time zone, where the fit's is Asia/Tokyo, .* as UTC"):
        assert_allclose(predictor(kind, zoned)(HOURS), expected)
    with pytest.warns(
        UserWarning, match="when has the time zone Asia/Tokyo, where the fit had none.* as UTC"
    ):
        assert_allclose(predictor(kind, HOURS)(zoned), expected)


def test_a_message_names_the_users_column():
    table = pd.DataFrame({"day": CODES, "flow": np.where(CODES == 0, np.nan, Y)})
    with pytest.warns(UserWarning, match="missing value in flow"):
        bs.smooth("day", "flow", data=table)
    with pytest.warns(UserWarning, match="missing value in flow"):
        bs.gamm("flow ~ day", table)
    with pytest.warns(UserWarning, match=r"missing value in weights \(size\)"):
        bs.gamm("day ~ 1", {"day": CODES, "size": table["flow"].abs().to_numpy()}, weights="size")
