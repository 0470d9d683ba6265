"""The PyMC forms of an additive mixed model, as algebra."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats
from symbolic import assert_gradient_matches_differences, at_the_fit, evaluate

import bayespline as bs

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


@pytest.mark.parametrize("form", ["collapsed", "hierarchical"])
def test_each_form_has_the_gradient_of_its_density(table, form, rng):
    fit = bs.gamm("y ~ s(x, k=12) + (z | a)", table)
    assert_gradient_matches_differences(bs.pymc_model(fit, form=form), rng)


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
