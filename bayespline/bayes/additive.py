"""The posterior of an additive mixed model."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayespline.additive.fit import GammFit
from bayespline.additive.law import AdditiveLaw
from bayespline.additive.predictions import Predictions
from bayespline.bayes.account import Account
from bayespline.bayes.additive_priors import Components
from bayespline.bayes.priors import HalfT, Ratio
from bayespline.bayes.pymc.additive_model import additive_model, variable_name
from bayespline.bayes.pymc.nuts import diagnose, sample
from bayespline.bayes.result import Posterior
from bayespline.bayes.smoothness import ParameterPlot
from bayespline.engine.threads import one_thread

AVERAGED_DRAWS = 200
"""How many draws of the variances, evenly spaced along the chains, a prediction is averaged over."""


def additive_posterior(
    fit: GammFit,
    sigma_s: Any,
    sigma_w: Any,
    method: str,
    pointwise: bool,
    rng: np.random.Generator,
    options: dict[str, Any],
) -> Posterior:
    """`options` has `draws`, `chains` and whatever else goes to PyMC."""
    parts = Components(fit, sigma_s, sigma_w, method)
    model = parts.model
    likelihood = parts.estimate.likelihood
    prior_draws = _prior_draws(parts)
    draws = sample(additive_model(parts, method, pointwise), _start(parts), int(rng.integers(2**31)), options)
    noise = draws.flat("sigma_w")
    correlations = draws.flat("correlation") if parts.pairs else np.empty((len(noise), 0))
    thetas = np.array(list(map(parts.theta, draws.flat("sigma_s") / noise[:, None], correlations)))

    curves = [variance for variance in model.design.variances if variance.is_curve]
    needs_mu = pointwise and "mu" not in draws.variables
    rows = model.design.at(model.data.rows) if needs_mu else None
    edf = np.empty((len(noise), 1 + len(curves)))
    mu = np.empty((len(noise), fit.n_obs * needs_mu))
    with one_thread():
        for k, theta in enumerate(thetas):
            conditional = likelihood.at(theta).conditional
            edf[k] = conditional.edf, *(conditional.edfs[variance] for variance in curves)
            if rows is not None:
                mu[k] = conditional.draws(rows, noise[k], 1, rng)[0]
    draws.add("edf", edf[:, 0])
    if curves:
        fitted = parts.estimate.point.conditional.edfs
        linear = fit.smooths["edf"].to_numpy() - [fitted[variance] for variance in curves]
        draws.add("smooth_edf", edf[:, 1:] + linear, "smooth")
    if needs_mu:
        draws.add("mu", mu, "row")
    if pointwise:
        draws.add_rows(model.data.used, model.y.values, model.data.row_weights, rng)

    kept = np.linspace(0, len(noise) - 1, min(AVERAGED_DRAWS, len(noise))).astype(int)
    shares = np.full(len(kept), 1 / len(kept))
    law = Predictions(model, AdditiveLaw(likelihood, thetas[kept], noise[kept], shares))
    priors = {f"sigma_s[{name}]": str(prior) for name, prior in parts.priors.items()}
    priors |= {"correlations": "uniform, LKJ(1)"} if parts.pairs else {}
    priors["sigma_w"] = str(parts.sigma_w)
    estimates = dict(zip(prior_draws, parts.estimates(), strict=True))
    return Posterior(
        method=method,
        _fit=fit,
        _draws=draws,
        _law=law,
        _account=Account(subject=fit.formula, priors=priors, sampling=diagnose(draws, method)),
        _smoothness=ParameterPlot(prior_draws=prior_draws, estimates=estimates, rule=fit.method.upper()),
    )


def _start(parts: Components) -> dict[str, float]:
    """The fit's own variances, where they are above 0 and the prior is sure to allow them."""
    priors = {variable_name("sigma_s", name): prior for name, prior in parts.priors.items()}
    priors["sigma_w"] = parts.sigma_w
    return {
        name: value
        for (name, prior), value in zip(priors.items(), parts.estimates(), strict=True)
        if value > 0 and isinstance(prior, HalfT | Ratio)
    }


def _prior_draws(parts: Components, count: int = 20_000) -> dict[str, np.ndarray | None]:
    rng = np.random.default_rng(0)
    noise, result = parts.sigma_w.draws(count, rng), {}
    for name, prior in parts.priors.items():
        own = prior.draws(count, rng)
        if isinstance(prior, Ratio):
            own = None if noise is None or own is None else own * noise
        result[f"sigma_s[{name}]"] = own
    return result | {"sigma_w": noise}
