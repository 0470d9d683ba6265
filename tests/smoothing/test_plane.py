"""The searches that pass over part of their ground, against brute force."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import PENALTIES
from scipy.signal import lfilter

import bayespline as bs
from bayespline.noise.serial import series_of
from bayespline.smoothing import screening
from bayespline.smoothing.fit import problem_of
from bayespline.smoothing.plane import log_ranges


def awkward(seed, sizes=(5, 8, 15, 30, 60, 100, 300)):
    """Data in which a sharp curve and serial noise may be rivals, and the options to fit them with."""
    rng = np.random.default_rng(seed)
    n = rng.choice(sizes)
    x = np.linspace(0, 1, n) if seed % 2 else np.sort(rng.uniform(size=n))
    peak = 2 * np.exp(-(((x - 0.5) / 0.03) ** 2))
    signals = [0 * x, np.sin(8 * x), peak, np.sin(6 * x) + 0.4 * np.sin(70 * x), 4 * np.abs(x - 0.4)]
    signal = signals[rng.integers(5)]
    size = rng.choice([0.02, 0.1, 0.3, 1])
    noise = series_of(x).at(rng.choice([0, 0.3, 0.6, 0.9, 0.99])).draw(1, rng)[0]
    options = {
        "weights": rng.uniform(0.5, 2, n) if rng.random() < 0.2 else None,
        "penalty": PENALTIES[[0, 0, 1, 2][rng.integers(4)]],
        "sigma_w": 0.3 if rng.random() < 0.15 else None,
    }
    return x, signal + size * noise, options


# In 92 the best valley has a second low point, where it leaves for λ = ∞.
@pytest.mark.parametrize("seed", [*range(16), 92])
def test_no_point_of_a_fine_grid_of_the_plane_beats_the_fit(seed):
    x, y, options = awkward(seed)
    fit = bs.smooth(x, y, correlation="ar1", **options)
    places = log_ranges(problem_of(fit))
    for log_range in [-np.inf, *np.linspace(places[0], places[-1], 60)]:
        problem = problem_of(fit).at_log_range(log_range)
        low, high = problem.solver.span
        rho = np.append(np.arange(low - 10, high + 10, 0.3), np.inf)
        logliks = problem.loglik(rho, *problem.solver.likelihood(rho), problem.sigma_w, restricted=True)
        assert logliks.max() < fit.loglik + 1e-7


@pytest.mark.parametrize("seed", range(20))
def test_ml_does_not_slide_to_interpolation_where_the_plain_fit_does_not(seed):
    x, y, options = awkward(seed, sizes=(15, 30, 60))
    plain = bs.smooth(x, y, method="ml", **options)
    fit = bs.smooth(x, y, method="ml", correlation="ar1", **options)
    assert plain.lam == 0 or (fit.lam > 0 and fit.loglik > plain.loglik - 1e-8)


@pytest.mark.parametrize("seed", range(24))
def test_screening_finds_what_the_whole_grid_does(seed, monkeypatch):
    x, y, options = awkward(seed, sizes=(40, 500, 2500))
    options |= {"method": "ml" if seed % 3 == 0 else "reml", "correlation": "ar1" if seed < 8 else None}
    whole = bs.smooth(x, y, **options)
    monkeypatch.setattr(screening, "FEWEST_KNOTS", 0)
    screened = bs.smooth(x, y, **options)
    assert_allclose(screened.loglik, whole.loglik, rtol=0, atol=1e-7)
    assert_allclose([screened.edf, screened.phi], [whole.edf, whole.phi], rtol=1e-4)


def test_a_long_series_recovers_its_phi():
    x = np.linspace(0, 1, 20_000)
    shocks = np.random.default_rng(0).normal(0, 0.24, 20_000)
    y = np.sin(8 * x) + lfilter([1], [1, -0.6], shocks)
    fit = bs.smooth(x, y, correlation="ar1")
    assert_allclose(fit.phi, 0.6, atol=3 * np.sqrt(0.64 / 20_000))
    assert_allclose(fit.fitted, np.sin(8 * x), atol=0.07)
