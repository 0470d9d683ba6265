"""Units, ties, limits and data with nothing to smooth, under every rule."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import METHODS, wave
from scipy.interpolate import CubicSpline

import bayespline as bs

every_rule = pytest.mark.parametrize("method", METHODS)


@every_rule
@pytest.mark.parametrize(
    ("x0", "dx", "y0", "dy", "w", "tolerance"),
    [
        (1.7e18, 1e17, 0, 1, 1, 1e-7),
        (0, 1e-9, 0, 1, 1, 1e-7),
        (0, -1, 0, 1e-12, 1, 1e-7),
        (0, 1, 0, 1, 1e6, 1e-7),
        (0, 1e40, 0, 1e-50, 1e-50, 1e-7),
        (0, 1, 1e9, 1, 1, 1e-5),  # y itself is rounded to 1e-7
    ],
)
def test_units_change_neither_the_curve_nor_the_edf(method, x0, dx, y0, dy, w, tolerance):
    x, y = wave()
    plain = bs.smooth(x, y, method=method)
    fit = bs.smooth(x0 + dx * x, y0 + dy * y, weights=np.full(len(x), w), method=method)
    assert_allclose(fit.edf, plain.edf, rtol=tolerance)
    new = np.linspace(-0.2, 1.2, 15)
    table, expected = fit.predict(x0 + dx * new), plain.predict(new)
    assert_allclose((table["mean"] - y0) / dy, expected["mean"], atol=tolerance)
    assert_allclose(table["sd"] / dy, expected["sd"], rtol=tolerance)


def test_a_general_penalty_follows_the_units_of_x():
    x, y = wave()
    plain = bs.smooth(x, y, penalty=bs.Penalty(3, 2, 1))
    assert_allclose(bs.smooth(1e6 * x, y, penalty=bs.Penalty(3, 2e6, 1e12)).fitted, plain.fitted, atol=1e-7)


@every_rule
def test_five_distinct_x_in_a_thousand_rows_give_the_pooled_fit(method, rng):
    x = rng.integers(0, 5, 1000)
    y = np.sin(x) + rng.normal(size=1000)
    fit, counts = bs.smooth(x, y, method=method), np.bincount(x)
    pooled = bs.smooth(np.arange(5), np.bincount(x, y) / counts, weights=counts, lam=fit.lam)
    assert_allclose(fit.coef, pooled.coef, atol=1e-12)
    assert_allclose(fit.rss, np.sum((y - pooled(x)) ** 2))


@every_rule
@pytest.mark.parametrize("twin", [0.1 + 0.2, 0.3 + 1e-15, 0.3 + 1e-12])
def test_a_near_tie_gives_the_fit_and_derivatives_of_a_tie(method, twin):
    x, y = wave()
    tied, near = (bs.smooth(np.r_[x, 0.3, t], np.r_[y, 0.4, 1], method=method) for t in (0.3, twin))
    assert len(near.knots) == 81 + (twin > 0.3 + 5e-16)
    new = [0.29, 0.3, twin, 0.31]
    for deriv in range(3):
        assert_allclose(near(new, deriv), tied(new, deriv), rtol=1e-6)
    assert_allclose(near.predict([0.3, twin])["sd"], tied.predict([0.3, 0.3])["sd"], rtol=1e-6)


def test_close_values_do_not_chain_into_one_knot():
    x = 1 + 3 * np.spacing(1.0) * np.arange(10)
    assert_allclose(bs.smooth(x, np.arange(10), lam=0).fitted, np.arange(10) // 2 * 2 + 0.5)


@pytest.mark.parametrize("lam", [0, 1e-300])
def test_a_vanishing_lam_interpolates(lam):
    x, y = wave(20)
    fit, order = bs.smooth(x, y, lam=lam), np.argsort(x)
    new = np.linspace(x.min(), x.max(), 50)
    assert_allclose(fit(new), CubicSpline(x[order], y[order], bc_type="natural")(new), atol=1e-9)
    assert (fit.lam, fit.edf, fit.rss) == (lam, 20, 0)
    assert "σ_w cannot be estimated" in fit.summary()
    with pytest.warns(UserWarning, match="give sigma_w"):
        assert fit.predict(new)["sd"].isna().all()


def test_at_lam_zero_only_the_knots_are_known():
    fit = bs.smooth([0, 0, 1, 2, 3], [1, 3, 0, 5, 2], lam=0)
    assert_allclose(fit.sigma_w**2, 2)
    assert_allclose(fit.predict([0, 1, 1.5])["sd"], [1, np.sqrt(2), np.inf])


@pytest.mark.parametrize("lam", [1e300, np.inf])
@pytest.mark.parametrize(("penalty", "degree"), [(bs.Penalty(a2=1), 1), (bs.Penalty(0, 1, 1), 0)])
def test_an_infinite_lam_is_least_squares_in_the_null_space(lam, penalty, degree):
    x, y = wave(20)
    fit, new = bs.smooth(x, y, lam=lam, penalty=penalty), np.array([-3, 0.5, 7])
    coef, covariance = np.polyfit(x, y, degree, cov=True)
    rows = np.vander(new, degree + 1)
    assert_allclose(fit(new), rows @ coef)
    assert_allclose(fit.predict(new)["sd"] ** 2, np.diag(rows @ covariance @ rows.T))
    assert_allclose([fit.edf, fit.sigma_s], [degree + 1, 0], atol=1e-12)


@every_rule
@pytest.mark.parametrize(("level", "slope"), [(0, 0), (0.1, 0), (1e9, 0), (0.1, -0.7)])
def test_an_exact_line_is_returned_with_a_word_about_the_noise(method, level, slope):
    x = wave()[0]
    fit = bs.smooth(x, level + slope * x, method=method)
    assert (fit.lam, fit.edf, fit.sigma_w, fit.sigma_s) == (np.inf, 2, 0, 0)
    assert_allclose(
        fit.predict([2.0], interval="simultaneous", seed=0)[["lower", "upper"]], level + 2 * slope
    )
    assert "limit λ = ∞" in fit.summary()
    assert "σ_w cannot be estimated" in fit.summary()
    assert_allclose(fit.path()["rss"], 0)


@every_rule
def test_a_noise_free_curve_is_reproduced(method):
    x, new = np.linspace(0, 1, 60), np.linspace(0.1, 0.9, 33)
    fit = bs.smooth(x, np.sin(8 * x), method=method)
    table = fit.predict(new)
    assert_allclose(table["mean"], np.sin(8 * new), atol=1e-4)
    assert table["sd"].max() < 0.01


@every_rule
def test_two_rows_give_their_line(method):
    fit = bs.smooth([1, 3], [2, 6], method=method)
    assert_allclose(fit([0, 2, 5]), [0, 4, 10], atol=1e-13)
    assert np.isnan(fit.sigma_w)
    assert "σ_w cannot be estimated" in fit.summary()
    assert_allclose(fit.path([1])["edf"], 2)


@every_rule
def test_three_rows_cannot_tell_a_curve_from_noise_and_give_the_line(method):
    fit = bs.smooth([0, 1, 3], [0, 2, 1], method=method)
    if method == "ml":  # which has no local minimum here
        assert_allclose(fit.fitted, [0, 2, 1])
    else:
        assert_allclose(fit.fitted, np.polyval(np.polyfit([0, 1, 3], [0, 2, 1], 1), [0, 1, 3]))


def test_units_that_would_overflow_are_refused():
    x, y = wave()
    for arguments in ((x * 1e200, y), (x, y * 1e-200)):
        with pytest.raises(ValueError, match="rescale"):
            bs.smooth(*arguments)


@pytest.mark.parametrize("sigma_w", [1e-200, 1e200])
def test_a_noise_level_whose_square_would_overflow_is_refused(mcycle_fit, sigma_w):
    for call in (
        lambda: bs.smooth(*wave(), sigma_w=sigma_w),
        lambda: bs.noise_band(mcycle_fit, sigma_w=sigma_w, eps=0.1),
        lambda: bs.compare_methods(mcycle_fit, sigma_w=sigma_w),
        lambda: bs.compare({"fit": mcycle_fit}, sigma_w=sigma_w),
    ):
        with pytest.raises(ValueError, match="out of range"):
            call()
