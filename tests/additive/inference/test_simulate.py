"""Simulated responses have the fitted model's moments."""

import numpy as np
import pandas as pd
import pytest

import bayespline as bs

DRAWS = 4000


def assert_moments(draws, mean, covariance):
    """Within five standard errors, after whitening."""
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    assert np.abs(white.mean(axis=1)).max() < 5 / np.sqrt(DRAWS)
    assert np.abs(np.cov(white) - np.eye(len(mean))).max() < 5 * np.sqrt(2 / DRAWS)


def test_new_groups_have_the_fitted_covariance_and_old_ones_their_effects(data_folder):
    sleep = pd.read_csv(data_folder / "sleepstudy.csv")
    fit = bs.gamm("Reaction ~ Days + (Days | Subject)", sleep)
    Z = np.c_[np.ones(20), sleep["Days"][:20]]
    noise = fit.sigma_w**2 * np.eye(20)
    groups = np.kron(np.eye(2), np.ones((10, 10))) * (Z @ fit.random_covariance["Subject"].to_numpy() @ Z.T)
    population = fit.predict(groups=False)["mean"].to_numpy()
    assert_moments(fit.simulate(DRAWS, seed=0)[:, :20], fit.fitted[:20], noise)
    assert_moments(fit.simulate(DRAWS, new_groups=True, seed=0)[:, :20], population[:20], groups + noise)


def test_the_noise_has_the_fits_weights_spread_and_correlation(series):
    serial = bs.AR1("t", by="subject")
    fit = bs.gamm("y ~ t + offset(z)", series, weights="w", correlation=serial, sigma="~ arm")
    t, subject = series["t"].to_numpy(), series["subject"].to_numpy()
    sd = (fit.noise_sd()["estimate"] / np.sqrt(series["w"])).to_numpy()
    covariance = (
        np.outer(sd, sd) * (subject[:, None] == subject) * fit.phi ** (np.abs(t[:, None] - t) / fit.step)
    )
    assert_moments(fit.simulate(DRAWS, seed=0), fit.fitted, covariance)


def test_binomial_responses_are_proportions_of_each_rows_trials(data_folder):
    herds = pd.read_csv(data_folder / "cbpp.csv")
    fit = bs.gamm("cbind(incidence, size - incidence) ~ C(period)", herds, family="binomial")
    trials = herds["size"].to_numpy()
    draws = fit.simulate(DRAWS, seed=0)
    np.testing.assert_allclose(draws * trials, np.rint(draws * trials), atol=1e-9)
    sd = np.sqrt(fit.fitted * (1 - fit.fitted) / trials)
    assert np.abs((draws.mean(axis=0) - fit.fitted) / sd).max() < 5 / np.sqrt(DRAWS)
    assert np.mean(draws.std(axis=0) / sd) == pytest.approx(1, abs=0.02)


def test_too_many_draws_are_refused_at_once(series):
    with pytest.raises((ValueError, MemoryError), match="fewer draws"):
        bs.gamm("y ~ t", series).simulate(10**10)
