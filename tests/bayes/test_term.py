"""A smooth inside the user's own PyMC model."""

import numpy as np
import pymc as pm
import pytest
from symbolic import assert_gradient_matches_differences, evaluate, mode_of

import bayespline as bs


def at_the_mode(model, name):
    return evaluate(model, [model[name]], mode_of(model))[0]


@pytest.mark.parametrize("k", [None, 6])
@pytest.mark.parametrize("penalty", [bs.Penalty(a2=1), bs.Penalty(a1=1), bs.Penalty(1, 0, 1)])
def test_it_is_the_centred_mixed_design_at_old_and_new_x(k, penalty, rng):
    x, new = rng.random(20), np.array([-0.5, 0.123, 0.5, 2])
    design = bs.mixed_design(x, k=k, penalty=penalty)
    with pm.Model() as model:
        term = bs.pymc_term("f", pm.Data("x", x), k=k, penalty=penalty)
        for at in (x, new):
            pm.set_data({"x": at})
            names = [name for name in ("f_beta", "f_eta") if name in model.named_vars]
            value, *coef = pm.draw(
                [term, *(model[name] for name in names)], random_seed=1, mode="FAST_COMPILE"
            )
            F, R = design.at(at)
            expected = np.hstack([F[:, 1:], R - design.R.mean(axis=0)]) @ np.concatenate(coef)
            np.testing.assert_allclose(value, expected, atol=1e-9 * np.abs(expected).max())


def test_its_coefficients_have_the_variance_given(rng):
    with pm.Model() as model:
        bs.pymc_term("f", rng.random(30), sigma_s=40)
    eta = pm.draw(model["f_eta"], 500, random_seed=1, mode="FAST_COMPILE")
    np.testing.assert_allclose(eta.std(axis=0), 40, rtol=0.13)


def test_its_mode_recovers_a_poisson_rate_and_predicts_new_x(rng):
    x, new = rng.random(300), np.array([0.2, 0.55, 0.9])
    with pm.Model() as model:
        term = bs.pymc_term("f", pm.Data("x", x), k=15, sigma_s=20)
        rate = pm.Deterministic("rate", pm.math.exp(pm.Normal("level", 0, 3) + term))
        pm.Poisson("y", rate, observed=rng.poisson(np.exp(2 + np.sin(8 * x))), shape=rate.shape)
        mode = mode_of(model)
        pm.set_data({"x": new})
    np.testing.assert_allclose(evaluate(model, [rate], mode)[0], np.exp(2 + np.sin(8 * new)), rtol=0.2)


def test_student_noise_ignores_outliers_that_mislead_the_gaussian_fit(rng):
    x = np.linspace(0, 1, 120)
    y = np.sin(8 * x) + rng.normal(0, 0.2, 120) + 8 * (np.arange(120) % 15 == 3)
    with pm.Model() as model:
        mu = pm.Deterministic("mu", pm.Normal("level") + bs.pymc_term("f", x, k=15, sigma_s=20))
        pm.StudentT("y", nu=3, mu=mu, sigma=pm.HalfNormal("sigma"), observed=y)
    error = np.std(at_the_mode(model, "mu") - np.sin(8 * x))
    assert error < min(0.1, np.std(bs.smooth(x, y).fitted - np.sin(8 * x)) / 3)


def test_a_second_smooth_follows_the_motorcycle_datas_noise(mcycle, mcycle_fit):
    with pm.Model() as model:
        mu = pm.Normal("level", 0, 50) + bs.pymc_term("f", mcycle.times, k=20, scale=50, sigma_s=7)
        log_sigma = pm.Normal("noise", 3, 2) + bs.pymc_term("g", mcycle.times, k=8, sigma_s=0.1)
        pm.Normal("y", mu, pm.Deterministic("sigma", pm.math.exp(log_sigma)), observed=mcycle.accel)
    sigma = at_the_mode(model, "sigma")
    early, late = mcycle.times < 12, mcycle.times.between(25, 40)
    assert np.median(sigma[early]) == pytest.approx(mcycle.accel[early].std(), rel=0.4)
    assert np.median(sigma[late]) == pytest.approx(mcycle_fit.residuals[late].std(), rel=0.25)


def test_under_its_default_priors_it_has_the_gradient_of_its_density(rng):
    with pm.Model() as model:
        pm.Normal("y", bs.pymc_term("f", pm.Data("x", rng.random(20)), k=6), observed=rng.normal(size=20))
    assert "f_sigma_s" in model.named_vars
    assert_gradient_matches_differences(model, rng)


def test_two_terms_may_share_a_hyperprior(rng):
    with pm.Model() as model:
        shared = pm.HalfNormal("shared", 1e-6)
        for name in "fg":
            bs.pymc_term(name, rng.random(9), sigma_s=pm.HalfNormal.dist(shared))
    assert 0 < pm.draw(model["g_sigma_s"], random_seed=1, mode="FAST_COMPILE") < 1e-4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sigma_s": bs.EdfPrior(3)}, "cannot take an EdfPrior"),
        ({"x": [0, 1, np.nan, 3]}, "1 missing"),
        ({"x": [0, 1, 0, 1]}, "too few distinct"),
        ({"k": 2}, "k=2"),
    ],
)
def test_a_wrong_argument_leaves_the_model_empty(arguments, message):
    with pm.Model() as model, pytest.raises(ValueError, match=message):
        bs.pymc_term("f", **{"x": np.arange(9)} | arguments)
    assert not model.named_vars


def test_it_needs_a_model():
    with pytest.raises(ValueError, match="inside `with pm"):
        bs.pymc_term("f", np.arange(9))


def test_a_minibatch_has_the_knots_of_all_its_rows(rng):
    x = rng.random(40)
    with pm.Model() as model:
        batch, _ = pm.Minibatch(x, x, batch_size=5)
        term = bs.pymc_term("f", batch)
    at, value, beta, eta = pm.draw([batch, term, model["f_beta"], model["f_eta"]], mode="FAST_COMPILE")
    design = bs.mixed_design(x)
    F, R = design.at(at)
    np.testing.assert_allclose(value, F[:, 1:] @ beta + (R - design.R.mean(axis=0)) @ eta, atol=1e-8)


def test_times_that_have_wrapped_around_32_bits_are_pointed_out():
    milliseconds = 1_700_000_000_000 + 86_400_000 * np.arange(30)
    with pm.Model():
        with pytest.warns(UserWarning, match="wrapped around.*astype"):
            bs.pymc_term("f", pm.Data("wrapped", milliseconds))
        bs.pymc_term("g", pm.Data("floats", milliseconds.astype(float)))
        bs.pymc_term("h", pm.Data("years", np.arange(1990, 2020)))
