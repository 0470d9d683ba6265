"""`gamm` is as indifferent to the spacing of x as `smooth` is."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayespline as bs


def wave(seed, rows=200, far=()):
    rng = np.random.default_rng(seed)
    x = rng.uniform(size=rows)
    y = np.sin(7 * x) + rng.normal(0, 0.3, rows)
    x[: len(far)] = far
    return {"x": x, "y": y, "z": rng.uniform(size=rows)}


@pytest.mark.parametrize(
    ("seed", "far", "edf", "sigma_w"), [(1, 9999999, 11.06, 0.269), (3, 999999999, 11.05, 0.288)]
)
def test_one_far_x_leaves_the_curve_as_it_is(seed, far, edf, sigma_w):
    fit = bs.gamm("y ~ s(x)", wave(seed, far=[far]))
    assert fit.edf == pytest.approx(edf, abs=0.02)
    assert fit.sigma_w == pytest.approx(sigma_w, abs=1e-3)
    assert f"x has 1 value(s) far from the rest, such as {far} at index 0" in " ".join(str(fit).split())


@pytest.mark.parametrize(
    "far",
    [
        [50],
        [9999],
        [-1e9],
        [-9999999, 999999999],
        [1e7] * 3,
        [1e3, 1e6, 1e9],
        1e7 + np.arange(30) / 30,
    ],
    ids=lambda far: f"{len(far)} to {far[-1]:g}",
)
def test_on_all_knots_the_fit_is_that_of_smooth(far):
    table = wave(3, 80, far)
    fit = bs.gamm("y ~ s(x)", table)
    expected = bs.smooth(table["x"], table["y"])
    assert fit.loglik == pytest.approx(expected.loglik, abs=1e-7)
    assert_allclose(fit.leverage, expected.leverage, atol=1e-6)
    assert_allclose(fit.predict()[["mean", "sd"]], expected.predict(table["x"])[["mean", "sd"]], atol=1e-6)
    for deriv in (1, 2, 3):
        derivative = fit.effect("s(x)", [0.2, 0.5], deriv=deriv)[["mean", "sd"]]
        assert_allclose(derivative, expected.predict([0.2, 0.5], deriv=deriv)[["mean", "sd"]], rtol=1e-5)


@pytest.mark.parametrize("far", [-1e15, 1e20, 9.96921e36])
def test_beyond_some_distance_the_distance_does_not_matter(far):
    fits = [bs.gamm("y ~ s(x)", wave(3, 80, [x])) for x in (far, np.copysign(1e9, far))]
    slopes = [fit.effect("s(x)", [0.2, 0.5], deriv=1) for fit in fits]
    assert_allclose(*slopes, rtol=1e-5)


def test_a_term_that_spans_the_far_line_is_no_fault():
    table = wave(1, far=[1e9])
    assert_allclose(bs.gamm("y ~ x + s(x)", table).fitted, bs.gamm("y ~ s(x)", table).fitted, atol=1e-6)


@pytest.mark.parametrize("terms", ["te(x, z, k=12)", "s(x) + s(x, by=z)"])
def test_a_row_that_is_far_in_two_columns_is_warned_of(terms):
    with pytest.warns(UserWarning, match="lost digits .* x has 1 value.* far from the rest"):
        bs.gamm(f"y ~ {terms}", wave(1, far=[9999999]))


def test_curves_that_a_code_makes_collinear_are_refused_with_that_cause():
    table = wave(1, far=[9999999])
    table["z"][0] = 9999999
    with pytest.raises(ValueError, match=r"collinear.* far from the rest.* set it to NaN"):
        bs.gamm("y ~ s(x) + s(z)", table)
