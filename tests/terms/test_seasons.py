"""`s(x, period=)`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayespline as bs


@pytest.mark.parametrize("deriv", [0, 1, 2])
def test_the_value_and_two_derivatives_agree_across_the_end_of_the_period(fields, deriv):
    fit = bs.gamm("season ~ s(month, period=12)", fields)
    curve = fit.effect("s(month)", [12 - 1e-9, 1e-9, 0, -24, 1200], deriv=deriv)
    assert_allclose(curve["mean"], curve["mean"][0], atol=1e-7)
    assert_allclose(curve["sd"], curve["sd"][0], atol=1e-7)
    assert abs(curve["mean"][0]) > 0.01


def test_decimal_years_give_the_fit_of_their_months(fields):
    months = bs.gamm("season ~ s(month, period=12)", fields)
    years = bs.gamm("season ~ s(year, period=1)", fields.assign(year=1959 + fields["month"] / 12))
    assert_allclose(years.fitted, months.fitted, atol=1e-8)
    assert years.smooths["lam"].item() * 12**3 == pytest.approx(months.smooths["lam"].item(), rel=1e-5)


def test_dates_count_in_days_and_a_period_may_be_a_duration(fields):
    half_a_day = pd.Timedelta(hours=12)  # noqa: F841
    hours = bs.gamm("season ~ s(month, period=12)", fields)
    fields["date"] = pd.Timestamp("2020-03-05 07:00") + pd.to_timedelta(fields["month"], unit="h")
    for period in ["0.5", "half_a_day"]:
        fit = bs.gamm(f"season ~ s(date, period={period})", fields)
        assert_allclose(fit.fitted, hours.fitted, atol=1e-8)
    cycle = fit.effect("s(date)")["x"]
    assert list(cycle.iloc[[0, -1]]) == [pd.Timestamp("2020-03-05"), pd.Timestamp("2020-03-05 12:00")]


def test_a_season_is_named_apart_from_its_trend_and_from_other_seasons(fields):
    fit = bs.gamm("season ~ s(t, k=20) + s(t, k=12, period=12)", fields)
    assert list(fit.smooths.index) == ["s(t)", "s(t,period)"]
    fit = bs.gamm("season ~ s(t, k=12, period=12) + s(t, k=12, period=56.5)", fields)
    assert list(fit.smooths.index) == ["s(t,period=12)", "s(t,period=56.5)"]


def test_no_value_is_outside_a_cycle(fields):
    fit = bs.gamm("season ~ s(month, period=12)", fields)
    curve = fit.effect("s(month)", [3, 999, np.nan], extrapolate="raise")["mean"]
    assert curve[0] == pytest.approx(curve[1])
    assert np.isnan(curve[2])


def test_a_season_of_no_size_is_flat(rng):
    x = np.tile(np.arange(12), 2)
    noise = rng.normal(size=12)
    fit = bs.gamm("y ~ s(x, period=12)", {"x": x, "y": 5 + np.r_[noise, -noise]})
    assert fit.smooths["edf"].item() == 0
    assert_allclose(fit.fitted, 5)


@pytest.mark.parametrize(
    ("period", "note"),
    [(12, "at least 28 apart, more than its period of 12"), (1e5, "less than half of its period")],
)
def test_the_summary_points_out_a_period_in_the_wrong_units(data_folder, period, note):
    co2 = pd.read_csv(data_folder / "co2.csv", parse_dates=["date"])
    co2["noise"] = np.random.default_rng(0).normal(size=len(co2))
    summary = " ".join(str(bs.gamm(f"noise ~ s(date, k=12, period={period})", co2).summary()).split())
    assert note in summary
    assert "The period is in days" in summary


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("period=0", "period=0 .*above 0|positive"),
        ("period=-12", "period=-12"),
        ("period=np.inf", "period=inf"),
        ("period='year'", "period='year'"),
        ("period=np.timedelta64(1, 'D')", "holds no dates; give a number"),
        ("period=1", "fewer than 3 distinct values modulo 1"),
        ("period=12, penalty=np.eye(14)", "no matrix"),
    ],
)
def test_a_bad_period_is_refused(fields, settings, message):
    with pytest.raises(ValueError, match=f"In the term s.*({message})"):
        bs.gamm(f"season ~ s(month, {settings})", fields)
