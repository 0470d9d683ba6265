"""The families, against SciPy's distributions, higher precision and finite differences."""

import math
from dataclasses import replace

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from bayespline.inputs.columns import Column
from bayespline.laws.bands import Mixture
from bayespline.laws.responses import ResponseLaw, moments_of_mean
from bayespline.noise.families import read_family
from bayespline.noise.families.family import Response


def family_of(name, link=None, **values):
    return replace(read_family(name, link), **values)


FAMILIES = {
    "logit": family_of("binomial"),
    "probit": family_of("binomial", "probit"),
    "cloglog": family_of("binomial", "cloglog"),
    "poisson": family_of("poisson"),
    "negative_binomial": family_of("negative_binomial", shape=1.7, typical=3.0),
    "nearly_poisson": family_of("negative_binomial", shape=900.0),
    "gamma": family_of("gamma", shape=2.5),
    "student": family_of("student", shape=3.3, scale=0.7),
    "nearly_gaussian": family_of("student", shape=700.0, scale=1.3),
}
each_family = pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)


def peer(family, eta, weights):
    """SciPy's law of y, or for the binomial of y × weights."""
    mean = family.link.mean(eta)
    if family.name == "binomial":
        return stats.binom(weights, mean)
    if family.name == "poisson":
        return stats.poisson(mean)
    if family.name == "negative_binomial":
        return stats.nbinom(family.shape, family.shape / (family.shape + mean))
    if family.name == "gamma":
        return stats.gamma(family.shape * weights, scale=mean / (family.shape * weights))
    return stats.t(family.shape, eta, family.scale / np.sqrt(weights))


def sample(family, rng, n=60):
    eta = rng.normal(0, 0.8, n)
    weights = rng.integers(1, 9, n).astype(float)
    variance_weights = np.ones(n) if family.name in ("poisson", "negative_binomial") else weights
    return family.read(Column(family.draw(eta, variance_weights, rng), "y"), weights), eta


@each_family
def test_distributions_are_scipys(family, rng):
    response, eta = sample(family, rng)
    y, w = response.values, response.weights
    law = peer(family, eta, w)
    seen = np.rint(y * w) if family.discrete else y
    density = law.logpmf(seen) if family.discrete else law.logpdf(seen)
    assert_allclose(family.loglik(response, eta), response.repeats * density, rtol=1e-10, atol=1e-11)
    assert_allclose(family.cdf(y, eta, w), law.cdf(seen), rtol=1e-9)
    assert_allclose(family.survival(y, eta, w), law.sf(seen), rtol=1e-9)
    assert_allclose(family.variance(eta, w), law.var() / (w**2 if family.discrete else 1), rtol=1e-9)


@each_family
def test_derivatives_are_finite_differences(family, rng):
    response, eta = sample(family, rng)

    def values(family, eta):
        return np.array([family.loglik(response, eta), *family.derivatives(response, eta)[:2]])

    h = 1e-6
    in_eta = (values(family, eta + h) - values(family, eta - h)) / (2 * h)
    assert_allclose(family.derivatives(response, eta), in_eta * [[1], [-1], [1]], rtol=1e-6, atol=1e-7)
    here = family.parameters
    assert family.at(here).shape == pytest.approx(family.shape, nan_ok=True)
    for name, slopes in family.slopes(response, eta).items():
        up, down = (values(family.at(here | {name: here[name] + step}), eta) for step in (h, -h))
        assert_allclose(slopes, (up - down) / (2 * h), rtol=1e-6, atol=1e-7)


@each_family
def test_draws_have_normal_residuals_and_the_expected_information(family, rng):
    response, eta = sample(family, rng, 20_000)
    assert stats.kstest(family.quantile_residuals(response, eta, rng), "norm").pvalue > 1e-3
    expected = response.repeats * family.expected_information(eta, response.weights)
    assert family.derivatives(response, eta).information.sum() == pytest.approx(expected.sum(), rel=0.02)


