"""The posterior of one smooth with serial noise, against dense algebra."""

import math
import pickle

import numpy as np
import pymc as pm
import pytest
from scipy import linalg, stats
from scipy.interpolate import CubicSpline
from scipy.special import logit, logsumexp
from symbolic import evaluate

import bayespline as bs

CURVATURE = bs.Penalty(a2=1)


def correlation_matrix(x, phi):
    return phi ** (np.abs(x[:, None] - x) / np.median(np.diff(np.sort(x))))


def series(n, phi, seed=1):
    """Unsorted x, y and weights."""
    rng = np.random.default_rng(seed)
    x = rng.permutation(np.cumsum(rng.uniform(0.3, 1.7, n))) / n
    weights = rng.uniform(0.5, 2, n)
    noise = np.linalg.cholesky(correlation_matrix(x, phi)) @ rng.normal(0, 0.3, n)
    return x, np.sin(6 * x) + noise / np.sqrt(weights), weights


class DenseIntegral:
    """The default posterior on a plain grid in (log σ_s, log σ_w, logit φ), from N × N covariances."""

    def __init__(self, x, y, weights, penalty):
        self.design = design = bs.mixed_design(x, weights=weights, penalty=penalty)
        self.y = y
        n, d = design.F.shape
        line = bs.smooth(x, y, weights=weights, penalty=penalty, lam=np.inf)
        size = math.sqrt(line.rss / (n - d))
        scale = size * math.sqrt(n / bs.smooth(x, y, weights=weights, penalty=penalty, edf=3).lam)
        self.grids = (
            np.log(scale) + np.arange(-18, 5, 0.2),
            np.log(size) + np.arange(-3, 5, 0.06),
            np.arange(-13, 10, 0.2),
        )
        s, w = np.exp(self.grids[0])[:, None], np.exp(self.grids[1])
        contrasts = linalg.null_space(design.F.T) if d else np.eye(n)
        signal = contrasts.T @ design.R @ design.R.T @ contrasts
        self.covariances, logs, nulls = [], [], []
        for odds in np.exp(self.grids[2]):
            self.covariances.append(
                correlation_matrix(x, odds / (1 + odds)) / np.sqrt(np.outer(weights, weights))
            )
            noise = contrasts.T @ self.covariances[-1] @ contrasts
            k, vectors = linalg.eigh(signal, noise)
            z = vectors.T @ contrasts.T @ y
            variances = np.append(s, 0)[:, None, None] ** 2 * np.maximum(k, 0) + w[:, None] ** 2
            deviance = (np.log(2 * np.pi * variances) + z**2 / variances).sum(axis=2)
            deviance += np.linalg.slogdet(noise)[1] + np.linalg.slogdet(design.F.T @ design.F)[1]
            joint = -deviance / 2 + np.log(2 * w * stats.t.pdf(w, 3, scale=size) * odds / (1 + odds) ** 2)
            logs.append(joint[:-1] + np.log(s * stats.halfcauchy.pdf(s, scale=scale)))
            nulls.append(joint[-1])
        self.log_evidence = logsumexp(logs) + math.log(0.2 * 0.06 * 0.2)
        self.log_bayes_factor = self.log_evidence - logsumexp(nulls) - math.log(0.06 * 0.2)
        self.mass = np.moveaxis(np.exp(logs - logsumexp(logs)), 0, 2)

    def cdf(self, axis):
        mass = np.moveaxis(self.mass, axis, 0).sum(axis=(1, 2))
        return CubicSpline(self.grids[axis], mass / np.diff(self.grids[axis])[0]).antiderivative()

    def curve(self, at):
        """The mean, the sd and the distribution function of the curve at one point."""
        F, R = self.design.F, self.design.R
        f, r = (part[0] for part in self.design.at([at]))
        parts = []
        for mass, covariance in zip(np.moveaxis(self.mass, 2, 0), self.covariances, strict=True):
            i, j = np.nonzero(mass > 1e-10)
            s, w = np.exp(self.grids[0][i, None]), np.exp(self.grids[1][j, None])
            root = np.linalg.inv(np.linalg.cholesky(covariance))
            free = np.linalg.pinv(root @ F)
            rest = root @ R - root @ F @ free @ root @ R
            k, vectors = np.linalg.eigh(rest.T @ rest)
            row = (r - f @ free @ root @ R) @ vectors
            spread = 1 / (np.maximum(k, 0) + (w / s) ** 2)
            mean = f @ free @ root @ self.y + spread @ (row * (root @ self.y @ rest @ vectors))
            parts.append([mass[i, j], mean, w[:, 0] * np.sqrt(spread @ row**2 + np.sum((f @ free) ** 2))])
        mass, means, sds = np.hstack(parts)
        mean = mass @ means
        sd = math.sqrt(mass @ (sds**2 + (means - mean) ** 2))
        return mean, sd, lambda value: mass @ stats.norm.cdf(value, means, sds)


