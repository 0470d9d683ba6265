"""The checks of an additive model: each fault is named, and the argument that is advised cures it."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest

import bayespline as bs
from bayespline.additive import checking
from bayespline.checks.checks import SKIPPED
from bayespline.noise.serial import series_of


def panel(phi=0.0, subjects=30, times=10, seed=0):
    rng = np.random.default_rng(seed)
    g = np.repeat(np.arange(subjects), times)
    t = np.tile(np.arange(float(times)), subjects)
    noise = series_of(t, g).at(phi).draw(1, rng)[0]
    signal = np.sin(t / 2) + rng.normal(size=subjects)[g]
    return pd.DataFrame({"g": g, "t": t, "arm": g % 2, "signal": signal, "noise": noise, "y": signal + noise})


def failed(fit, **arguments):
    table = fit.check(**arguments)
    return list(table.index[~table.passed])


def advised(fit, check, **arguments):
    """The keyword that the advice of a check gives."""
    code = re.search(r"Try (\w+=(?:'[^']*'|bs\.AR1\(.*?\)))", fit.check(**arguments).advice[check])[1]
    return eval(f"dict({code})")


def test_a_sound_fit_passes():
    fit = bs.gamm("y ~ s(t) + C(arm) + (1 | g)", panel())
    assert list(fit.check().index) == ["serial", "spread", "outliers", "smoothness"]
    assert failed(fit) == []
    assert "Try" not in str(fit)


@pytest.mark.parametrize("formula", ["y ~ s(t) + (1 | g)", "y ~ C(t) + (t | g)"])
def test_serial_noise_within_subjects_is_found_and_cured(formula):
    data = panel(0.6)
    fit = bs.gamm(formula, data)
    assert "serial" in failed(fit)
    assert "Try correlation=bs.AR1('t', by='g')." in str(fit)
    cured = bs.gamm(formula, data, **advised(fit, "serial"))
    assert failed(cured) == []
    assert fit.check().statistic["serial"] == pytest.approx(2 * (cured.loglik - fit.loglik), abs=0.05)


def test_a_large_panel_is_refitted_in_part():
    fit = bs.gamm("y ~ C(t) + (t | g)", panel(0.6, subjects=2000, times=5))
    assert "serial" in failed(fit)


def test_the_levels_of_a_factor_are_series_if_they_part_the_ties():
    fit = bs.gamm("noise ~ s(t, k=30) + C(g)", panel(0.7, subjects=3, times=60))
    assert advised(fit, "serial") == {"correlation": bs.AR1("t", by="g")}


def test_time_and_series_may_be_columns_that_the_model_lacks():
    data = panel(0.7)
    fit = bs.gamm("y ~ signal", data)
    data["t"] = 0
    assert "serial" not in fit.check().index
    assert advised(fit, "serial", time="t", by="g") == {"correlation": bs.AR1("t", by="g")}
    assert "Try" not in str(fit)
    with pytest.raises(ValueError, match="no column 'day'"):
        fit.check(time="day")
    with pytest.raises(ValueError, match="give time="):
        fit.check(by="g")
    with pytest.raises(ValueError, match="A pickled fit"):
        pickle.loads(pickle.dumps(fit)).check(time="t")


def test_a_spread_that_changes_by_level_and_in_time_is_found_and_cured():
    data = panel(subjects=60)
    data["y"] = data.signal + data.noise * 3**data.arm * 3 ** (data.t / 9)
    formula = "y ~ s(t) + C(arm) + (1 | g)"
    cure = advised(bs.gamm(formula, data), "spread")
    assert cure == {"sigma": "~ C(arm) + s(t)"}
    assert "spread" not in failed(bs.gamm(formula, data, **cure))
    assert advised(bs.gamm(formula, data, sigma="~ s(t, k=5)"), "spread") == {"sigma": "~ s(t, k=5) + C(arm)"}


def test_an_outlier_is_named():
    data = panel().set_index(np.arange(300) + 500)
    data.loc[617, "y"] += 10
    fit = bs.gamm("y ~ s(t) + (1 | g)", data)
    assert "at index 617" in fit.check().advice["outliers"]
    assert advised(fit, "outliers") == {"family": "student"}


def test_heavy_tails_pass_under_students_t(rng):
    data = panel().assign(y=lambda rows: rows.signal + rng.standard_t(2, 300))
    assert failed(bs.gamm("y ~ s(t) + (1 | g)", data)) == ["outliers"]
    assert failed(bs.gamm("y ~ s(t) + (1 | g)", data, family="student")) == []


@pytest.mark.parametrize("formula", ["noise ~ 1", "noise ~ C(arm)", "noise ~ (1 | g)"])
def test_tied_fitted_values_raise_no_alarm(formula):
    assert failed(bs.gamm(formula, panel())) == []


def test_a_code_in_a_predictor_is_named():
    data = panel()
    data.loc[12, "signal"] = -999
    assert "signal is -999 at index 12" in str(bs.gamm("y ~ signal", data))


def test_too_small_a_k_fails_and_is_said_once(mcycle):
    with pytest.warns(UserWarning, match="k is probably too small"):
        fit = bs.gamm("accel ~ s(times, k=6)", mcycle)
    assert "try k=12" in fit.check().advice["smoothness"]
    assert str(fit).count("too small") == 1


def test_a_missed_season_is_advised_by_its_period(data_folder):
    co2 = pd.read_csv(data_folder / "co2.csv", parse_dates=["date"])
    assert "s(date, period=365.25)" in bs.gamm("co2 ~ s(date, k=20)", co2).check().advice["serial"]


def test_overdispersed_counts_are_found_and_cured(rng):
    x = rng.uniform(size=300)
    data = {"x": x, "y": rng.poisson(np.exp(1 + x) * rng.gamma(3, 1 / 3, 300))}
    fit = bs.gamm("y ~ x", data, family="poisson")
    pearson = np.sum(fit.residuals**2 / fit.fitted) / 298
    assert fit.check().statistic["dispersion"] == pytest.approx(pearson)
    assert failed(bs.gamm("y ~ x", data, **advised(fit, "dispersion"))) == []


def test_overdispersed_proportions_are_cured_by_an_effect_for_each_row(rng):
    data = {"y": rng.binomial(20, rng.beta(4, 4, 100)), "row": np.arange(100)}
    fit = bs.gamm("cbind(y, 20 - y) ~ 1", data, family="binomial")
    assert "(1 | row)" in fit.check().advice["dispersion"]
    assert failed(bs.gamm("cbind(y, 20 - y) ~ (1 | row)", data, family="binomial")) == []


def test_a_table_of_frequencies_has_the_dispersion_of_its_rows(rng):
    y = rng.poisson(3, 500)
    values, counts = np.unique(y, return_counts=True)
    table = bs.gamm("y ~ 1", {"y": values}, weights=counts, family="poisson").check()
    assert list(table.index) == ["dispersion"]
    assert table.statistic["dispersion"] == pytest.approx(y.var(ddof=1) / y.mean())


def test_binary_rows_have_no_spread_or_dispersion_and_a_seed_sets_their_residuals():
    fit = bs.gamm("I(y > 0) ~ s(t) + (1 | g)", panel(), family="binomial")
    assert list(fit.check().index) == ["serial", "outliers", "smoothness"]
    assert fit.check(seed=1).equals(fit.check(seed=1))
    assert not fit.check(seed=1).equals(fit.check())


def test_a_large_fit_says_that_it_skipped_the_checks_until_they_are_run(monkeypatch):
    monkeypatch.setattr(checking, "_SECONDS_FOR_SUMMARY", 0)
    fit = bs.gamm("y ~ s(t) + (1 | g)", panel(0.6))
    assert SKIPPED in str(fit)
    fit.check()
    assert "correlation=" in str(fit)
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)


def test_the_figures_give_each_verdict_and_every_residual():
    data = panel(0.6)
    data["y"] += 2 * data.noise * data.arm
    fit = bs.gamm("y ~ s(t) + C(arm) + (1 | g)", data)
    axes = fit.plot("check")
    assert [ax.get_title(loc="left") for ax in axes[1:3]] == ["serial: FAILED", "spread: FAILED"]
    assert axes[2].get_xlabel() == "arm"
    assert fit.plot("residuals").get_xlabel() == "fitted value"
    with pytest.raises(ValueError, match="kind"):
        fit.plot("path")


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_counts_and_binary_rows_in_a_gaussian_fit_are_sent_to_their_family(family):
    rng = np.random.default_rng(3)
    x = rng.uniform(size=300)
    y = rng.poisson(np.exp(3 * x - 1)) if family == "poisson" else rng.binomial(1, x)
    data = {"x": x, "y": y}
    cure = advised(bs.gamm("y ~ s(x)", data), "spread")
    assert cure == {"family": family}
    assert failed(bs.gamm("y ~ s(x)", data, **cure), seed=0) == []
    assert f"bs.gamm(..., family='{family}')" in bs.smooth(x, y).check().advice["spread"]


def test_data_simulated_with_the_seed_of_the_check_raise_no_alarm():
    rng = np.random.default_rng(0)
    x = rng.uniform(size=300)
    fit = bs.gamm("y ~ s(x)", {"x": x, "y": rng.binomial(1, 0.5, 300)}, family="binomial")
    assert failed(fit, seed=0) == []