@each_family
def test_extreme_predictors_give_numbers_and_no_warning(family, rng):
    response, _ = sample(family, rng)
    eta = np.resize([-1e6, -800, -40, 40, 800, 1e6], 60).astype(float)
    results = [family.loglik(response, eta), *family.derivatives(response, eta)]
    results += [family.expected_information(eta, response.weights), family.draw(eta, response.weights, rng)]
    results += [family.quantile_residuals(response, eta, rng)]
    results += [part for slopes in family.slopes(response, eta).values() for part in slopes]
    assert np.isfinite(results).all()


@pytest.mark.parametrize("shape", [0.01, 3.0, 1e9, 1e18])
@pytest.mark.parametrize(("y", "mean"), [(1e9, 1.00003e9), (1e9, 2.0), (0.0, 1e9), (3.0, 1e-12)])
def test_counts_keep_their_digits(shape, y, mean):
    eta = math.log(mean)
    response = Response(np.array([y]), np.ones(1), np.ones(1))
    with mpmath.workdps(60):
        k, mu, count = mpmath.mpf(shape), mpmath.exp(eta), mpmath.mpf(y)
        poisson = count * eta - mu - mpmath.loggamma(count + 1)
        exact = mpmath.loggamma(count + k) - mpmath.loggamma(k) - mpmath.loggamma(count + 1)
        exact += k * mpmath.log(k / (k + mu)) + count * mpmath.log(mu / (k + mu))
    for family, expected in (
        (FAMILIES["poisson"], poisson),
        (family_of("negative_binomial", shape=shape), exact),
    ):
        assert family.loglik(response, np.array([eta]))[0] == pytest.approx(float(expected), rel=1e-10)


def test_an_infinite_shape_is_the_poisson_or_the_gaussian(rng):
    response, eta = sample(FAMILIES["poisson"], rng)
    limit = family_of("negative_binomial").at({"shape": 0.0})
    assert_allclose(
        limit.loglik(response, eta), response.repeats * stats.poisson.logpmf(response.values, np.exp(eta))
    )
    response, eta = sample(FAMILIES["student"], rng)
    for shape in 1e14, math.inf:
        gaussian = stats.norm.logpdf(response.values, eta, 2 / np.sqrt(response.weights))
        assert_allclose(family_of("student", shape=shape, scale=2.0).loglik(response, eta), gaussian)


@pytest.mark.parametrize("name", ["logit", "cloglog", "poisson", "negative_binomial", "gamma", "student"])
@pytest.mark.parametrize(("centre", "sd"), [(0.5, 0.05), (-2.0, 1.0), (6.0, 2.0)])
def test_quantiles_of_a_new_response_solve_the_integrated_distribution(name, centre, sd):
    family = FAMILIES[name]
    families = [family, replace(family, shape=2 * family.shape)]
    shares, means = np.array([0.7, 0.3]), np.array([centre, centre + 0.2])
    w = np.array([40.0 if family.name == "binomial" else 1.0])
    law = ResponseLaw(Mixture(shares, means[:, None], np.full((2, 1), sd), np.ones(2)), families)
    z = np.linspace(-8, 8, 8001)

    def cdf(y):
        seen = np.rint(y * w) if family.discrete else y
        given = [peer(each, mean + sd * z, w).cdf(seen) for each, mean in zip(families, means, strict=True)]
        return integrate.trapezoid(shares @ given * stats.norm.pdf(z), z)

    for probability in 0.025, 0.975:
        quantile = law.quantile(probability, w)
        if family.discrete:
            assert cdf(quantile - 1 / w) - 1e-7 < probability <= cdf(quantile) + 1e-7
        else:
            assert cdf(quantile) == pytest.approx(probability, abs=1e-6)


def test_a_new_count_has_the_lognormal_poisson_variance():
    law = ResponseLaw(Mixture.single(np.array([1.0]), np.array([0.8]), 1), [FAMILIES["poisson"]])
    mean = stats.lognorm(0.8, scale=math.e)
    assert_allclose(moments_of_mean(law.eta, FAMILIES["poisson"].link), [[mean.mean()], [mean.std()]])
    assert_allclose(law.sd(np.ones(1)) ** 2, mean.mean() + mean.var())


def test_a_link_of_another_family_is_refused():
    with pytest.raises(ValueError, match="link='log' does not go with family='binomial'; choose 'logit' or"):
        read_family("binomial", "log")
