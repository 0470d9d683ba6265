"""From a sampler's draws to a `Posterior`. The draws are given, so nothing is compiled or sampled."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from symbolic import at_the_fit, function_of, scatter_in_place_of_sampling

import bayespline as bs
from bayespline.bayes.versions import from_arviz, quietly

with quietly():
    import arviz as az

pytestmark = pytest.mark.filterwarnings("ignore:.*(effective draws|chains disagree):UserWarning")


@pytest.fixture(scope="module")
def sleep(data_folder):
    table = pd.read_csv(data_folder / "sleepstudy.csv")
    return table[table.Subject < 335]


@pytest.fixture
def scattered(monkeypatch, rng):
    return functools.partial(scatter_in_place_of_sampling, monkeypatch, rng)


def test_arviz_shows_each_variance_once(sleep, scattered):
    fit = bs.gamm("Reaction ~ Days + (Days | Subject)", sleep)
    scattered(at_the_fit(fit), 0.1)
    post = bs.posterior(fit, method="collapsed", chains=2, draws=10)
    assert sorted(az.summary(post.idata).index) == sorted(post.to_frame())
    assert "method='importance') gives this posterior in far less time" in " ".join(str(post).split())


def test_at_the_fits_own_variances_the_collapsed_form_gives_the_fit(sleep, scattered, tmp_path):
    fit = bs.gamm(
        "Reaction ~ s(Days) + (Days | Subject)", sleep.assign(Reaction=sleep.Reaction + sleep.Days**2 * 3)
    )
    scattered(at_the_fit(fit), 0)
    post = bs.posterior(fit, chains=1, draws=1000, pointwise=True, seed=1)
    band = fit.predict()
    pd.testing.assert_frame_equal(post.predict(), band)
    np.testing.assert_allclose(post.idata.posterior["mu"].std(["chain", "draw"]), band["sd"], rtol=0.08)
    draw = post.to_frame().iloc[0]
    assert (draw["edf"], draw["smooth_edf[s(Days)]"]) == pytest.approx((fit.edf, fit.smooths["edf"].iloc[0]))
    assert (post.method, np.isnan(post.log_evidence)) == ("collapsed", True)
    assert str(pickle.loads(pickle.dumps(post))) == str(post)
    post.idata.to_netcdf(tmp_path / "posterior.nc")


def test_a_familys_predictions_are_those_of_the_drawn_coefficients(sleep, scattered):
    table = sleep.assign(n=sleep.Reaction // 10)
    scattered({}, 0.5)
    fit = bs.gamm("n ~ Days + (1 | Subject)", table, family="negative_binomial")
    post = bs.posterior(fit, method="hierarchical", chains=2, draws=30, pointwise=True, seed=1)
    draws = from_arviz(post.idata)["posterior"].stack(sample=("chain", "draw"))
    population = (draws["beta"].sel(fixed="Intercept") + 3 * draws["beta"].sel(fixed="Days")).to_numpy()
    own = np.exp(population + draws["effects[Subject]"][0, 0].to_numpy())

    band = post.predict(table.iloc[[3]]).iloc[0]
    assert (band["mean"], band["sd"]) == pytest.approx((own.mean(), own.std()))
    assert band["lower"] == pytest.approx(np.sort(own)[1], rel=1e-6)
    np.testing.assert_allclose(np.sort(post.sample(table.iloc[[3]], draws=60)[:, 0]), np.sort(own))
    new_subject = post.predict({"Days": [3], "Subject": [1]}, scale="link")["sd"][0]
    assert new_subject**2 == pytest.approx(population.var() + np.mean(draws["sigma_s"].to_numpy() ** 2))

    shape = draws["shape"].to_numpy()
    expected = stats.nbinom.logpmf(table.n.iloc[3], shape, shape / (shape + own))
    np.testing.assert_allclose(post.idata.log_likelihood["y"][..., 3].to_numpy().ravel(), expected)
    assert list(post.to_frame()) == ["sigma_s[Intercept | Subject]", "shape", "edf"]
    assert az.summary(post.idata).index.is_unique


def test_under_serial_noise_of_changing_size_each_draw_has_its_own_law(sleep, scattered):
    serial = bs.AR1("Days", by="Subject")
    scattered({"sigma_w_log__": 3.5}, 0.7)
    fit = bs.gamm("Reaction ~ Days", sleep, correlation=serial, sigma="~ s(Days, k=5)")
    post = bs.posterior(fit, chains=1, draws=1, pointwise=True)
    draw = post.idata.posterior.isel(chain=0, draw=0)

    model = bs.pymc_model(fit)
    point = {"sigma_z": draw["sigma_z"].to_numpy(), "coefficients_z": np.zeros(2), "phi_logodds__": 0.0}
    point |= {f"{name}_log__": np.log(float(draw[name])) for name in ("sigma_w", "sd[sigma:s(Days)]")}
    [sd] = function_of(model, [model["y"].owner.inputs[-2]])(point)
    np.testing.assert_allclose(draw["noise_sd"], sd)

    known = bs.AR1("Days", by="Subject", phi=float(draw["phi"]))
    given = bs.gamm("Reaction ~ Days", sleep, correlation=known, weights=sd**-2)
    np.testing.assert_allclose(post.predict()["mean"], given.fitted)
    np.testing.assert_allclose(post.predict()["sd"], given.predict()["sd"] / given.sigma_w)
