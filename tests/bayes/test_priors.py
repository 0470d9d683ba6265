"""What may be given as a prior, and what is refused."""

import numpy as np
import pymc as pm
import pytest
from samples import wave

import bayespline as bs


def test_the_summary_states_the_default_priors(mcycle, mcycle_fit):
    size = np.sqrt(np.polyfit(mcycle.times, mcycle.accel, 1, full=True)[1][0] / 131)
    scale = size * np.sqrt(133 / bs.smooth("times", "accel", data=mcycle, edf=3).lam)
    text = str(bs.posterior(mcycle_fit))
    assert f"half-Cauchy with scale {scale:.4g}" in text
    assert f"half-t(3) with scale {size:.4g}" in text


@pytest.mark.parametrize(
    ("prior", "text"),
    [
        (lambda: pm.HalfNormal.dist(10), "HalfNormal(10)"),
        (lambda: pm.Gamma.dist(0.001, 0.001), "Gamma(0.001, scale=1000)"),
        (lambda: pm.Truncated.dist(pm.Cauchy.dist(3, 1), lower=0), "TruncatedCauchy"),
        (lambda: 3, "fixed at 3"),
        (lambda: bs.EdfPrior(10, 0.1), "P(edf > 10) = 0.1"),
    ],
)
def test_the_summary_states_the_users_prior(mcycle_fit, prior, text):
    assert text in str(bs.posterior(mcycle_fit, sigma_s=prior(), draws=10))


def test_an_edf_prior_has_its_tail(mcycle, mcycle_fit):
    model = bs.pymc_model(mcycle_fit, sigma_s=bs.EdfPrior(8, 0.2), form="collapsed")
    lams = pm.draw(model["lam"], 3000, random_seed=1, mode="FAST_COMPILE")
    assert np.mean(lams < bs.smooth("times", "accel", data=mcycle, edf=8).lam) == pytest.approx(
        0.2, abs=0.025
    )


def test_a_prior_is_not_changed_and_may_serve_twice(mcycle_fit):
    prior = pm.HalfNormal.dist(30)
    model = bs.pymc_model(mcycle_fit, sigma_s=prior, sigma_w=prior, form="collapsed")
    first, second = pm.draw([model["sigma_s"], model["sigma_w"]], mode="FAST_COMPILE")
    assert prior.name is None
    assert first != second


def test_a_known_noise_level_stays_fixed(mcycle):
    fit = bs.smooth("times", "accel", data=mcycle, sigma_w=22.5)
    assert (bs.posterior(fit).to_frame().sigma_w == 22.5).all()
    with pytest.raises(ValueError, match="holds fixed"):
        bs.posterior(fit, sigma_w=pm.HalfNormal.dist(10))


def named():
    with pm.Model():
        return pm.HalfNormal("theirs")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda: {"sigma_s": pm.Normal.dist(10, 0.1)}, "allows negative"),
        (lambda: {"sigma_s": pm.Poisson.dist(3)}, "discrete"),
        (lambda: {"sigma_s": pm.HalfNormal.dist([1, 2])}, "a vector"),
        (lambda: {"sigma_s": pm.HalfNormal.dist(-1)}, "out of its range"),
        (lambda: {"sigma_s": 2 * pm.HalfNormal.dist(1)}, "an expression"),
        (lambda: {"sigma_s": pm.Censored.dist(pm.Normal.dist(1, 1), lower=0, upper=None)}, "point mass"),
        (lambda: {"sigma_s": named()}, "variable 'theirs'"),
        (lambda: {"sigma_s": pm.HalfNormal.dist(named())}, "depends on a variable"),
        (lambda: {"sigma_s": "wide"}, "not a prior"),
        (lambda: {"sigma_s": -1}, "negative"),
        (lambda: {"sigma_w": 0}, "out of range"),
        (lambda: {"sigma_w": bs.EdfPrior(5)}, "cannot take an EdfPrior"),
        (lambda: {"sigma_s": bs.EdfPrior(94)}, "between 2 and 94"),
        (lambda: {"method": "gibbs"}, "unknown"),
        (lambda: {"tune": 10}, "no use for tune"),
        (lambda: {"method": "collapsed", "random_seed": 1}, "use seed"),
        (lambda: {"method": "collapsed", "sigmas": 1}, "sigmas is an argument neither"),
        (lambda: {"pointwise": "no"}, "True or False"),
        (lambda: {"sigma_w": 1e300}, "out of range"),
        (lambda: {"draws": 0}, "at least 1"),
        (lambda: {"draws": 10**6, "pointwise": True}, "leave out pointwise"),
        (lambda: {"method": "collapsed", "sigma_s": 1, "sigma_w": 1}, "nothing to sample"),
    ],
)
def test_a_wrong_argument_is_named(mcycle_fit, arguments, message):
    with pytest.raises(ValueError, match=message):
        bs.posterior(mcycle_fit, **arguments())


