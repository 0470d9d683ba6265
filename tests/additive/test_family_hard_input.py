"""Responses at which a family's fit could fail, run away or mislead."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import bayespline as bs

N = 120


@pytest.fixture
def table(rng):
    row = np.arange(N)
    return pd.DataFrame(
        {"x": rng.uniform(size=N), "g": np.repeat(list("abc"), 40), "id": row // 5, "row": row}
    )


def error(fit, truth):
    return np.sqrt(np.mean((fit.predict(scale="link")["mean"] - truth) ** 2))


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_complete_separation_gives_a_finite_fit_and_names_the_term(table, link, rng):
    table = table.assign(y=table.x > 0.5, z=rng.normal(size=N))
    with pytest.warns(UserWarning, match="Separation by x"):
        fit = bs.gamm("y ~ x + z", table, family="binomial", link=link)
    assert 0 < fit.fixed_effects.loc["x", "lower"] < fit.fixed_effects.loc["x", "upper"] < 100
    assert np.mean((fit.fitted > 0.5) == table.y) > 0.9


@pytest.mark.parametrize("method", ["reml", "ml"])
@pytest.mark.parametrize("size", [3, 1e9])
def test_a_level_of_zeros_gets_half_an_event_and_leaves_the_others_alone(table, size, method, rng):
    table["y"] = rng.poisson(size, N) * (table.g != "a")
    with pytest.warns(UserWarning, match=r"Separation by g: 40 row\(s\), the first at index 0"):
        fit = bs.gamm("y ~ g", table, family="poisson", method=method)
    assert_allclose(fit.fitted[:40].sum(), 0.5, rtol=0.03)
    assert_allclose(fit.fitted[40:], table.groupby("g").y.transform("mean")[40:], rtol=1e-8)
    assert "Separation by g" in str(fit.summary())


def test_a_level_of_zeros_is_no_trouble_to_a_group(table, rng):
    table["y"] = rng.poisson(3, N) * (table.id != 0)
    assert 0 < bs.gamm("y ~ (1 | id)", table, family="poisson").fitted[0] < 2


@pytest.mark.parametrize(
    ("response", "terms", "message"),
    [
        ("abs(x - 0.5) < 0.2", "s(x, k=12)", r"Separation by s\(x\)"),
        ("row == 3 or row == 77", "s(x, k=12)", r"Separation by s\(x\)"),
        ("id % 2 == 0", "(1 | id)", r"Separation by \(1 \| id\)"),
        ("x > 2", "x", "every response is 0"),
        ("row % 3 == 0", "(1 | row)", "one binary row"),
    ],
)
def test_other_unbounded_effects_are_named(table, response, terms, message):
    with pytest.warns(UserWarning, match=message):
        fit = bs.gamm(f"y ~ {terms}", table.assign(y=table.eval(response)), family="binomial")
    assert fit.converged
    assert np.abs(fit.predict(scale="link")["mean"]).max() < 50


def test_one_far_x_is_no_separation(table, rng):
    table["y"] = rng.uniform(size=N) < table.x
    near = bs.gamm("y ~ x", table[1:], family="binomial")
    table.loc[0, ["x", "y"]] = 9999999, True
    assert_allclose(bs.gamm("y ~ x", table, family="binomial").fitted[1:], near.fitted, rtol=1e-4)


@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
def test_counts_from_0_to_1e9_reach_the_optimum(table, family, rng):
    eta = np.linspace(-3, np.log(1e9), 24)[table.id]
    table["y"] = rng.poisson(np.exp(eta))
    fit = bs.gamm("y ~ (1 | id)", table, family=family)
    assert fit.converged
    assert_allclose(fit.fitted[60:], table.groupby("id").y.transform("mean")[60:], rtol=1e-4)
    assert np.sqrt(fit.random_covariance["id"].iloc[0, 0]) == pytest.approx(eta.std(), rel=0.1)


def test_an_exposure_over_many_decades_gives_the_pooled_rate(table, rng):
    table["time"] = 10 ** rng.uniform(-6, 12, N)
    table["y"] = rng.poisson(1e-3 * table.time)
    fit = bs.gamm("y ~ 0 + g + offset(log(time))", table, family="poisson")
    totals = table.groupby("g")[["y", "time"]].sum()
    assert_allclose(fit.fixed_effects["estimate"], np.log(totals.y / totals.time), rtol=1e-10)
    assert_allclose(fit.fixed_effects["sd"], totals.y**-0.5, rtol=1e-6)


def test_rare_events_are_fitted_with_a_band_that_holds_the_truth(rng):
    x = rng.uniform(size=20_000)
    chance = special.expit(-7 + np.sin(5 * x))
    fit = bs.gamm("y ~ s(x, k=10)", {"x": x, "y": rng.uniform(size=len(x)) < chance}, family="binomial")
    band = fit.predict()
    assert fit.converged
    assert np.mean((band["lower"] < chance) & (chance < band["upper"])) > 0.8


@pytest.mark.parametrize(("family", "limit"), [("negative_binomial", "poisson"), ("student", "gaussian")])
def test_noise_without_a_heavy_tail_gives_the_limit_itself(table, family, limit, rng):
    table["y"] = rng.binomial(6, 0.5 + 0.3 * np.sin(6 * table.x))
    fit = bs.gamm("y ~ s(x, k=10)", table, family=family)
    plain = bs.gamm("y ~ s(x, k=10)", table, family=limit)
    assert fit.shape == np.inf
    assert f"{limit.title()} limit" in str(fit.summary())
    assert fit.loglik == pytest.approx(plain.loglik, abs=1e-7)
    assert_allclose(fit.predict(), plain.predict(), rtol=1e-4)


def test_a_shape_that_is_finite_only_by_chance_is_noted_too():
    fit = bs.gamm("y ~ 1", {"y": [1, 7, 4, 2, 6, 1, 5, 6] * 3}, family="negative_binomial")
    assert fit.shape < np.inf
    assert "Poisson limit" in str(fit.summary())
    assert "Poisson limit" not in str(
        bs.gamm("y ~ 1", {"y": [0, 9] * 9}, family="negative_binomial").summary()
    )


@pytest.mark.parametrize(("family", "response"), [("poisson", "y"), ("binomial", "cbind(y, 500 - y)")])
def test_a_group_effect_for_each_row_is_fitted_where_it_is_identified(table, family, response, rng):
    effects = rng.normal(0, 0.5, N)
    table["y"] = rng.binomial(500, special.expit(effects - 3))
    fit = bs.gamm(f"{response} ~ (1 | row)", table, family=family)
    assert np.sqrt(fit.random_covariance["row"].iloc[0, 0]) == pytest.approx(effects.std(), rel=0.12)
    with pytest.raises(ValueError, match="cannot be told from the noise"):
        bs.gamm("y ~ (1 | row)", table, family="gamma")


@pytest.mark.parametrize(
    ("family", "response", "values", "message"),
    [
        ("poisson", "y", [1, 2, -1, 4], "negative in 1 row.*-1 at index c; a count is 0 or more"),
        ("negative_binomial", "y", [1, 2, 2.5, 4], "whole number.*2.5 at index c; for a rate.*offset"),
        ("gamma", "y", [1, 2, 0, 4], "0 or negative.*at index c;.*negative_binomial"),
        ("binomial", "cbind(y, 4 - y)", [1, 2, 5, 4], "at index c; there are more successes than trials"),
        ("binomial", "y", [0, 1, 2, 1], "more successes than trials.*at index c; give 0 or 1"),
        ("binomial", "y", [0, 1, 0.4, 1], "0.4 at index c;.*trials as weights"),
        ("binomial", "y", ["no", "no", "Yes", "yes"], "3 levels.*'Yes', first at index c.*I\\(y =="),
        ("gaussian", "cbind(y, 4 - y)", [1, 2, 3, 4], "needs family='binomial'"),
    ],
)
def test_a_response_that_the_family_cannot_take_is_refused_with_its_row(family, response, values, message):
    with pytest.raises(ValueError, match=message):
        bs.gamm(f"{response} ~ 1", pd.DataFrame({"y": values}, index=list("abcd")), family=family)


@pytest.mark.parametrize("code", [-99, 9999, 1e9])
def test_missing_value_codes_hardly_move_students_fit(code, rng):
    errors = []
    for _ in range(4):
        x = np.sort(rng.uniform(size=200))
        y = np.sin(7 * x) + rng.normal(0, 0.3, 200)
        clean = bs.gamm("y ~ s(x, k=20)", {"x": x, "y": y})
        y[[40, 41, 120, 199]] = code
        robust = bs.gamm("y ~ s(x, k=20)", {"x": x, "y": y}, family="student")
        errors.append([error(clean, np.sin(7 * x)), error(robust, np.sin(7 * x))])
    clean_error, robust_error = np.mean(errors, axis=0)
    assert robust_error < 1.5 * clean_error
    assert code == -99 or "missing-value codes" in str(robust.summary())


def test_student_does_not_take_a_narrow_peak_for_outliers(rng):
    x = np.linspace(0, 1, 200)
    peak = 20 * np.exp(-(((x - 0.5) / 0.05) ** 2))
    fit = bs.gamm("y ~ s(x)", {"x": x, "y": peak + rng.normal(0, 0.3, 200)}, family="student")
    assert error(fit, peak) < 0.3


def test_student_avoids_the_false_peaks_of_groups_with_two_modes(rng):
    pair = np.arange(400) // 2
    y = rng.normal(size=200)[pair] + 0.3 * rng.standard_t(1.5, 400)
    fit = bs.gamm("y ~ (1 | pair)", {"pair": pair, "y": y}, family="student")
    assert fit.converged
    assert "Fisher's information" in " ".join(str(fit.summary()).split())
    assert np.sqrt(fit.random_covariance["pair"].iloc[0, 0]) == pytest.approx(1, abs=0.15)


def test_student_warns_when_most_rows_leave_no_noise(table, rng):
    table["y"] = np.where(table.row % 4 == 0, rng.normal(size=N), 0)
    with pytest.warns(UserWarning, match="no noise left"):
        bs.gamm("y ~ x", table, family="student")


def test_a_gamma_response_may_span_a_hundred_decades(table, rng):
    table["y"] = rng.gamma(0.02, 50, N)
    fit = bs.gamm("y ~ 1", table, family="gamma")
    assert fit.fitted[0] == pytest.approx(table.y.mean())
    assert fit.shape == pytest.approx(0.02, rel=0.25)
