import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import wave

import bayespline as bs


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
    assert_allclose(
        table[["lam", "sigma_s", "sigma_w"]], [[fit.lam, fit.sigma_s, fit.sigma_w]] * 4, rtol=1e-4
    )
    assert (table["max_abs_diff"] < [1e-14, 1e-12, 1e-12, 1e-8]).all()


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_statsmodels_finds_its_optimum_beside_a_barely_penalised_curve(seed):
    fit = bs.smooth(*wave(50, seed), penalty=bs.Penalty(1, 1, 1))
    assert_allclose(bs.equivalence(fit).loc["statsmodels", "lam"], fit.lam, rtol=1e-4)


def test_a_wrong_variance_shows_in_the_routes_that_take_it():
    fit = bs.smooth(*wave(40))
    table = bs.equivalence(dataclasses.replace(fit, sigma_s=1.1 * fit.sigma_s))
    assert (table["max_abs_diff"] > 1e-3).tolist() == [False, True, True, False]


def test_a_straight_line_has_no_random_part():
    x = np.arange(20.0)
    table = bs.equivalence(bs.smooth(x, x + (-1) ** x))
    assert_allclose(table["sigma_s"], 0, atol=1e-4)
    assert_allclose(table["max_abs_diff"], 0, atol=1e-5)


def test_an_interpolant_has_no_mixed_model():
    with pytest.raises(ValueError, match="λ above 0"):
        bs.equivalence(bs.smooth(*wave(10), lam=0))
