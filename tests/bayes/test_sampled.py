"""Whole runs of NUTS, on additive models and on `pymc_term`. They take minutes, and need `-m slow`."""

import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayespline as bs

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("compiler")]

QUICK = {"chains": 2, "cores": 1, "tune": 500, "progressbar": False, "seed": 1}
ONE_CHAIN = {
    "chains": 1,
    "tune": 400,
    "draws": 400,
    "random_seed": 1,
    "progressbar": False,
    "target_accept": 0.9,
}


def test_one_smooth_has_the_exact_posterior(table):
    table = table.assign(x=table.x.round(1), y=np.sin(8 * table.x) + table.z)
    post = bs.posterior(bs.gamm("y ~ s(x)", table), pointwise=True, **QUICK)
    exact = bs.posterior(bs.smooth("x", "y", data=table), draws=10_000, seed=1)
    assert post._account.priors["sigma_s[s(x)]"] == exact._account.priors["sigma_s"]
    ours, theirs = post.to_frame(), exact.to_frame()
    for name, other in {"sigma_s[s(x)]": "sigma_s", "sigma_w": "sigma_w", "edf": "edf"}.items():
        assert np.mean(ours[name] < theirs[other].median()) == pytest.approx(0.5, abs=0.05)
    np.testing.assert_allclose(ours["smooth_edf[s(x)]"], ours["edf"] - 1)
    band = exact.predict()
    np.testing.assert_allclose(post.predict()["sd"], band["sd"], rtol=0.03)
    np.testing.assert_allclose(post.idata.posterior["mu"].std(["chain", "draw"]), band["sd"], rtol=0.08)
    assert post.effect("s(x)", [0.5], deriv=1)["mean"][0] == pytest.approx(
        exact.predict([0.5], deriv=1)["mean"][0], rel=0.03
    )


def test_sleepstudy_centres_on_lme4s_estimates(data_folder, tmp_path):
    fit = bs.gamm("Reaction ~ Days + (Days | Subject)", pd.read_csv(data_folder / "sleepstudy.csv"))
    post = bs.posterior(fit, **QUICK)
    medians = post.to_frame().median()
    assert medians.drop(["edf", "correlation[Intercept, Days | Subject]"]).tolist() == pytest.approx(
        [24.74, 5.92, 25.59], rel=0.12
    )
    slope = post.contrast({"Days": [1]}, {"Days": [0]}, groups=False).iloc[0]
    assert slope["mean"] == pytest.approx(10.467286)
    assert 1.5458 < slope["sd"] < 1.85
    assert np.isnan(post.log_bayes_factor)
    assert len(post.plot("smoothness")) == 3
    assert str(pickle.loads(pickle.dumps(post))) == str(post)
    post.idata.to_netcdf(tmp_path / "posterior.nc")


def mean_of(model, **options):
    with model:
        posterior = pm.sample(**ONE_CHAIN | options, compute_convergence_checks=False).posterior
    return {name: posterior[name].mean(["chain", "draw"]).to_numpy() for name in posterior.data_vars}


def test_a_term_recovers_a_poisson_rate_and_predicts_new_x(rng):
    x, new = rng.random(300), np.array([0.2, 0.55, 0.9])
    with pm.Model() as model:
        log_rate = pm.Deterministic(
            "log_rate", pm.Normal("level", 0, 3) + bs.pymc_term("f", pm.Data("x", x), k=15)
        )
        pm.Poisson(
            "y", pm.math.exp(log_rate), observed=rng.poisson(np.exp(2 + np.sin(8 * x))), shape=log_rate.shape
        )
        idata = pm.sample(**ONE_CHAIN, compute_convergence_checks=False)
        pm.set_data({"x": new})
        result = pm.sample_posterior_predictive(
            idata, var_names=["y"], predictions=True, random_seed=1, progressbar=False
        )
    np.testing.assert_allclose(
        result.predictions["y"].mean(["chain", "draw"]), np.exp(2 + np.sin(8 * new)), rtol=0.2
    )
    assert not idata.sample_stats["diverging"].any()
    assert "f_sigma_s" in model.named_vars


def test_student_noise_ignores_outliers_that_mislead_the_gaussian_fit(rng):
    x = np.linspace(0, 1, 120)
    y = np.sin(8 * x) + rng.normal(0, 0.2, 120) + 8 * (np.arange(120) % 15 == 3)
    with pm.Model() as model:
        mu = pm.Deterministic("mu", pm.Normal("level") + bs.pymc_term("f", x, k=15))
        pm.StudentT("y", nu=3, mu=mu, sigma=pm.HalfNormal("sigma"), observed=y)
    error = np.std(mean_of(model)["mu"] - np.sin(8 * x))
    assert error < min(0.1, np.std(bs.smooth(x, y).fitted - np.sin(8 * x)) / 3)


def test_a_second_smooth_follows_the_motorcycle_datas_noise(mcycle, mcycle_fit):
    with pm.Model() as model:
        mu = pm.Normal("level", 0, 50) + bs.pymc_term("f", mcycle.times, k=20, scale=50)
        log_sigma = pm.Deterministic(
            "log_sigma", pm.Normal("noise", 3, 2) + bs.pymc_term("g", mcycle.times, k=8)
        )
        pm.Normal("y", mu, pm.math.exp(log_sigma), observed=mcycle.accel)
    sigma = np.exp(mean_of(model, tune=300, draws=200)["log_sigma"])
    early, late = mcycle.times < 12, mcycle.times.between(25, 40)
    assert np.median(sigma[early]) == pytest.approx(mcycle.accel[early].std(), rel=0.4)
    assert np.median(sigma[late]) == pytest.approx(mcycle_fit.residuals[late].std(), rel=0.25)
