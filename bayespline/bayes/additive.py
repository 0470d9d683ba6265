"""The posterior of an additive mixed model."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayespline.additive.conditional import Conditional
from bayespline.additive.fit import GammFit
from bayespline.additive.law import AdditiveLaw, draw_given
from bayespline.additive.threads import one_thread
from bayespline.bayes.account import Account
from bayespline.bayes.additive_priors import Components
from bayespline.bayes.priors import HalfT, Ratio
from bayespline.bayes.pymc.additive_model import additive_model, variable_name
from bayespline.bayes.pymc.nuts import diagnose, sample
from bayespline.bayes.result import Posterior
from bayespline.bayes.smoothness import ParameterPlot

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
    parts, model = Components(fit, sigma_s, sigma_w, method), fit._model
    prior_draws = _prior_draws(parts)
    draws = sample(additive_model(parts, method, pointwise), _start(parts), int(rng.integers(2**31)), options)
    noise, smooths = draws.flat("sigma_w"), range(len(model.design.smooths))
    correlations = draws.flat("correlation") if parts.pairs else np.empty((len(noise), 0))
    roots = list(map(parts.roots, draws.flat("sigma_s") / noise[:, None], correlations))

    needs_mu = pointwise and "mu" not in draws.variables
    rows = model.design.at(model.design.rows_of(model.frame[model.used])) if needs_mu else None
    edf, mu = np.empty((len(noise), 1 + len(smooths))), np.empty((len(noise), fit.n_obs * needs_mu))
    with one_thread():
        for k, own in enumerate(roots):
            conditional = Conditional(model.system, own)
            edf[k] = conditional.total_edf, *map(conditional.edf, smooths)
            if rows is not None:
                mu[k] = draw_given(conditional, noise[k], rows, 1, rng)[0]
    draws.add("edf", edf[:, 0])
    if smooths:
        fitted = Conditional(model.system, fit._roots)
        linear = fit.smooths["edf"].to_numpy() - list(map(fitted.edf, smooths))
        draws.add("smooth_edf", edf[:, 1:] + linear.round(), "smooth")
    if needs_mu:
        draws.add("mu", mu, "row")
    if pointwise:
        draws.add_rows(model.used, model.y.values, model.row_weights, rng)

    kept = np.linspace(0, len(noise) - 1, min(AVERAGED_DRAWS, len(noise))).astype(int)
    law = AdditiveLaw(model, [roots[k] for k in kept], noise[kept].tolist())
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
