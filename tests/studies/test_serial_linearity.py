"""The test of linearity under serial noise."""

import numpy as np
import pandas as pd
import pytest
from samples import serial_wave
from scipy import linalg, optimize, stats

import bayespline as bs
from bayespline.smoothing.fit import problem_of
from bayespline.smoothing.null_law import NullLaw
from bayespline.smoothing.spectrum import exact_spectrum, fitted_spectrum


def correlations(x, phi):
    return phi ** (np.abs(x[:, None] - x) / np.median(np.diff(x)))


def dense_statistic(x, y, phis):
    """From the covariance of the contrasts that no line changes, by a grid and then a simplex."""
    design = bs.mixed_design(x)
    contrasts = linalg.null_space(design.F.T)
    z = y @ contrasts
    curve = contrasts.T @ design.R @ design.R.T @ contrasts

    def deviance(rho, phi):
        V = curve * np.exp(-rho) + contrasts.T @ correlations(x, phi) @ contrasts
        return len(z) * np.log(z @ np.linalg.solve(V, z)) + np.linalg.slogdet(V)[1]

    def least(low, high, shift):
        starts = [(rho, phi) for rho in np.linspace(low, high, 10) for phi in np.linspace(*phis, 8)]
        start = min(starts, key=lambda at: deviance(at[0] + shift, at[1]))
        options = {"method": "Nelder-Mead", "tol": 1e-8, "bounds": [(low, high), phis]}
        return optimize.minimize(lambda at: deviance(at[0] + shift, at[1]), start, **options).fun

    return least(0, 0, np.inf) - least(-14, 4, 0)


@pytest.mark.parametrize("phi", [None, 0.5])
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_statistic_takes_the_best_phi_under_each_hypothesis(seed, phi):
    x, y = serial_wave(40, seed)
    result = bs.linearity_test(bs.smooth(x, y, edf=3, correlation=bs.AR1(phi=phi)), draws=1)
    expected = dense_statistic(x, y, (0, 0.999) if phi is None else (phi, phi))
    assert expected > 0.01
    assert result.statistic == pytest.approx(expected, abs=1e-5)


def test_three_rows_with_known_noise_give_the_chi_squared_test():
    fit = bs.smooth([0, 1, 2], [0, 2, 0], sigma_w=1, correlation=bs.AR1(phi=0.25))
    result = bs.linearity_test(fit, draws=100_000, seed=0)
    square = 16 / (6 - 8 * 0.25 + 2 * 0.25**2)  # of the contrast (1, −2, 1), over its variance
    assert result.statistic == pytest.approx(square - 1 - np.log(square))
    assert result.pvalue == pytest.approx(stats.chi2.sf(square, 1), abs=4 * np.sqrt(0.05 / 100_000))


def test_the_spectrum_is_that_of_the_whitened_rows(rng):
    x = np.sort(rng.uniform(size=120))
    w = rng.uniform(0.3, 3, 120)
    problem = problem_of(bs.smooth(x, rng.normal(size=120), weights=w, correlation=bs.AR1(phi=0.9)))
    design = bs.mixed_design(x)
    root = np.linalg.cholesky(correlations(x, 0.9) / np.sqrt(np.outer(w, w)))
    contrasts = linalg.null_space(np.linalg.solve(root, design.F).T)
    singular = linalg.svdvals(contrasts.T @ np.linalg.solve(root, design.R))
    assert exact_spectrum(problem).logs == pytest.approx(2 * np.log(singular / singular[0]), abs=1e-5)
    laws = (NullLaw(find(problem), 118, known_noise=False) for find in (exact_spectrum, fitted_spectrum))
    exact, fitted = (np.concatenate(list(law.draws(20_000, rng))) for law in laws)
    assert stats.ks_2samp(exact, fitted).pvalue > 0.001


def test_lines_in_serial_noise_pass_only_if_the_fit_allows_for_it(rng):
    x = np.linspace(0, 1, 100)
    lines = x + rng.normal(size=(40, 100)) @ linalg.cholesky(correlations(x, 0.6))

    def rejections(correlation):
        fits = [bs.smooth(x, y, correlation=correlation) for y in lines]
        return sum(bs.linearity_test(fit, draws=19, seed=rng).pvalue <= 0.05 for fit in fits)

    assert stats.binomtest(rejections("ar1"), 40, 0.05).pvalue > 0.01
    assert rejections(None) > 20


def test_the_summary_says_when_the_noise_is_not_as_assumed(data_folder):
    lake = pd.read_csv(data_folder / "lakehuron.csv")
    plain = bs.linearity_test(bs.smooth("year", "level", data=lake), seed=0)
    serial = bs.linearity_test(bs.smooth("year", "level", data=lake, correlation="ar1"), seed=0)
    assert plain.pvalue < 0.001 < 0.05 < serial.pvalue
    assert "in doubt" in repr(plain)
    assert "correlation=" in repr(plain)
    assert "in doubt" not in repr(serial)


def test_the_summary_says_when_the_noise_can_pass_for_the_curve():
    x, y = serial_wave(40)
    assert "three times too small" in " ".join(
        repr(bs.linearity_test(bs.smooth(x, y, correlation="ar1"), seed=0)).split()
    )