@pytest.mark.parametrize(
    ("phi", "penalty"), [(0.0, CURVATURE), (0.9, CURVATURE), (0.5, bs.Penalty(3, 1, 0.2))]
)
def test_it_agrees_with_a_dense_integral(phi, penalty):
    x, y, weights = series(24, phi)
    dense = DenseIntegral(x, y, weights, penalty)
    post = bs.posterior(bs.smooth(x, y, weights=weights, penalty=penalty, correlation="ar1"), seed=1)
    assert post.log_evidence == pytest.approx(dense.log_evidence, abs=2e-4)
    assert post.log_bayes_factor == pytest.approx(dense.log_bayes_factor, abs=2e-4)
    draws = post.to_frame()
    for axis, values in enumerate([np.log(draws.sigma_s), np.log(draws.sigma_w), logit(draws.phi)]):
        assert stats.kstest(values, dense.cdf(axis)).pvalue > 0.001
    mean, sd, cdf = dense.curve(0.31)
    row = post.predict([0.31]).iloc[0]
    assert (row["mean"], row["sd"]) == pytest.approx((mean, sd), abs=0.01 * sd)
    assert (cdf(row["lower"]), cdf(row["upper"])) == pytest.approx((0.025, 0.975), abs=0.002)


@pytest.fixture(scope="module")
def rows():
    return series(40, 0.6)


@pytest.fixture(scope="module")
def fit(rows):
    x, y, weights = rows
    return bs.smooth(x, y, weights=weights, correlation="ar1")


@pytest.fixture(scope="module")
def post(fit):
    return bs.posterior(fit, draws=100, pointwise=True, seed=1)


def refit(rows, sigma_s, sigma_w, phi):
    x, y, weights = rows
    lam = (sigma_w / sigma_s) ** 2
    return bs.smooth(x, y, weights=weights, lam=lam, sigma_w=sigma_w, correlation=bs.AR1(phi=phi))


def test_each_draw_has_the_edf_of_its_fit(rows, post):
    for draw in post.to_frame().iloc[:5].itertuples():
        assert draw.edf == pytest.approx(refit(rows, draw.sigma_s, draw.sigma_w, draw.phi).edf, rel=1e-4)


def test_the_evidence_without_phi_is_that_at_phi_zero(rows, fit):
    x, y, weights = rows
    plain = bs.posterior(bs.smooth(x, y, weights=weights), draws=1)
    assert bs.posterior(fit, phi=0, draws=1).log_evidence == pytest.approx(plain.log_evidence, abs=1e-9)


def test_with_everything_fixed_the_evidence_is_the_likelihood(rows):
    fit = refit(rows, 20, 0.3, 0.4)
    post = bs.posterior(fit, sigma_s=20, draws=2)
    assert post.log_evidence == pytest.approx(fit.loglik, abs=1e-5)
    assert (post.to_frame().phi == 0.4).all()
    np.testing.assert_allclose(post.predict(), fit.predict())


def test_a_users_prior_for_phi_is_followed(fit, post):
    uniform = bs.posterior(fit, phi=pm.Beta.dist(1, 1), draws=1)
    assert uniform.log_evidence == pytest.approx(post.log_evidence, abs=3e-4)
    narrow = bs.posterior(fit, phi=pm.Uniform.dist(0.2, 0.2001), seed=1)
    assert narrow.log_evidence == pytest.approx(bs.posterior(fit, phi=0.20005).log_evidence, abs=2e-3)
    assert stats.kstest(narrow.to_frame().phi, stats.uniform(0.2, 1e-4).cdf).pvalue > 0.001


def test_a_long_random_walk_has_its_step_pinned_down(rng):
    post = bs.posterior(
        bs.smooth(np.arange(2000), np.cumsum(rng.normal(size=2000)), correlation="ar1"), seed=1
    )
    draws = post.to_frame()
    steps = draws.sigma_w * np.sqrt(1 - draws.phi**2)
    assert steps.mean() == pytest.approx(1, abs=0.05)
    assert steps.std() == pytest.approx(1 / math.sqrt(2 * 2000), rel=0.1)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (lambda: 1, "from 0 to below 1"),
        (lambda: "low", "such as pm.Beta"),
        (lambda: bs.EdfPrior(3), "such as pm.Beta"),
        (lambda: pm.HalfNormal.dist(0.1), "allows values above 1"),
        (lambda: pm.Uniform.dist(-1, 1), "allows negative"),
    ],
)
def test_a_wrong_prior_for_phi_is_named(fit, prior, message):
    with pytest.raises(ValueError, match=message):
        bs.posterior(fit, phi=prior())


