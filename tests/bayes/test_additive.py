"""The posterior of an additive mixed model."""

import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from symbolic import at_the_fit, evaluate

import bayespline as bs

QUICK = {"chains": 2, "cores": 1, "tune": 500, "progressbar": False, "seed": 1}


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(4)
    table = pd.DataFrame({"x": rng.random(150), "z": rng.normal(3, 1, 150), "w": rng.uniform(0.5, 2, 150)})
    a, b = rng.integers(12, size=150), rng.integers(6, size=150)
    effects = rng.normal(size=(4, 12))
    groups = effects[0, a] + effects[1, a] * (table.z - 2) + effects[2, b] + 2 * effects[3, b] * table.x
    return table.assign(a=a, b=b, y=np.sin(8 * table.x) + groups + rng.normal(0, 0.3, 150))


FORMULAS = ["y ~ s(x, k=12) + (z | a) + (x | b)", "y ~ s(x, k=12)", "y ~ 0 + (z || a)"]


@pytest.mark.parametrize("formula", FORMULAS)
def test_the_collapsed_form_has_the_fits_likelihood(table, formula):
    fit = bs.gamm(formula, table, weights="w")
    model = bs.pymc_model(fit, form="collapsed")
    assert evaluate(model, [model["loglik"]], at_the_fit(fit))[0] == pytest.approx(fit.loglik, abs=1e-7)


@pytest.mark.parametrize("formula", FORMULAS)
def test_the_hierarchical_form_is_the_collapsed_one_times_standard_normals(table, formula, rng):
    fit = bs.gamm(formula, table, weights="w")
    explicit, collapsed = (bs.pymc_model(fit, form=form) for form in ("hierarchical", "collapsed"))
    z = rng.normal(size=explicit["coefficients_z"].type.shape)
    elsewhere = {name: value + rng.normal() for name, value in at_the_fit(fit).items()}
    joint = explicit.compile_logp(mode="FAST_COMPILE")(elsewhere | {"coefficients_z": z})
    expected = collapsed.compile_logp(mode="FAST_COMPILE")(elsewhere) + stats.norm.logpdf(z).sum()
    assert joint == pytest.approx(expected, abs=1e-6)

    expected = {f"effects[{group}]": effects for group, effects in fit.random_effects.items()}
    expected |= {"beta": fit.fixed_effects["estimate"]} if len(fit.fixed_effects) else {}
    values = evaluate(
        explicit, [explicit[name] for name in expected], at_the_fit(fit) | {"coefficients_z": 0 * z}
    )
    for value, wanted in zip(values, expected.values(), strict=True):
        np.testing.assert_allclose(value, wanted, atol=1e-7)


def test_correlations_are_uniform_over_matrices(table):
    model = bs.pymc_model(bs.gamm("y ~ (z + x | a)", table), form="collapsed")
    draws = pm.draw(model["correlation"], 1000, random_seed=1, mode="FAST_COMPILE")
    for column in draws.T:  # under LKJ(1) in three dimensions, each is Beta(3/2, 3/2) on (−1, 1)
        assert stats.kstest(column, stats.beta(1.5, 1.5, -1, 2).cdf).pvalue > 0.001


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


def test_priors_go_by_term_or_group(table):
    fit = bs.gamm("y ~ s(x, k=12) + (z | a) + (1 | b)", table)
    model = bs.pymc_model(fit, sigma_s={"s(x)": bs.EdfPrior(4), "a": 2, "z | a": 3}, form="collapsed")
    values = pm.draw(model["sigma_s"], 2, mode="FAST_COMPILE")
    assert list(model.coords["term"]) == ["s(x)", "Intercept | a", "z | a", "Intercept | b"]
    assert values[:, 1:3].tolist() == [[2, 3], [2, 3]]
    with pytest.raises(ValueError, match="'c', which is no term or group"):
        bs.posterior(fit, sigma_s={"c": 1})
    with pytest.raises(ValueError, match="cannot take an EdfPrior"):
        bs.posterior(fit, sigma_s={"b": bs.EdfPrior(3)})
    with pytest.raises(ValueError, match="is for one smooth"):
        bs.posterior(fit, method="exact")
