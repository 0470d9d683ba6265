"""The observed variable `y` of a family in PyMC."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayespline.additive.generalised import FamilyModel
from bayespline.bayes.versions import quietly

with quietly():
    import pymc as pm
    import pytensor.tensor as pt


def add_family(model: FamilyModel, eta: Any, sigma_w: Any, shape: Any) -> None:
    """Observe `y` along "row", given the linear predictor. A binomial's is the count of successes."""
    response = model.response
    name = model.family.name
    weights = response.weights
    observed = np.rint(response.values * weights) if model.family.discrete else response.values
    given = {"observed": observed, "dims": "row"}
    if name == "binomial":
        y = pm.Binomial("y", weights.astype(np.int64), logit_p=_log_odds(model, eta, shape), **given)
    elif name == "poisson":
        y = pm.Poisson("y", pt.exp(eta), **given)
    elif name == "negative_binomial":
        y = pm.NegativeBinomial("y", mu=pt.exp(eta), alpha=shape, **given)
    elif name == "gamma":
        y = pm.Gamma("y", shape * weights, shape * weights * pt.exp(-eta), **given)
    else:
        y = pm.StudentT("y", nu=shape, mu=eta, sigma=sigma_w / np.sqrt(weights), **given)
    if np.any(response.repeats != 1):
        pm.Potential("y_repeats", ((response.repeats - 1) * pm.logp(y, observed)).sum())
    if model.separation is not None:
        # A flat β would have no posterior, so the fit's half events are its prior.
        eased = model.observations.response
        events = (eased.values - response.values) * response.total_weights
        pm.Potential("half_events", (events * _log_odds(model, eta, shape)).sum())


def _log_odds(model: FamilyModel, eta: Any, shape: Any) -> Any:
    """The natural parameter of a count: what each further event adds to the log-likelihood."""
    if model.family.name == "negative_binomial":
        return -pt.softplus(pt.log(shape) - eta)
    if model.link.name == "probit":
        return pm.logcdf(pm.Normal.dist(), eta) - pm.logcdf(pm.Normal.dist(), -eta)
    if model.link.name == "cloglog":
        return pt.log(-pt.expm1(-pt.exp(eta))) + pt.exp(eta)
    return eta
