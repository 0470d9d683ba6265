import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import serial_wave, wave

import bayespline as bs

VARIANCES = [
    "lam",
    "sigma_s",
    "sigma_w",
]  # Only statsmodels estimates these. The others are given them.


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "ml"},
        {"weights": 1e4 * np.linspace(1, 5, 50)},
        {"penalty": bs.Penalty(1, 1, 1)},
        {"penalty": np.eye(52) + 40 * np.diff(np.eye(52), axis=0).T @ np.diff(np.eye(52), axis=0)},
    ],
    ids=["reml", "ml", "weights", "general", "matrix"],
)
def test_the_four_routes_agree_in_odd_units(options):
    x, y = wave(50)
    fit = bs.smooth(x * (1 if "penalty" in options else 1e5), y * 1e-3, **options)
    table = bs.equivalence(fit)
    assert list(table.index) == ["penalised", "henderson", "gls", "statsmodels"]
    assert_allclose(table.loc["statsmodels", VARIANCES], [fit.lam, fit.sigma_s, fit.sigma_w], rtol=1e-4)
    assert (table["max_abs_diff"] < [1e-14, 1e-12, 1e-12, 1e-8]).all()


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_statsmodels_finds_its_optimum_beside_a_barely_penalised_curve(seed):
    fit = bs.smooth(*wave(50, seed), penalty=bs.Penalty(1, 1, 1))
    assert_allclose(bs.equivalence(fit).loc["statsmodels", "lam"], fit.lam, rtol=1e-4)


def test_a_wrong_variance_shows_in_the_routes_that_take_it():
    fit = bs.smooth(*wave(40))
    table = bs.equivalence(dataclasses.replace(fit, sigma_s=1.1 * fit.sigma_s))
    assert (table["max_abs_diff"] > 1e-3).tolist() == [False, True, True, False]
    assert_allclose(table["sigma_s"] / fit.sigma_s, [1.1, 1.1, 1.1, 1], rtol=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "ml"},
        {"weights": np.linspace(1, 5, 50)},
        {"penalty": bs.Penalty(0, 2, -0.5)},
        {"correlation": bs.AR1(phi=0.8)},
    ],
    ids=["reml", "ml", "weights", "general", "given"],
)
def test_the_four_routes_agree_under_serial_noise_on_unsorted_uneven_times(options):
    x, y = serial_wave(50)
    shuffled = np.random.default_rng(0).permutation(50)
    fit = bs.smooth(x[shuffled], y[shuffled], **{"correlation": "ar1"} | options)
    table = bs.equivalence(fit)
    assert fit.phi > 0.2
    assert fit.sigma_s > 0
    assert_allclose(table.loc["statsmodels", VARIANCES], [fit.lam, fit.sigma_s, fit.sigma_w], rtol=1e-4)
    assert (table["max_abs_diff"] < [1e-11, 1e-9, 1e-9, 1e-5]).all()


def test_a_wrong_phi_shows_in_hendersons_route():
    fit = bs.smooth(*serial_wave(50), correlation="ar1")
    table = bs.equivalence(dataclasses.replace(fit, phi=0.9 * fit.phi))
    assert table.loc["henderson", "max_abs_diff"] > 1e-4


def test_times_too_close_for_a_full_covariance_spare_the_other_routes():
    x = np.append(1e-16, np.arange(20.0))
    fit = bs.smooth(x, np.sin(x), lam=1, correlation=bs.AR1(phi=0.5))
    with pytest.warns(UserWarning, match="singular to rounding"):
        table = bs.equivalence(fit)
    assert np.isnan(table.loc["henderson", "max_abs_diff"])
    assert table.loc["gls", "max_abs_diff"] < 1e-6


def test_a_straight_line_has_no_random_part():
    x = np.arange(20.0)
    table = bs.equivalence(bs.smooth(x, x + (-1) ** x))
    assert_allclose(table["sigma_s"], 0, atol=1e-4)
    assert_allclose(table["max_abs_diff"], 0, atol=1e-5)


def test_an_interpolant_has_no_mixed_model():
    with pytest.raises(ValueError, match="λ above 0"):
        bs.equivalence(bs.smooth(*wave(10), lam=0))
