"""The `sigma` formula in PyMC."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayespline.bayes.additive_priors import IN_SIGMA, ModelPriors
from bayespline.bayes.pymc.coefficients import normal
from bayespline.bayes.pymc.elimination import root_of
from bayespline.bayes.versions import quietly
from bayespline.engine.noisy import NoisyEvaluation

with quietly():
    import pymc as pm
    import pytensor.tensor as pt


def add_spread(priors: ModelPriors, sigma_s: Mapping[str, Any], with_coefficients: bool) -> Any:
    """Add γ to the model in context, and return each row's log(sd/σ_w) at weight 1."""
    point = priors.estimate.point
    assert isinstance(point, NoisyEvaluation)
    scale = point.likelihood.scale
    assert scale is not None
    spread = scale.spread
    design = spread.design
    free = np.delete(np.arange(spread.size), spread.intercept)
    if len(free) == 0:
        return np.zeros(spread.rows)

    factors = {
        each: pt.stack([[sigma_s[IN_SIGMA + each.labels[0]] / each.unit[0, 0]]]) for each in design.variances
    }
    sds = [root_of(block.component, factors) for block in design.transform.dense_blocks]
    sds.append(np.full(design.transform.p - 1, priors.gamma_sd))
    # The fit's working model says about what the data know of each coefficient, with the others at the fit.
    gram = point.working_model().products.gram
    fitted = scale.to_gamma @ point.theta[point.likelihood.of_spread]
    information = np.diag(gram)[:-1]
    scores = gram[-1, :-1] - gram[:-1, :-1] @ fitted + information * fitted
    own = normal("sigma_z", pt.concatenate(sds), information[free], scores[free], shape=len(free))

    placed = np.eye(spread.size)[:, free]
    if with_coefficients:
        pm.Deterministic("sigma_coefficients", pt.dot(placed, own))
    names, to_slopes = spread.slopes()
    if names:
        pm.modelcontext(None).add_coord("sigma_fixed", names)
        pm.Deterministic("sigma_beta", pt.dot(to_slopes @ placed, own), dims="sigma_fixed")
    return pt.dot(spread.times(priors.model.data.rows.frame, placed), own)