@pytest.mark.parametrize(
    ("x", "y", "arguments", "message"),
    [
        ([0, 0, 1, 1], [1, 2, 3, 5], {}, "more distinct x"),
        ([0, 1, 2, 3], [1, 2, 3, 4], {}, "give sigma_w"),
        ([0, 1, 2, 3] * 3, [1, 3, 2, 5] * 3, {}, "duplicates"),
        ([0, 1, 2], [1, 3, 2], {"sigma_s": pm.HalfFlat.dist()}, "sigma_s = infinity"),
        (
            [0, 1, 2, 3],
            [1, 3, 2, 5],
            dict.fromkeys(["sigma_s", "sigma_w"], pm.HalfFlat.dist()),
            "not integrate",
        ),
        (np.arange(2001), np.cos(np.arange(2001)), {"method": "hierarchical"}, '"exact" or "collapsed"'),
    ],
)
def test_data_without_a_posterior_are_refused(x, y, arguments, message):
    with pytest.raises(ValueError, match=message):
        bs.posterior(bs.smooth(x, y), **arguments)


def test_an_exact_line_with_known_noise_favours_the_line():
    assert bs.posterior(bs.smooth(range(9), range(9), sigma_w=0.1)).log_bayes_factor < 0


def test_a_few_duplicated_rows_are_reported_and_change_little():
    x, y = wave(500)
    with pytest.warns(UserWarning, match="duplicates"):
        post = bs.posterior(bs.smooth(np.r_[x, x[:3]], np.r_[y, y[:3]]))
    y[:3] += 1e-3  # ties that differ at all leave no spike
    expected = bs.posterior(bs.smooth(np.r_[x, x[:3]], np.r_[y, y[:3] - 1e-3]))
    np.testing.assert_allclose(post.predict([0.5]), expected.predict([0.5]), rtol=1e-3)


def test_a_pole_at_the_end_of_a_priors_support_does_not_capture_the_posterior():
    fit = bs.smooth(*wave(200))
    draws = bs.posterior(fit, sigma_w=pm.Beta.dist(1, 0.1), seed=1).to_frame()
    assert draws.sigma_w.median() == pytest.approx(fit.sigma_w, rel=0.02)


def test_a_prior_with_its_mass_below_any_number_interpolates():
    x = np.arange(12.0)
    fit = bs.smooth(x, np.sin(x / 2))
    post = bs.posterior(fit, sigma_w=pm.Gamma.dist(0.001, 0.001), pointwise=True, draws=50, seed=1)
    np.testing.assert_allclose(post.predict()["mean"], np.sin(x / 2), atol=1e-4)
    assert 0 < post.predict([5.5])["sd"][0] < 0.1


def test_a_very_wide_prior_has_half_its_mass_at_the_null(rng):
    fit = bs.smooth(rng.random(60), rng.normal(size=60))
    post = bs.posterior(fit, sigma_s=pm.LogNormal.dist(0, 1000))
    assert post.log_bayes_factor == pytest.approx(np.log(0.5), abs=0.005)


def test_a_vague_prior_on_the_scale_gives_no_numpy_warning(mcycle_fit):
    draws = bs.posterior(mcycle_fit, sigma_s=pm.InverseGamma.dist(0.001, 0.001), seed=1).to_frame()
    assert draws.sigma_s.median() == pytest.approx(mcycle_fit.sigma_s, rel=0.05)
