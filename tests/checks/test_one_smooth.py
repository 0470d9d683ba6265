"""The checks of a smoothing spline: each fault is named, with an argument that answers it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayespline as bs
from bayespline.checks.checks import SKIPPED
from bayespline.checks.cycle import period_in
from bayespline.inputs.columns import Column
from bayespline.noise.serial import series_of
from bayespline.smoothing import fit as fit_module

X = np.linspace(0, 1, 300)
SIGNAL = np.sin(2 * np.pi * X)


def noise(seed=0):
    return np.random.default_rng(seed).normal(0, 0.3, len(X))


def failed(fit):
    table = fit.check()
    return list(table.index[~table.passed])


def test_a_sound_fit_passes_and_prints_no_advice():
    fit = bs.smooth(X, SIGNAL + noise())
    table = fit.check()
    assert list(table.columns) == ["statistic", "pvalue", "passed", "advice"]
    assert list(table.index) == ["serial", "spread", "outliers", "smoothness"]
    assert table.passed.all()
    assert (table.advice == "").all()
    assert str(fit).splitlines()[-1].split()[0] == "loglik"


def test_sound_fits_seldom_fail():
    assert sum(bool(failed(bs.smooth(X[::3], (SIGNAL + noise(seed))[::3]))) for seed in range(50)) <= 3


def test_a_spread_that_triples_is_answered_by_sigma_or_by_its_weights():
    y = SIGNAL + noise() * 3**X
    fit = bs.smooth("dose", "y", data=pd.DataFrame({"dose": X, "y": y}))
    assert "spread" in failed(fit)
    assert "bs.gamm(..., sigma='~ s(dose)')" in str(fit)
    assert failed(bs.smooth(X, y, weights=9.0**-X)) == []


def test_an_outlier_is_named_by_its_index():
    data = pd.DataFrame({"x": X, "y": SIGNAL + noise()}, index=np.arange(300) + 1000)
    data.loc[1123, "y"] += 2.4
    fit = bs.smooth("x", "y", data=data.sample(frac=1, random_state=0))
    assert failed(fit) == ["outliers"]
    assert "at index 1123" in fit.check().advice["outliers"]
    assert "family='student'" in str(fit)


def test_the_outlier_test_of_a_line_is_bonferronis_on_deleted_residuals():
    y = X + noise()
    y[7] += 1.2
    others = np.arange(300) != 7
    F = np.column_stack([np.ones(300), X])
    beta, (rss,), *_ = np.linalg.lstsq(F[others], y[others])
    variance = rss / 297 * (1 + F[7] @ np.linalg.solve(F[others].T @ F[others], F[7]))
    t = (y[7] - F[7] @ beta) / np.sqrt(variance)
    found = bs.smooth(X, y, lam=np.inf).check().loc["outliers"]
    assert found.statistic == pytest.approx(t, rel=1e-3)
    assert found.pvalue == pytest.approx(600 * stats.t.sf(t, 297), rel=0.02)


def test_outliers_do_not_hide_each_other():
    y = SIGNAL + noise()
    y[::10] += 3 * (-1) ** np.arange(30)
    assert "not the only one" in bs.smooth(X, y).check().advice["outliers"]


@pytest.mark.parametrize("code", [-99.99, -999, 9999, float(np.float32(-99.99))])
@pytest.mark.parametrize("rows", [[40], [40, 41, 42, 43, 44, 45]])
def test_a_missing_value_code_is_named_with_its_row(code, rows):
    y = 315 + SIGNAL + noise()
    y[rows] = code
    y[3] = np.nan
    with pytest.warns(UserWarning, match="left out"):
        advice = bs.smooth(X, y).check().advice["outliers"]
    assert advice.startswith(f"y is {code:g} at position 40")
    assert "missing value" in advice


def test_an_ordinary_99_is_no_code():
    y = 90 + 5 * SIGNAL + 5 * noise()
    y[y.argmax()] = 99
    assert failed(bs.smooth(X, y)) == []


def test_a_season_is_found_and_its_term_is_advised(data_folder):
    co2 = pd.read_csv(data_folder / "co2.csv", parse_dates=["date"])
    fit = bs.smooth("date", "co2", data=co2)
    assert "smoothness" in failed(fit)
    assert "co2 ~ s(date) + s(date, period=365.25)" in str(fit)


@pytest.mark.parametrize("phi", [0, 0.8, 0.95])
def test_noise_seldom_has_a_period(phi, rng):
    periods = [period_in(Column(X, "x"), values) for values in series_of(X).at(phi).draw(100, rng)]
    assert periods.count(None) >= 98


@pytest.mark.parametrize("period", [7, 12, 50])
def test_a_wave_in_noise_has_its_period(period):
    time = np.arange(300.0)
    assert period_in(Column(time, "t"), np.sin(2 * np.pi * time / period) + noise()) == period


@pytest.mark.parametrize("rows", [2, 3, 5, 9, 12])
@pytest.mark.parametrize("lam", [0, 1e-3, np.inf])
def test_tiny_and_interpolating_fits_print(rows, lam):
    fit = bs.smooth(X[:rows], noise()[:rows], lam=lam)
    assert set(fit.check().index) <= {"serial", "spread", "outliers", "smoothness"}
    assert str(fit).startswith("Smoothing spline")


def test_rounding_is_not_taken_for_noise():
    assert failed(bs.smooth(X, 1e6 + 3 * X, lam=np.inf)) == []


def test_a_large_fit_says_that_it_skipped_the_checks_until_they_are_run(monkeypatch):
    monkeypatch.setattr(fit_module, "MOST_ROWS_FOR_SUMMARY", 100)
    fit = bs.smooth(X, SIGNAL + noise() * 3**X)
    assert SKIPPED in str(fit)
    fit.check()
    assert "sigma=" in str(fit)


def test_the_figure_gives_each_verdict(mcycle_fit):
    titles = [ax.get_title(loc="left") for ax in mcycle_fit.plot("check")]
    assert titles == ["smoothness: passed", "serial: passed", "spread: FAILED", "outliers: passed"]


def test_serial_noise_is_found_though_the_fit_follows_it_and_the_advice_cures_it(data_folder):
    lake = pd.read_csv(data_folder / "lakehuron.csv")
    fit = bs.smooth("year", "level", data=lake)
    serial = bs.smooth("year", "level", data=lake, correlation="ar1")
    assert np.corrcoef(fit.residuals[1:], fit.residuals[:-1])[0, 1] < 0
    assert failed(fit) == ["serial"]
    assert fit.check().statistic["serial"] == pytest.approx(2 * (serial.loglik - fit.loglik))
    assert "Try correlation='ar1'." in str(fit)
    assert failed(serial) == []
    assert len(fit.plot("check")[1].get_legend().get_texts()) == 2


def test_tied_rows_are_pooled_for_the_serial_check():
    wander = series_of(X).at(0.8).draw(1, np.random.default_rng(0))[0]
    y = np.concatenate([wander + noise(1), wander + noise(2)])
    assert "on the means of the rows at each x" in bs.smooth(np.tile(X, 2), y).check().advice["serial"]


def test_too_small_a_given_phi_is_found():
    wander = series_of(X).at(0.8).draw(1, np.random.default_rng(0))[0]
    fit = bs.smooth(X, wander, lam=np.inf, correlation=bs.AR1(phi=0.2))
    assert "letting φ be estimated" in fit.check().advice["serial"]


def test_a_code_is_said_before_the_faults_that_it_causes(data_folder):
    air = pd.read_csv(data_folder / "co2.csv", parse_dates=["date"])
    air.loc[100, "co2"] = -99.99
    summary = str(bs.smooth("date", "co2", data=air))
    assert summary.index("co2 is -99.99 at index 100") < summary.index("The noise's size changes")
