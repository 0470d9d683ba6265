"""What passes between us and PyMC's sampler. Nothing here needs a compiler."""

import numpy as np
import pymc as pm
import pytest
from samples import wave
from scipy import stats

import bayespline as bs

TINY = {
    "method": "collapsed",
    "chains": 1,
    "cores": 1,
    "tune": 5,
    "draws": 8,
    "progressbar": False,
    "seed": 1,
}
TINY |= {"compile_kwargs": {"mode": "FAST_COMPILE"}, "max_treedepth": 2, "init": "adapt_diag"}

pytestmark = pytest.mark.filterwarnings("ignore:.*(effective draws|diverged):UserWarning")


@pytest.fixture(scope="module")
def fit():
    return bs.smooth(*wave(12), sigma_w=0.3)


def interrupt_after(steps):
    def callback(trace, draw):
        if len(trace) >= steps:
            raise KeyboardInterrupt

    return callback


def test_an_interrupted_run_says_so(fit):
    with pytest.warns(UserWarning, match="interrupted, so there are only 1 × 3 of the 8 draws"):
        post = bs.posterior(fit, **TINY, callback=interrupt_after(8), Emax=500)
    assert "interrupted" in str(post)


def test_an_interrupt_before_the_first_draw_stays_an_interrupt(fit):
    with pytest.raises(KeyboardInterrupt, match="before the first draw"):
        bs.posterior(fit, **TINY, callback=interrupt_after(2))


class Seen(Exception):
    pass


@pytest.mark.parametrize(
    ("given", "target"),
    [
        ({}, 0.9),
        ({"Emax": 500}, 0.9),
        ({"target_accept": 0.7}, 0.7),
        ({"nuts": {"max_treedepth": 3}}, 0.9),
        ({"nuts": {"target_accept": 0.95}}, 0.95),
        ({"nuts_sampler_kwargs": {"target_accept": 0.95}}, 0.95),
    ],
)
def test_the_samplers_options_reach_it(fit, given, target, monkeypatch):
    def stop(self, **options):
        raise Seen(options)

    monkeypatch.setattr(pm.sampling.mcmc, "init_nuts", lambda **options: stop(None, **options))
    with pytest.raises(Seen) as caught:
        bs.posterior(fit, **TINY, **given)
    [options] = caught.value.args
    assert (options["target_accept"], options.get("Emax")) == (target, given.get("Emax"))


def test_two_targets_are_refused(fit):
    with pytest.raises(ValueError, match="give it once"):
        bs.posterior(fit, **TINY, target_accept=0.8, nuts={"target_accept": 0.95})


def test_a_truncated_student_prior_is_the_half_student(mcycle_fit):
    truncated = pm.Truncated.dist(pm.StudentT.dist(3, mu=0, sigma=10), lower=0)
    ours, half = (bs.posterior(mcycle_fit, sigma_s=p) for p in (truncated, pm.HalfStudentT.dist(3, 10)))
    assert ours.log_bayes_factor == pytest.approx(half.log_bayes_factor, abs=1e-4)
    assert stats.ks_2samp(ours._smoothness.prior_edf, half._smoothness.prior_edf).pvalue > 0.001


def test_a_prior_predictive_says_that_beta_is_flat_and_its_cure_works(fit):
    quick = {"draws": 3, "random_seed": 1, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    with bs.pymc_model(fit):
        with pytest.raises(ValueError, match=r"β has a flat prior.*var_names"):
            pm.sample_prior_predictive(**quick)
        prior = pm.sample_prior_predictive(var_names=["sigma_s", "sigma_w"], **quick).prior
    assert np.all(prior["sigma_s"] > 0)
