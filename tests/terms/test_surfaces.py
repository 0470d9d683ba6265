"""`te` and `ti`, beyond what test_mgcv.py holds."""

import tracemalloc
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayespline as bs
from bayespline.additive.fit import estimate_of

POINTS = pd.DataFrame({"x": [0.1, 0.5, 0.9, 1.3], "z": [-1, 0.3, 1, 0]}, index=list("abcd"))


def test_the_effect_is_the_prediction_less_the_intercept_and_is_centred(fields):
    fit = bs.gamm("field ~ te(x, z, k=7)", fields, weights="w")
    effect = fit.effect("te(x,z)", POINTS)
    assert list(effect) == ["x", "z", "mean", "sd", "lower", "upper"]
    assert list(effect.index) == list("abcd")
    assert_allclose(effect["mean"] + fit.fixed_effects["estimate"].item(), fit.predict(POINTS)["mean"])
    assert fields["w"] @ fit.effect("te(x,z)", fields)["mean"] == pytest.approx(0, abs=1e-9)
    assert list(fit.smooths.index) == ["te(x,z)[x]", "te(x,z)[z]"]
    assert fit.smooths["edf"].sum() == pytest.approx(fit.leverage.sum() - 1)


def test_an_interaction_has_no_main_effects(fields):
    fit = bs.gamm("field ~ s(x) + s(z) + ti(x, z, k=7)", fields)
    for held in [{"x": 0.3}, {"z": 1.0}]:
        assert fit.effect("ti(x,z)", fields.assign(**held))["mean"].mean() == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize(("deriv", "name"), [((1, 0), "x"), ((0, 1), "z")])
def test_a_partial_derivative_is_that_of_finite_differences(fields, deriv, name):
    fit = bs.gamm("field ~ te(x, z, k=7)", fields)
    contrast = fit.contrast(POINTS.assign(**{name: POINTS[name] + 1e-6}), POINTS)
    assert_allclose(
        fit.effect("te(x,z)", POINTS, deriv=deriv)[["mean", "sd"]], contrast[["mean", "sd"]] / 1e-6, atol=1e-4
    )


def test_the_order_origin_and_units_of_the_variables_do_not_matter(fields):
    fit = bs.gamm("field ~ te(x, z, k=(6, 8))", fields)
    moved = fields.assign(x=1e9 + 1e5 * fields["x"], z=-1e-12 * fields["z"])
    other = bs.gamm("field ~ te(z, x, k=(8, 6))", moved)
    assert_allclose(other.fitted, fit.fitted, atol=1e-6)
    assert_allclose(other.smooths["lam"][::-1], fit.smooths["lam"] * [1e15, 1e-36], rtol=1e-4)


@pytest.mark.parametrize("method", ["reml", "ml"])
def test_a_surface_with_no_curvature_is_the_regression_on_the_product(rng, method):
    x, z = np.tile(rng.uniform(size=(2, 60)), 2)
    noise = rng.normal(size=60)
    table = {"x": x, "z": z, "y": x * z + np.r_[noise, -noise]}
    fit = bs.gamm("y ~ te(x, z)", table, method=method)
    assert list(fit.smooths["lam"]) == [np.inf, np.inf]
    assert_allclose(fit.fitted, x * z, atol=1e-10)
    assert fit.loglik == pytest.approx(bs.gamm("y ~ x * z", table, method=method).loglik)


def test_a_surface_gives_up_what_other_terms_hold(fields):
    fit = bs.gamm("field ~ te(x, z, k=7)", fields)
    assert_allclose(bs.gamm("field ~ x * z + te(x, z, k=7)", fields).fitted, fit.fitted, atol=1e-6)


def test_an_effect_takes_the_columns_of_an_expression_or_its_values(fields):
    fit = bs.gamm("field ~ te(log(v), z, k=7)", fields)
    expected = fit.effect("te(log(v),z)", {"v": [1.0, 1.5], "z": 0})
    assert_allclose(expected["log(v)"], np.log([1, 1.5]))
    assert_allclose(fit.effect("te(log(v),z)", expected), expected)


def test_points_that_are_missing_or_outside_follow_the_rules_of_a_curve(fields):
    fit = bs.gamm("field ~ te(x, z, k=7)", fields)
    points = POINTS.assign(z=[np.nan, 0, 0, 0])
    assert list(fit.effect("te(x,z)", points, extrapolate="nan")["mean"].isna()) == [True, False, False, True]
    with pytest.raises(ValueError, match="outside the data's range"):
        fit.effect("te(x,z)", points, extrapolate="raise")
    with pytest.raises(ValueError, match=r"give a table with the columns x, z"):
        fit.effect("te(x,z)", [0.1, 0.2])
    with pytest.raises(ValueError, match=r"as in deriv=\(1, 0\)"):
        fit.effect("te(x,z)", points, deriv=1)


def test_too_small_a_k_is_warned_of(rng):
    x, z = rng.uniform(size=(2, 500))
    with pytest.warns(UserWarning, match=r"te\(x,z\) has edf .* on k=\(4, 4\) knots.*try k=\(8, 8\)"):
        bs.gamm("y ~ te(x, z, k=4)", {"x": x, "z": z, "y": np.sin(7 * x + 7 * z) + rng.normal(0, 0.05, 500)})


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("te(x, v > 1)", "fewer than 3 distinct values.*by="),
        ("te(x, 0 * v)", "fewer than 3 distinct values"),
        ("te(x, g)", "g in te.* is a factor"),
        ("te(x, z, k=2)", "k=2"),
        ("te(x, z, period=(None, -1))", "period=-1"),
        ("te(x, z, k=100)", "10,000 or more coefficients"),
        ("te(x, z, v, k=300)", "or more coefficients"),
        ("te(x, z) + te(z, x)", "twice"),
    ],
)
def test_bad_surfaces_are_refused_before_memory_is_taken(fields, term, message):
    tracemalloc.start()
    with pytest.raises(ValueError, match=message):
        bs.gamm(f"field ~ {term}", fields)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7


@pytest.mark.parametrize("seed", range(370, 382))
def test_no_pair_of_variances_on_a_grid_is_better_than_the_fit(seed):
    rng = np.random.default_rng(seed)
    x, z = rng.uniform(size=(2, 60))
    a, b, c, d = rng.uniform(0, 14, 4)
    y = np.sin(a * x) + np.sin(b * z) + np.cos(c * x) * np.cos(d * z) + rng.normal(size=60)
    term = ["te(x, z, k=7)", "ti(x, z, k=7)", "ti(x, z, k=6, period=1)"][seed % 3]
    estimate = estimate_of(bs.gamm(f"y ~ {term}", {"x": x, "y": y, "z": z}))
    grid = product(np.arange(0, 9, 0.75), repeat=2)
    assert estimate.point.deviance <= min(estimate.likelihood.at(np.array(at)).deviance for at in grid) + 1e-6
