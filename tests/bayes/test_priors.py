"""What may be given as a prior, and what is refused."""

import numpy as np
import pymc as pm
import pytest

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
        (lambda: {"sigma_s": -1}, "out of range"),
        (lambda: {"sigma_w": 0}, "out of range"),
        (lambda: {"sigma_w": bs.EdfPrior(5)}, "cannot take an EdfPrior"),
        (lambda: {"sigma_s": bs.EdfPrior(94)}, "between 2 and 94"),
        (lambda: {"method": "gibbs"}, "unknown"),
        (lambda: {"tune": 10}, "no use for tune"),
        (lambda: {"method": "collapsed", "random_seed": 1}, "use seed"),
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
        (np.arange(2001), np.cos(np.arange(2001)), {"method": "hierarchical"}, '"exact" or "collapsed"'),
    ],
)
def test_data_without_a_posterior_are_refused(x, y, arguments, message):
    with pytest.raises(ValueError, match=message):
        bs.posterior(bs.smooth(x, y), **arguments)


def test_an_exact_line_with_known_noise_favours_the_line():
    assert bs.posterior(bs.smooth(range(9), range(9), sigma_w=0.1)).log_bayes_factor < 0
