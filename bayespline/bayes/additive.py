"""The posterior of an additive mixed model, by NUTS."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayespline.additive.fit import GammFit
from bayespline.additive.law import AdditiveLaw
from bayespline.additive.predictions import Predictions
from bayespline.bayes.account import Account
from bayespline.bayes.additive_draws import add_edfs, add_rows, draw_predictors, open_likelihood, thetas_of
from bayespline.bayes.additive_priors import ModelPriors
from bayespline.bayes.drawn_law import DrawnLaw
from bayespline.bayes.pymc.additive_model import additive_model, starting_values
from bayespline.bayes.pymc.nuts import diagnose, sample
from bayespline.bayes.result import Posterior
from bayespline.bayes.smoothness import ParameterPlot

AVERAGED_DRAWS = 200
"""How many draws of the parameters, evenly spaced along the chains, a Gaussian law is averaged over."""

KEPT_DRAWS = 2000
"""How many draws of the coefficients a family's predictions rest on."""


def additive_posterior(
    fit: GammFit,
    priors: ModelPriors,
    method: str,
    pointwise: bool,
    rng: np.random.Generator,
    options: dict[str, Any],
) -> Posterior:
    """`options` has `draws`, `chains` and whatever else goes to PyMC."""
    model = additive_model(priors, method, with_coefficients=True)
    draws = sample(model, starting_values(priors), int(rng.integers(2**31)), options)
    coefficients = draws.pop("coefficients")
    gammas = draws.pop("sigma_coefficients")
    if method == "collapsed":  # the entries of sigma_s and correlation stand for the sampler's own variables
        for name in [name for name in draws.variables if name.startswith(("sd[", "partial["))]:
            draws.pop(name)

    likelihood = open_likelihood(priors)
    thetas = thetas_of(priors, likelihood, draws, gammas)
    sigma_w = draws.flat("sigma_w")
    add_edfs(draws, priors, likelihood, thetas)
    if pointwise:
        if coefficients is None:
            eta = draw_predictors(priors, likelihood, thetas, sigma_w, rng)
        else:
            eta = np.array([priors.design.matrix.times(each) for each in coefficients]) + priors.design.offset
        add_rows(draws, priors, likelihood, thetas, eta, rng)
    if not priors.has_sigma_w:
        draws.pop("sigma_w")

    count = min(AVERAGED_DRAWS if priors.family is None else KEPT_DRAWS, len(thetas))
    kept = np.linspace(0, len(thetas) - 1, count).astype(int)
    mixed = likelihood, thetas[kept], sigma_w[kept], np.full(count, 1 / count)
    if priors.family is None or coefficients is None:
        law = AdditiveLaw(*mixed)
    else:
        law = DrawnLaw(*mixed, drawn=coefficients[kept])
    return Posterior(
        method=method,
        _fit=fit,
        _draws=draws,
        _law=Predictions(priors.model, law),
        _account=Account(subject=fit.formula, priors=priors.in_words(), sampling=diagnose(draws, method)),
        _smoothness=ParameterPlot(
            prior_draws=priors.draws(), estimates=priors.estimates(), rule=fit.method.upper()
        ),
    )