def test_phi_must_be_free_in_the_fit(rows, mcycle_fit):
    with pytest.raises(ValueError, match="correlation='ar1'"):
        bs.posterior(mcycle_fit, phi=0.5)
    with pytest.raises(ValueError, match="holds fixed"):
        bs.posterior(refit(rows, 20, 0.3, 0.4), phi=0.5)


def test_pointwise_has_each_row_given_the_others_and_serial_new_noise(rows, post):
    x, y, weights = rows
    draws = post.idata.posterior
    first = draws.isel(chain=0, draw=0)
    covariance = float(first["sigma_w"]) ** 2 * correlation_matrix(x, float(first["phi"]))
    covariance /= np.sqrt(np.outer(weights, weights))
    errors = y - first["mu"].to_numpy()
    whole = stats.multivariate_normal(cov=covariance).logpdf(errors)
    others = stats.multivariate_normal(cov=covariance[1:, 1:]).logpdf(errors[1:])
    assert float(post.idata.log_likelihood["y"][0, 0, 0]) == pytest.approx(whole - others)

    noise = ((post.idata.posterior_predictive["y"] - draws["mu"]) / draws["sigma_w"]).to_numpy()
    noise = (noise * np.sqrt(weights))[..., np.argsort(x)]
    gaps = np.diff(np.sort(x))
    expected = np.mean(draws["phi"].to_numpy()[..., None] ** (gaps / np.median(gaps)))
    assert np.mean(noise[..., 1:] * noise[..., :-1]) == pytest.approx(expected, abs=0.06)


def test_the_summary_names_a_check_that_the_model_fails():
    x, y, _ = series(150, 0.8)
    assert "fails the check of serial" in str(bs.posterior(bs.smooth(x, y), draws=5))


def test_the_plot_shows_the_edf_against_phi(fit, post):
    joint, _, _ = pickle.loads(pickle.dumps(post)).plot("smoothness")
    np.testing.assert_array_equal(joint.collections[0].get_offsets(), post.to_frame()[["phi", "edf"]])
    assert joint.lines[0].get_xydata()[0] == pytest.approx([fit.phi, fit.edf])
    assert list(post.plot("smoothness", ax=joint)) == [joint]


def point_at(sigma_s, sigma_w, phi):
    return {"sigma_s_log__": np.log(sigma_s), "sigma_w_log__": np.log(sigma_w), "phi_logodds__": logit(phi)}


def test_the_collapsed_form_has_the_restricted_likelihood(rows, fit):
    model = bs.pymc_model(fit, form="collapsed")
    for values in [(20, 0.3, 0.5), (1e-9, 1, 0.97), (1e9, 0.01, 1e-4), (5, 500, 1 - 1e-7)]:
        [loglik] = evaluate(model, [model["loglik"]], point_at(*values))
        assert loglik == pytest.approx(refit(rows, *values).loglik, abs=2e-3)


def test_the_hierarchical_form_is_the_mixed_model_with_serial_noise(rows, fit, rng):
    x, y, weights = rows
    design = bs.mixed_design(x, weights=weights)
    model = bs.pymc_model(fit)
    names = ["beta_z", "eta_z", "y"]
    outputs = [model["beta"], model["eta"], model.logp([model[name] for name in names])]
    function = model.compile_fn(
        model.replace_rvs_by_values(outputs), inputs=model.value_vars, mode="FAST_COMPILE"
    )

    def at(z):
        beta, eta, logp = function(point_at(15, 0.4, 0.7) | {"beta_z": z[:2], "eta_z": z[2:]})
        return np.append(beta, eta), logp

    z = rng.normal(size=42)
    coefficients, logp = at(z)
    jacobian = np.array([at(z + step)[0] - coefficients for step in np.eye(42)])
    covariance = 0.4**2 * correlation_matrix(x, 0.7) / np.sqrt(np.outer(weights, weights))
    expected = stats.multivariate_normal(np.hstack([design.F, design.R]) @ coefficients, covariance).logpdf(y)
    expected += stats.norm.logpdf(coefficients[2:], 0, 15).sum() + np.linalg.slogdet(jacobian)[1]
    assert logp == pytest.approx(expected, abs=1e-6)
