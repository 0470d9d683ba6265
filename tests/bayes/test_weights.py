"""Importance sampling's own parts, on densities that are known."""

import numpy as np
import pytest
from scipy import integrate, stats

from bayespline.bayes.importance.pareto import smoothed
from bayespline.bayes.importance.peaks import Slope, find_peaks
from bayespline.bayes.importance.proposal import SkewT
from bayespline.bayes.importance.sampler import weighted_draws
from bayespline.bayes.versions import quietly

with quietly():
    import arviz as az


@pytest.mark.parametrize("k", [-0.3, 0.3, 0.9])
def test_pareto_smoothing_finds_the_tails_shape(k, rng):
    ratios = stats.genpareto(k).rvs(400_000, rng)
    weights, found = smoothed(np.log(ratios))
    assert found == pytest.approx(k, abs=3 * (1 + k) / (3 * 400_000**0.5) ** 0.5)
    assert (np.diff(weights[np.argsort(ratios)]) >= 0).all()


@pytest.mark.skipif(not hasattr(az, "psislw"), reason="ArviZ 1 has no psislw")
def test_pareto_smoothing_is_arvizs(rng):
    log_ratios = rng.normal(0, 1.5, 2000)
    theirs, k = az.psislw(log_ratios.copy())
    weights, ours = smoothed(log_ratios)
    assert ours == pytest.approx(float(k), abs=1e-8)
    np.testing.assert_allclose(weights, np.exp(theirs), rtol=1e-6)


def test_a_skewed_t_draws_from_its_own_density(rng):
    law = SkewT.fitted(np.log(rng.exponential(size=(2000, 1))), np.full(2000, 1 / 2000))
    grid = np.linspace(-60, 30, 20_001)
    cdf = integrate.cumulative_trapezoid(np.exp(law.log_density(grid[:, None])), grid, initial=0)
    assert cdf[-1] == pytest.approx(1, abs=1e-6)
    assert law.skew[0] > 0.2
    assert stats.kstest(law.draws(5000, rng)[:, 0], lambda x: np.interp(x, grid, cdf)).pvalue > 0.001


class Banana:
    """x is standard normal, and y is normal about x²."""

    def log_density(self, places):
        x, y = places.T
        return -(x**2 + ((y - x**2) / 0.3) ** 2) / 2 - np.log(2 * np.pi * 0.3)

    def described(self, places, rng):
        return self.log_density(places), places

    def slope(self, place):
        x, y = place
        pull = (y - x**2) / 0.09
        return Slope(place, self.log_density(place), np.array([2 * x * pull - x, -pull]))


def test_a_bent_ridge_is_covered_to_its_ends(rng):
    draws = weighted_draws(Banana(), find_peaks(Banana(), [np.ones(2)], []), 2000, rng)
    assert draws.effective >= 2000
    assert not draws.has_heavy_tail
    assert draws.log_integral == pytest.approx(0, abs=0.05)
    x = draws.details[draws.resampled(4000, rng), 0]
    assert np.mean(abs(x) > 1.96) == pytest.approx(0.05, abs=0.015)
