"""Laplace's approximation: its gradient against differences, and its value against dense algebra."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import bayespline as bs
from bayespline.additive.dataset import read_dataset
from bayespline.additive.generalised import FamilyModel
from bayespline.engine.laplace.likelihood import LaplaceLikelihood
from bayespline.engine.laplace.student import FisherLikelihood
from bayespline.formula.parse import parse
from bayespline.noise.families import read_family

EVERY_TERM = "y ~ s(x, k=6) + ti(x, z, k=4) + (z | g) + (z | h) + offset(z / 2)"


def table_of(family, rng, n=150):
    table = pd.DataFrame({"x": rng.uniform(size=n), "z": rng.normal(size=n), "w": rng.integers(1, 4, n)})
    table["g"] = np.arange(n) % 10
    table["h"] = rng.integers(4, size=n)
    eta = np.sin(5 * table.x) + rng.normal(0, 0.5, 10)[table.g]
    weights = np.ones(n) if "poisson" in family.name or "negative" in family.name else table.w.to_numpy()
    return table.assign(y=family.draw(eta.to_numpy(), weights, rng))


def likelihood_of(formula, table, family, restricted, kind=LaplaceLikelihood):
    data = read_dataset(parse(formula, list(table), len(table), {}), table, "w")
    return kind.started(FamilyModel.of(data, family).observations, family, restricted)


@pytest.mark.parametrize("restricted", [True, False])
@pytest.mark.parametrize(
    ("name", "link", "kind"),
    [
        ("binomial", "logit", LaplaceLikelihood),
        ("binomial", "probit", LaplaceLikelihood),
        ("binomial", "cloglog", LaplaceLikelihood),
        ("poisson", None, LaplaceLikelihood),
        ("negative_binomial", None, LaplaceLikelihood),
        ("gamma", None, LaplaceLikelihood),
        ("student", None, LaplaceLikelihood),
        ("student", None, FisherLikelihood),
    ],
)
def test_the_gradient_is_that_of_finite_differences(name, link, kind, restricted, rng):
    family = read_family(name, link)
    likelihood = likelihood_of(EVERY_TERM, table_of(family, rng), family, restricted, kind)
    theta = likelihood.parameters.start() * rng.uniform(0.5, 1, len(likelihood.parameters))
    theta[likelihood.parameters.of_variances] += 0.3
    if family.limits:
        theta[likelihood.parameters.of_noise.start] *= -1  # the mirror image of the usual coordinate
    gradient = likelihood.at(theta).gradient
    for direction in rng.normal(size=(2, len(theta))):
        above, below = (likelihood.at(theta + step * direction).deviance for step in (1e-4, -1e-4))
        assert (above - below) / 2e-4 == pytest.approx(gradient @ direction, rel=1e-5, abs=1e-4)


def test_reml_is_the_dense_formula_with_every_constant(rng):
    table = table_of(read_family("poisson", None), rng, 60)
    fit = bs.gamm("y ~ z + (1 | g)", table, family="poisson")
    sd = np.sqrt(fit.random_covariance["g"].iloc[0, 0])
    X = np.column_stack([np.ones(60), table.z, sd * np.eye(10)[table.g]])
    is_random = np.arange(12) >= 2

    def misfit(units):
        return -2 * stats.poisson.logpmf(table.y, np.exp(X @ units)).sum() + units**2 @ is_random

    def score(units):
        return X.T @ (table.y.to_numpy() - np.exp(X @ units)) - units * is_random

    mode = optimize.root(score, np.zeros(12), tol=1e-12).x
    H = X.T * np.exp(X @ mode) @ X + np.diag(is_random)
    assert -2 * fit.loglik == pytest.approx(misfit(mode) + np.linalg.slogdet(H)[1] - 2 * np.log(2 * np.pi))
    assert_allclose(fit.fixed_effects["sd"], np.sqrt(np.diag(np.linalg.inv(H)))[:2], rtol=1e-7)
    assert_allclose(fit.leverage, np.diag(X @ np.linalg.solve(H, X.T)) * np.exp(X @ mode), rtol=1e-7)
