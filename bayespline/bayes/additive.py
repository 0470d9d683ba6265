"""The posterior of an additive mixed model, by importance sampling or by NUTS."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayespline.additive.fit import GammFit
from bayespline.additive.law import AdditiveLaw
from bayespline.additive.predictions import Predictions
from bayespline.bayes.account import Account, Sampling
from bayespline.bayes.additive_draws import (
    Values,
    add_edfs,
    add_rows,
    count_edfs,
    draw_predictors,
    open_likelihood,
    thetas_of,
)
from bayespline.bayes.additive_priors import ModelPriors
from bayespline.bayes.drawn_law import DrawnLaw
from bayespline.bayes.draws import Draws
from bayespline.bayes.forms import beyond_importance
from bayespline.bayes.importance.run import resample
from bayespline.bayes.result import Posterior
from bayespline.bayes.smoothness import ParameterPlot
from bayespline.inputs.wording import argument

AVERAGED_DRAWS = 200
"""How many draws of the parameters, a Gaussian law is averaged over."""

KEPT_DRAWS = 2000
"""How many draws of the coefficients a family's predictions rest on."""


def importance_posterior(
    fit: GammFit, priors: ModelPriors, count: int, pointwise: bool, rng: np.random.Generator
) -> Posterior:
    """With so many resampled draws."""
    draws, likelihood, thetas, sampling, log_evidence = resample(priors, count, rng)
    sigma_w = draws.flat("sigma_w")
    if pointwise:
        eta = draw_predictors(priors, likelihood, thetas, sigma_w, rng)
        add_rows(draws, priors, likelihood, thetas, eta, rng)
    # One draw from the middle of each stratum of the edf stands for the rest better than a random one.
    strata = min(AVERAGED_DRAWS, count)
    kept = np.argsort(draws.flat("edf"), kind="stable")[(2 * np.arange(strata) + 1) * count // (2 * strata)]
    law = AdditiveLaw(likelihood, thetas[kept], sigma_w[kept], np.full(strata, 1 / strata))
    notes = []
    if priors.family is not None:
        exact = argument("method", "hierarchical", of="posterior")
        notes.append(
            "This posterior rests on Laplace's approximation, which is poorest for binary rows or small "
            f"counts in small groups; {exact} has no approximation."
        )
    return _posterior(fit, priors, "importance", draws, law, sampling, notes, log_evidence)


def nuts_posterior(
    fit: GammFit,
    priors: ModelPriors,
    method: str,
    pointwise: bool,
    rng: np.random.Generator,
    options: dict[str, Any],
) -> Posterior:
    """`options` has `draws`, `chains` and whatever else goes to PyMC."""
    from bayespline.bayes.pymc.additive_model import additive_model, starting_values
    from bayespline.bayes.pymc.nuts import diagnose, sample

    model = additive_model(priors, method, with_coefficients=True)
    draws = sample(model, starting_values(priors), int(rng.integers(2**31)), options)
    coefficients = draws.pop("coefficients")
    values = Values.sampled(priors, draws, gammas=draws.pop("sigma_coefficients"))
    if method == "collapsed":  # the entries of sigma_s and correlation stand for the sampler's own variables
        for name in [name for name in draws.variables if name.startswith(("sd[", "partial["))]:
            draws.pop(name)

    likelihood = open_likelihood(priors, priors.estimate)
    thetas = thetas_of(priors, likelihood, values)
    add_edfs(draws, priors, count_edfs(priors, likelihood, thetas))
    if pointwise:
        if coefficients is None:
            eta = draw_predictors(priors, likelihood, thetas, values.sigma_w, rng)
        else:
            eta = np.array([priors.design.matrix.times(each) for each in coefficients]) + priors.design.offset
        add_rows(draws, priors, likelihood, thetas, eta, rng)

    count = min(AVERAGED_DRAWS if priors.family is None else KEPT_DRAWS, len(thetas))
    kept = np.linspace(0, len(thetas) - 1, count).astype(int)
    mixed = likelihood, thetas[kept], values.sigma_w[kept], np.full(count, 1 / count)
    if priors.family is None or coefficients is None:
        law = AdditiveLaw(*mixed)
    else:
        law = DrawnLaw(*mixed, drawn=coefficients[kept])
    notes = []
    if beyond_importance(priors) is None:
        which = "this posterior" if priors.family is None else "Laplace's approximation to this posterior"
        notes.append(f"{argument('method', 'importance', of='posterior')} gives {which} in far less time.")
    return _posterior(fit, priors, method, draws, law, diagnose(draws, method), notes)


def _posterior(
    fit: GammFit,
    priors: ModelPriors,
    method: str,
    draws: Draws,
    law: AdditiveLaw,
    sampling: Sampling,
    notes: list[str],
    log_evidence: float = math.nan,
) -> Posterior:
    if not priors.has_sigma_w:
        draws.pop("sigma_w")
    return Posterior(
        method=method,
        log_evidence=log_evidence,
        _fit=fit,
        _draws=draws,
        _law=Predictions(priors.model, law),
        _account=Account(subject=fit.formula, priors=priors.in_words(), sampling=sampling, notes=notes),
        _smoothness=ParameterPlot(
            prior_draws=priors.draws, estimates=priors.estimates(), rule=fit.method.upper()
        ),
    )
