"""The engine's shortcuts, against the long way round."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayespline as bs
from bayespline.additive.fit import estimate_of
from bayespline.engine.row_covariances import row_covariances
from bayespline.engine.scans import scaled_deviances

FORMULAS = [
    "y ~ g + s(x, k=12) + s(z, k=14, by=v) + (z | subject) + (v | site)",
    "y ~ x + (z | subject) + (v || site) + (1 | g:site)",
]


@pytest.mark.parametrize("restricted", [True, False])
@pytest.mark.parametrize("formula", FORMULAS)
def test_gradients_are_the_deviances_differences(curves, rng, formula, restricted):
    likelihood = estimate_of(bs.gamm(formula, curves, weights="w")).model.likelihood(restricted)
    theta = rng.normal(size=len(likelihood.parameters))
    steps = 1e-4 * np.eye(len(theta))
    changes = [likelihood.at(theta + step).deviance - likelihood.at(theta - step).deviance for step in steps]
    assert_allclose(likelihood.at(theta).gradient, np.array(changes) / 2e-4, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("restricted", [True, False])
def test_a_scan_gives_the_deviance_of_refactoring(mixed_fit, restricted):
    estimate = estimate_of(mixed_fit)
    likelihood = estimate.model.likelihood(restricted)
    point = likelihood.at(estimate.point.theta)
    block = estimate.model.design.transform.blocks[0]
    (variance,) = block.component.variances
    ratios = np.array([1e-3, 0.5, 1, 40])
    factors = [{variance: point.factors[variance] * ratio**0.5} for ratio in ratios]
    expected = [likelihood.at(likelihood.parameters.changed(point.theta, each)).deviance for each in factors]
    assert_allclose(scaled_deviances(point, block, ratios), expected, atol=1e-8, rtol=0)


def test_covariances_of_rows_are_those_of_their_loadings(curves, rng):
    estimate = estimate_of(bs.gamm(FORMULAS[0], curves, weights="w"))
    design = estimate.model.design
    conditional = estimate.point.conditional
    shared, own = conditional.loadings(design.at(estimate.model.data.rows))
    covariance = shared @ shared.T + (own @ own.T).toarray()
    codes = design.lead.levels.codes
    partners = np.array([rng.choice(np.flatnonzero(codes == code)) for code in codes])
    found = row_covariances(
        design.matrix, conditional.elimination, conditional.elimination.inverse(), partners
    )
    assert_allclose(found, covariance[np.arange(len(codes)), partners], atol=1e-10)
