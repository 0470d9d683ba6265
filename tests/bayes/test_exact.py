"""The exact posterior against a brute-force integral, closed forms and simulation."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import bayespline as bs


def noisy(n, amplitude=1.0, seed=1):
    rng = np.random.default_rng(seed)
    x = rng.random(n)
    return x, amplitude * np.sin(8 * x) + rng.normal(0, 0.3, n)


class BruteForce:
    """The default posterior on a dense grid, from the N × N covariance of the error contrasts."""

    def __init__(self, x, y, weights, penalty):
        self.design = bs.mixed_design(x, weights=weights, penalty=penalty)
        root = np.sqrt(weights)
        self.F, self.R, self.y = self.design.F * root[:, None], self.design.R * root[:, None], y * root
        n, d = self.F.shape
        contrasts = np.linalg.qr(self.F, mode="complete")[0][:, d:]
        k, vectors = np.linalg.eigh(contrasts.T @ self.R @ self.R.T @ contrasts)
        k, z = np.maximum(k, 0), vectors.T @ contrasts.T @ self.y
        size = np.sqrt(np.mean(z**2))
        lam = bs.smooth(x, y, weights=weights, penalty=penalty, edf=3).lam
        scale = size * math.sqrt(n / lam)
        self.u, self.v = np.log(scale) + np.linspace(-16, 9, 751), np.log(size) + np.linspace(-4, 2, 361)
        s, w = np.exp(self.u), np.exp(self.v)
        noise_prior = stats.t(3, scale=size).logpdf(w) + math.log(2) + self.v
        loglik = np.array(
            [stats.norm.logpdf(z, 0, np.sqrt(one**2 * k + w[:, None] ** 2)).sum(1) for one in s]
        )
        joint = loglik + noise_prior + (stats.halfcauchy(scale=scale).logpdf(s) + self.u)[:, None]
        null = stats.norm.logpdf(z, 0, w[:, None]).sum(1) + noise_prior
        self.log_bayes_factor = logsumexp(joint) + math.log(self.u[1] - self.u[0]) - logsumexp(null)
        self.mass = np.exp(joint - logsumexp(joint))

    def cdf(self, axis):
        grid, mass = (self.u, self.v)[axis], self.mass.sum(1 - axis)
        return lambda sigma: np.interp(np.log(sigma), grid, np.cumsum(mass) - mass / 2)

    def curve(self, at):
        """The mean, the sd and the distribution function of the curve at one point."""
        X, row = np.hstack([self.F, self.R]), np.hstack(self.design.at([at]))[0]
        ridge = np.diag(np.arange(X.shape[1]) >= self.F.shape[1])
        mass = self.mass[::3, ::3]
        i, j = np.nonzero(mass > 1e-9)
        s, w, mass = np.exp(self.u[::3][i]), np.exp(self.v[::3][j]), mass[i, j] / mass.sum()
        solved = np.array([np.linalg.solve(X.T @ X + lam * ridge, row) for lam in (w / s) ** 2])
        means, sds = solved @ X.T @ self.y, w * np.sqrt(solved @ row)
        mean = mass @ means
        return (
            mean,
            np.sqrt(mass @ (sds**2 + (means - mean) ** 2)),
            lambda q: mass @ stats.norm.cdf(q, means, sds),
        )


@pytest.mark.parametrize(
    ("amplitude", "penalty"),
    [(1, bs.Penalty(a2=1)), (0.1, bs.Penalty(a2=1)), (1, bs.Penalty(a1=1)), (1, bs.Penalty(3, 1, 0.2))],
)
def test_it_agrees_with_a_dense_integral(amplitude, penalty, rng):
    x, y = noisy(30, amplitude)
    x, weights = x.round(2), rng.uniform(0.5, 2, 30)
    brute = BruteForce(x, y, weights, penalty)
    post = bs.posterior(bs.smooth(x, y, weights=weights, penalty=penalty), draws=10_000, seed=1)
    assert post.log_bayes_factor == pytest.approx(brute.log_bayes_factor, abs=2e-4)
    for axis, name in enumerate(["sigma_s", "sigma_w"]):
        assert stats.kstest(post.to_frame()[name], brute.cdf(axis)).pvalue > 0.001
    mean, sd, cdf = brute.curve(0.205)
    row = post.predict([0.205]).iloc[0]
    assert (row["mean"], row["sd"]) == pytest.approx((mean, sd), abs=0.005 * sd)
    assert (cdf(row["lower"]), cdf(row["upper"])) == pytest.approx((0.025, 0.975), abs=0.001)


def test_it_passes_simulation_based_calibration(rng):
    import pymc as pm

    x = rng.random(25)
    design, ranks = bs.mixed_design(x), []
    priors = {"sigma_s": bs.EdfPrior(8), "sigma_w": pm.LogNormal.dist(0, 0.5)}
    rate = -math.log(0.05) * math.sqrt(bs.smooth(x, rng.random(25), edf=8).lam)
    for _ in range(120):
        sigma_w = rng.lognormal(0, 0.5)
        sigma_s = sigma_w * rng.exponential(1 / rate)
        curve = design.F @ rng.normal(0, 5, 2) + design.R @ rng.normal(0, sigma_s, design.R.shape[1])
        post = bs.posterior(bs.smooth(x, rng.normal(curve, sigma_w)), **priors, draws=100, seed=rng)
        draws, values = post.to_frame(), post.sample(x[:1], draws=400, seed=rng)
        ranks.append(
            [np.mean(draws.sigma_s < sigma_s), np.mean(draws.sigma_w < sigma_w), np.mean(values < curve[0])]
        )
    assert min(stats.kstest(column, "uniform").pvalue for column in np.transpose(ranks)) > 0.005


def test_draws_are_independent_continuous_and_seeded(mcycle_fit):
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    draws = bs.posterior(mcycle_fit, seed=3).to_frame()
    assert draws.sigma_s.nunique() == draws.sigma_w.nunique() == 4000
    assert abs(draws.sigma_s.autocorr()) < 4 / math.sqrt(4000)
    np.testing.assert_allclose(draws.lam, (draws.sigma_w / draws.sigma_s) ** 2)
    pd.testing.assert_frame_equal(draws, bs.posterior(mcycle_fit, seed=3).to_frame())
    np.testing.assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


@pytest.mark.parametrize("n", [50, 5000])
def test_the_interpolated_likelihood_is_the_fits_own_at_every_lambda(n):
    from bayespline.bayes.surface import Interpolant

    fit = bs.smooth(*noisy(n), sigma_w=0.3)
    surface, path = Interpolant(fit._problem), fit.path(np.logspace(-30, 14, 150))
    loglik = surface.loglik(np.log(0.3 / np.sqrt(path["lam"].to_numpy())), math.log(0.3))
    excess = 1 + fit.loglik - path["reml"]
    np.testing.assert_array_less(np.abs(loglik - path["reml"]), 1e-5 * excess)
    np.testing.assert_allclose(surface.edf(np.log(path["lam"].to_numpy())), path["edf"], rtol=1e-4)


def test_with_a_line_it_is_the_textbook_regression():
    import pymc as pm

    x, y = noisy(12)
    post = bs.posterior(bs.smooth(x, y), sigma_s=0, sigma_w=pm.HalfFlat.dist(), draws=5000, seed=1)
    X = np.column_stack([np.ones(12), x])
    coef, (rss,) = np.linalg.lstsq(X, y)[:2]
    # Under a flat prior on σ_w, RSS/σ_w² is χ² with N − 3 degrees of freedom.
    assert stats.kstest(rss / post.to_frame().sigma_w ** 2, stats.chi2(9).cdf).pvalue > 0.001
    law = stats.t(9, coef[0], math.sqrt(rss / 9 * (1 + np.linalg.inv(X.T @ X)[0, 0])))
    row = post.predict([0], interval="prediction").iloc[0]
    assert law.cdf([row["lower"], row["upper"]]) == pytest.approx([0.025, 0.975], abs=5e-4)
    assert math.isnan(post.log_bayes_factor)
    assert (post.to_frame().lam == np.inf).all()


def test_with_both_variances_fixed_it_is_the_fit(mcycle_fit):
    fit = mcycle_fit
    post = bs.posterior(fit, sigma_s=fit.sigma_s, sigma_w=fit.sigma_w, draws=5)
    pd.testing.assert_frame_equal(post.predict([5, 20, 70], deriv=1), fit.predict([5, 20, 70], deriv=1))
    at_limit = bs.smooth(*fit.to_frame()[["x", "y"]].to_numpy().T, lam=np.inf, sigma_w=fit.sigma_w)
    assert post.log_bayes_factor == pytest.approx(fit.loglik - at_limit.loglik, abs=1e-5)


def test_a_sharp_posterior_is_found():
    fit = bs.smooth(*noisy(200_000))
    draws = bs.posterior(fit, seed=1).to_frame()
    assert draws.sigma_w.mean() == pytest.approx(fit.sigma_w, rel=2e-4)
    assert draws.sigma_w.std() == pytest.approx(fit.sigma_w / math.sqrt(2 * fit.n_obs), rel=0.05)
    assert draws.edf.median() == pytest.approx(fit.edf, rel=0.02)


def test_two_modes_get_their_own_shares():
    x = np.linspace(0, 1, 150)
    y = np.sin(5 * x) + 0.51 * np.sin(110 * x) + np.random.default_rng(0).normal(0, 0.2, 150)
    brute, draws = (
        BruteForce(x, y, np.ones(150), bs.Penalty(a2=1)),
        bs.posterior(bs.smooth(x, y), seed=1).to_frame(),
    )
    assert min((draws.edf < 12).mean(), (draws.edf > 35).mean()) > max(0.05, draws.edf.between(15, 28).mean())
    assert stats.kstest(draws.sigma_s, brute.cdf(0)).pvalue > 0.001
    mean, sd, _ = brute.curve(0.3)
    row = bs.posterior(bs.smooth(x, y)).predict([0.3]).iloc[0]
    assert (row["mean"], row["sd"]) == pytest.approx((mean, sd), abs=0.005 * sd)


@pytest.mark.parametrize("centre", [1e-6, 1e5])
def test_a_tight_prior_pulls_it_far_from_the_likelihood(mcycle_fit, centre):
    import pymc as pm

    post = bs.posterior(mcycle_fit, sigma_s=pm.Uniform.dist(centre, centre * 1.0001), seed=1)
    fixed = bs.posterior(mcycle_fit, sigma_s=centre * 1.00005, seed=2)
    assert stats.kstest(post.to_frame().sigma_s, stats.uniform(centre, centre * 1e-4).cdf).pvalue > 0.001
    assert stats.ks_2samp(post.to_frame().sigma_w, fixed.to_frame().sigma_w).pvalue > 0.001
    assert post.log_bayes_factor == pytest.approx(fixed.log_bayes_factor, abs=1e-3)


@pytest.mark.parametrize(("x_unit", "y_unit", "weight"), [(1e-9, 1e-12, 1), (1e18, 1e9, 1e6)])
def test_the_default_priors_follow_the_units(x_unit, y_unit, weight):
    x, y = noisy(60)
    plain = bs.posterior(bs.smooth(x, y), seed=1)
    scaled = bs.posterior(bs.smooth(x * x_unit, y * y_unit, weights=np.full(60, weight)), seed=1)
    assert scaled.log_bayes_factor == pytest.approx(plain.log_bayes_factor, abs=1e-4)
    np.testing.assert_allclose(scaled.predict()["sd"] / y_unit, plain.predict()["sd"], rtol=1e-3)


def test_a_penalty_matrix_gives_the_posterior_of_its_penalty():
    x, y = np.linspace(0, 1, 30), noisy(30)[1]
    by_matrix = bs.posterior(bs.smooth(x, y, penalty=bs.NaturalBasis(x).penalty_matrix()))
    by_sweep = bs.posterior(bs.smooth(x, y))
    assert by_matrix.log_bayes_factor == pytest.approx(by_sweep.log_bayes_factor, abs=2e-4)
    pd.testing.assert_frame_equal(by_matrix.predict([0.33]), by_sweep.predict([0.33]), atol=1e-3)


def test_a_noise_free_curve_is_recovered():
    x = np.linspace(0, 1, 200)
    band = bs.posterior(bs.smooth(x, np.sin(3 * x))).predict([0.301, 0.777])
    np.testing.assert_allclose(band["mean"], np.sin(3 * band["x"]), atol=1e-6)
    assert band["sd"].between(0, 1e-3).all()


def test_bands_and_curves_tell_the_same_story(mcycle_fit):
    post, x = bs.posterior(mcycle_fit), np.linspace(2.4, 57.6, 150)
    for deriv in (0, 1):
        curves, band = post.sample(x, draws=4000, deriv=deriv, seed=1), post.predict(x, deriv=deriv)
        np.testing.assert_allclose(curves.std(axis=0), band["sd"], rtol=0.06)
        assert np.mean(curves < band["lower"].to_numpy()) == pytest.approx(0.025, abs=0.003)
        whole = post.predict(x, deriv=deriv, interval="simultaneous", seed=2)
        inside = (curves > whole["lower"].to_numpy()) & (curves < whole["upper"].to_numpy())
        assert inside.all(axis=1).mean() == pytest.approx(0.95, abs=0.015)


def test_it_pickles_with_a_users_prior(mcycle_fit):
    import pymc as pm

    post = bs.posterior(mcycle_fit, sigma_s=pm.HalfNormal.dist(10))
    copy = pickle.loads(pickle.dumps(post))
    assert str(copy) == str(post)
    pd.testing.assert_frame_equal(copy.predict([20]), post.predict([20]))


def test_default_priors_need_neither_pymc_nor_arviz():
    code = (
        "import sys, bayespline as bs; post = bs.posterior(bs.smooth([0, 1, 2, 3, 4], [1, 3, 2, 5, 4]));"
        "str(post); post.predict(); print([m for m in ('pymc', 'arviz', 'pytensor') if m in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
