"""The posterior of an additive model by importance sampling."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from nuts_reference import LEVELS, MODELS, STORE, draws_of, fit_of
from scipy import integrate, stats

import bayespline as bs
from bayespline.bayes.importance import run
from bayespline.bayes.posterior import default_method
from bayespline.bayes.versions import quietly

with quietly():
    import arviz as az


def importance(fit, draws=400, **options):
    return bs.posterior(fit, method="importance", draws=draws, **{"seed": 1} | options)


def assert_same_law(post, name, exact):
    """Compare the shares below some exact quantiles with four Monte Carlo errors."""
    levels = np.array(LEVELS)
    shares = np.mean(post.to_frame()[[name]].to_numpy() <= np.quantile(exact, levels), axis=0)
    np.testing.assert_array_less(
        abs(shares - levels), 4 * np.sqrt(levels * (1 - levels) / post.effective_draws)
    )


@pytest.fixture(scope="module")
def sleep(data_folder):
    return pd.read_csv(data_folder / "sleepstudy.csv")


@pytest.fixture(scope="module")
def wave():
    rng = np.random.default_rng(4)
    x = rng.random(60).round(1)
    return pd.DataFrame({"x": x, "y": np.sin(6 * x) + rng.normal(0, 0.5, 60), "g": np.arange(60) % 6})


@pytest.mark.parametrize(
    "name", [name for name, (_, _, options) in MODELS.items() if "family" not in options]
)
def test_a_gaussian_model_agrees_with_a_long_nuts_run(name):
    post = importance(fit_of(name))
    ours = draws_of(post)
    levels = np.array(LEVELS)
    for variable, nuts in json.loads(STORE.read_text())[name]["variables"].items():
        shares = np.mean(ours[variable][:, None] <= nuts["quantiles"], axis=0)
        errors = np.hypot(nuts["errors"], np.sqrt(levels * (1 - levels) / post.effective_draws))
        np.testing.assert_array_less(abs(shares - levels), 4 * errors, err_msg=variable)


@pytest.mark.parametrize("name", ["negative_binomial", "student", "binomial"])
def test_a_family_has_the_medians_of_a_long_nuts_run_within_a_tenth_of_their_intervals(name):
    post = importance(fit_of(name))
    ours = draws_of(post)
    for variable, nuts in json.loads(STORE.read_text())[name]["variables"].items():
        lower, median, upper = nuts["quantiles"]
        assert np.median(ours[variable]) == pytest.approx(median, abs=(upper - lower) / 10), variable
    assert "rests on Laplace's approximation" in " ".join(str(post).split())


@pytest.mark.parametrize(
    "priors",
    [
        lambda intercept: {},
        lambda intercept: {"sigma_s": bs.EdfPrior(3 + intercept), "sigma_w": 0.6},
        lambda intercept: {"sigma_s": 5.0, "sigma_w": pm.Uniform.dist(0.01, 0.2)},
        lambda intercept: {"sigma_s": pm.LogNormal.dist(-8, 0.01), "sigma_w": pm.Pareto.dist(2, 3)},
    ],
    ids=["default", "edf", "against an end", "tight and far"],
)
def test_one_smooth_has_the_quadratures_posterior_and_evidence(wave, priors):
    post = importance(bs.gamm("y ~ s(x)", wave), **priors(intercept=0))
    exact = bs.posterior(bs.smooth("x", "y", data=wave), draws=10_000, seed=1, **priors(intercept=1))
    assert post.log_evidence == pytest.approx(exact.log_evidence, abs=0.06)
    for name, other in {"sigma_s[s(x)]": "sigma_s", "sigma_w": "sigma_w", "edf": "edf"}.items():
        if exact.to_frame()[other].std() > 1e-9:
            assert_same_law(post, name, exact.to_frame()[other])
    np.testing.assert_allclose(post.to_frame()["smooth_edf[s(x)]"], post.to_frame()["edf"] - 1)
    band = exact.predict()
    np.testing.assert_allclose(post.predict()["sd"], band["sd"], rtol=0.03)
    np.testing.assert_array_less(abs(post.predict()["mean"] - band["mean"]), 0.05 * band["sd"])


def test_two_modes_get_their_own_shares():
    x = np.linspace(0, 1, 60)
    y = np.sin(5 * x) + 0.55 * np.sin(50 * x) + np.random.default_rng(0).normal(0, 0.25, 60)
    post = importance(bs.gamm("y ~ s(x)", pd.DataFrame({"x": x, "y": y})))
    exact = bs.posterior(bs.smooth(x, y), seed=1)
    edf = exact.to_frame()["edf"]
    assert min(np.mean(edf < 9), np.mean(edf > 24)) > 0.1 > 5 * edf.between(9, 21).mean()
    assert post.log_evidence == pytest.approx(exact.log_evidence, abs=0.06)
    assert np.mean(post.to_frame()["edf"] < 15) == pytest.approx(np.mean(edf < 15), abs=0.06)


def test_serial_noise_under_a_users_prior_has_the_quadratures_posterior(data_folder):
    lake = pd.read_csv(data_folder / "lakehuron.csv").head(25)
    post = importance(bs.gamm("level ~ s(year)", lake, correlation="ar1"), phi=pm.Uniform.dist(0.2, 0.7))
    fit = bs.smooth("year", "level", data=lake, correlation="ar1")
    exact = bs.posterior(fit, phi=pm.Uniform.dist(0.2, 0.7), seed=1)
    assert post.log_evidence == pytest.approx(exact.log_evidence, abs=0.1)
    for name in ("edf", "phi"):
        assert_same_law(post, name, exact.to_frame()[name])


def test_either_of_two_twin_terms_may_do_the_work(rng):
    # The table is the same with a and b swapped, so each explains the wave in half of the posterior.
    x = rng.random(100)
    near = x + rng.normal(0, 0.002, 100)
    y = np.sin(8 * x) + rng.normal(0, 0.3, 100)
    table = pd.DataFrame({"a": np.append(x, near), "b": np.append(near, x), "y": np.tile(y, 2)})
    draws = importance(
        bs.gamm("y ~ s(a, k=15) + s(b, k=15)", table), sigma_s=pm.LogNormal.dist(-3, 1)
    ).to_frame()
    log_ratio = np.log(draws["sigma_s[s(a)]"] / draws["sigma_s[s(b)]"])
    assert np.mean(abs(log_ratio) < 2) < 0.01
    assert np.mean(log_ratio > 0) == pytest.approx(0.5, abs=0.08)


def test_a_variance_at_zero_has_the_posterior_of_the_anova_table(data_folder):
    table = pd.read_csv(data_folder / "dyestuff2.csv")
    post = importance(bs.gamm("Yield ~ (1 | Batch)", table), sigma_s=pm.HalfFlat.dist(), sigma_w=4)
    between = 5 * 5 * table.groupby("Batch")["Yield"].mean().var()
    sd = np.linspace(0, 300, 30_001)
    cdf = integrate.cumulative_trapezoid(
        (16 + 5 * sd**2) ** -2.5 * np.exp(-between / (32 + 10 * sd**2)), initial=0
    )
    assert_same_law(post, "sigma_s[Intercept | Batch]", np.interp(np.linspace(0, 1, 4001), cdf / cdf[-1], sd))
    assert np.isnan(post.log_evidence)


def test_a_sharp_posterior_is_found(rng):
    g = np.arange(200_000) % 20
    table = pd.DataFrame({"g": g, "y": rng.normal(size=20)[g] + rng.normal(size=len(g))})
    within = table.groupby("g")["y"].var().sum() * 9999
    exact = np.sqrt(within / rng.chisquare(len(g) - 20, 40_000))
    assert_same_law(importance(bs.gamm("y ~ (1 | g)", table)), "sigma_w", exact)


def test_with_every_variance_fixed_it_is_the_fit(sleep):
    fit = bs.gamm("Reaction ~ Days + (1 | Subject)", sleep)
    post = importance(fit, sigma_s=fit.random_covariance["Subject"].iloc[0, 0] ** 0.5, sigma_w=fit.sigma_w)
    assert post.log_evidence == pytest.approx(fit.loglik)
    pd.testing.assert_frame_equal(post.predict(), fit.predict())
    beta = post.idata.posterior["beta"]
    np.testing.assert_allclose(beta.std(["chain", "draw"]), fit.fixed_effects["sd"], rtol=0.12)


def test_the_evidence_is_the_likelihoods_mean_under_pymcs_prior(rng):
    # So little data that the prior's own draws serve: three correlations, φ and a changing sd.
    table = pd.DataFrame({"g": np.arange(12) // 3, "t": np.arange(12.0), "x": rng.normal(size=12)})
    table = table.assign(z=rng.normal(size=12), y=rng.normal(size=12))
    fit = bs.gamm("y ~ (x + z | g)", table, correlation=bs.AR1("t", by="g"), sigma="~ t")
    model = bs.pymc_model(fit)
    names = ("sigma_s", "correlation", "sigma_w", "phi")
    sds, pairs, sigma_w, phi = pm.draw(
        [model[name] for name in names], 6000, random_seed=1, mode="FAST_COMPILE"
    )
    G = np.tile(np.eye(3), (6000, 1, 1))
    G[:, [1, 2, 2], [0, 0, 1]] = G[:, [0, 0, 1], [1, 2, 2]] = pairs
    Z = sds[:, None] * table.assign(one=1)[["one", "x", "z"]].to_numpy()
    t = table.t.to_numpy()
    sd = sigma_w[:, None] * np.exp(rng.normal(size=(6000, 1)) * stats.zscore(t))
    V = Z @ G @ Z.mT + sd[:, None] * sd[..., None] * phi[:, None, None] ** abs(t - t[:, None])
    contrasts = np.linalg.svd(np.ones((12, 1)))[0][:, 1:]
    V = contrasts.T @ (V * np.equal.outer(t // 3, t // 3)) @ contrasts
    r = table.y.to_numpy() @ contrasts
    likelihoods = np.exp(-(np.linalg.inv(V) @ r @ r + np.linalg.slogdet(2 * np.pi * V)[1]) / 2) / 12**0.5
    error = np.hypot(stats.sem(likelihoods) / likelihoods.mean(), 0.03)
    assert importance(fit).log_evidence == pytest.approx(np.log(likelihoods.mean()), abs=3 * error)


def test_it_does_not_depend_on_the_fits_rule(wave):
    table = wave.assign(n=np.exp(wave.y + wave.g / 3).round())
    reml, ml = (
        importance(bs.gamm("n ~ x + (1 | g)", table, family="poisson", method=rule), draws=10)
        for rule in ("reml", "ml")
    )
    pd.testing.assert_frame_equal(reml.to_frame(), ml.to_frame())


def test_it_serves_tables_plots_and_arviz(sleep, tmp_path):
    fit = bs.gamm("Reaction ~ Days + (Days | Subject)", sleep)
    post = importance(fit, draws=250, pointwise=True)
    slope = post.contrast({"Days": [1]}, {"Days": [0]}, groups=False).iloc[0]
    assert slope["mean"] == pytest.approx(10.467286)  # lme4's, whose sd is 1.5458
    assert 1.5458 < slope["sd"] < 1.85
    np.testing.assert_allclose(
        post.idata.posterior["mu"].std(["chain", "draw"]), post.predict()["sd"], rtol=0.1
    )
    assert len(post.plot("smoothness")) == 3
    assert str(pickle.loads(pickle.dumps(post))) == str(post)
    assert f"{post.effective_draws:.0f} effective draws" in str(post)
    assert f"Pareto k {post.pareto_k:.2f}" in str(post)
    table = az.summary(post.idata, var_names=["sigma_s", "sigma_w"], round_to=3)
    assert table["r_hat"].isna().all()
    assert table["ess_bulk"].between(post.effective_draws / 2, 1.5 * post.effective_draws).all()
    post.idata.to_netcdf(tmp_path / "posterior.nc")


def test_a_posterior_that_it_cannot_cover_gives_a_warning(wave, monkeypatch):
    # Two levels leave a flat prior improper: the mass grows without end.
    fit = bs.gamm("y ~ (1 | g)", wave.assign(g=wave.g % 2))
    monkeypatch.setattr(run, "_FEWEST_EFFECTIVE", 100)
    with pytest.warns(UserWarning, match="part of the posterior may be missing; use .*method='collapsed'"):
        post = importance(fit, draws=10, sigma_s=pm.HalfFlat.dist())
    assert "may be missing" in " ".join(str(post).split())


@pytest.mark.parametrize(
    ("formula", "options", "method"),
    [
        ("y ~ s(x) + (1 | g)", {}, "collapsed"),
        ("y ~ s(x, period=1.1)", {}, "importance"),
        ("y ~ offset(x) + (1 | g)", {}, "importance"),
        ("y ~ s(x) + s(x, by=arm, reference='a')", {}, "importance"),
        ("y ~ x", {"sigma": "~ x"}, "importance"),
        ("y ~ x", {"sigma": "~ s(x)"}, "hierarchical"),
        ("g ~ x", {"family": "poisson"}, "importance"),
    ],
)
def test_the_default_method_follows_the_model(wave, formula, options, method):
    table = wave.assign(arm=np.where(wave.g < 3, "a", "b"))
    fit = bs.gamm(formula, table, **options)
    assert default_method(fit) == method


def test_what_it_does_not_take_is_refused(wave, rng):
    with pytest.raises(ValueError, match=r"has a smooth in sigma=.*hierarchical"):
        importance(bs.gamm("y ~ x", wave, sigma="~ s(x)"))
    many = pd.DataFrame({"g": np.arange(600) % 30, "y": rng.normal(size=600)})
    with pytest.raises(ValueError, match=r"at most 25 .* has 30; use"):
        importance(bs.gamm("y ~ 1", many, sigma="~ C(g)"))
    with pytest.raises(ValueError, match="no use for tune"):
        importance(bs.gamm("y ~ x", wave), tune=10)
    with pytest.raises(ValueError, match='for one smooth use "exact"'):
        importance(bs.smooth("x", "y", data=wave))


def test_the_command_needs_neither_pymc_nor_arviz(data_folder):
    line = [sys.executable, "-X", "importtime", "-m", "bayespline", "fit", data_folder / "dyestuff2.csv"]
    line += ["--formula", "Yield ~ (1 | Batch)", "--posterior", "importance", "--json"]
    done = subprocess.run(line, capture_output=True, text=True)
    assert json.loads(done.stdout)["posterior"]["effective_draws"] > 1000
    assert not [name for name in (" pymc", " arviz", " pytensor") if name in done.stderr]
