"""Sampling a PyMC model, and saying in plain words how that went."""

from __future__ import annotations

import inspect
import warnings
from typing import Any

import numpy as np
import pandas as pd

from bayespline.bayes.account import Sampling
from bayespline.bayes.draws import Draws, Variable
from bayespline.bayes.versions import from_arviz, quietly
from bayespline.inputs.wording import argument

with quietly():
    import arviz as az
    import pymc as pm

_STEP_OPTIONS = ("target_accept", "max_treedepth", "early_max_treedepth", "step_scale", "nuts")


def sample(model: Any, start: dict[str, Any], seed: int, options: dict[str, Any]) -> Draws:
    """Run NUTS. `start` has first values for some variables; the user's `options` override ours."""
    if not model.free_RVs:
        raise ValueError(
            "Every variance is fixed, so the collapsed form has nothing to sample; use another method."
        )
    known = {*inspect.signature(pm.sample).parameters, *_STEP_OPTIONS}
    if unknown := [name for name in options if name not in known]:
        raise ValueError(
            f"{unknown[0]} is an argument neither of posterior nor of pm.sample; check its spelling."
        )
    free = {variable.name for variable in model.free_RVs}
    ours: dict[str, Any] = {"random_seed": seed, "compute_convergence_checks": False}
    if not {"step", "nuts"} & set(options):
        ours["target_accept"] = 0.9
    initvals = {name: value for name, value in start.items() if name in free}
    with model, quietly():
        # Early in tuning, a wild step overflows and is rejected.
        warnings.filterwarnings(
            "ignore", "(overflow|invalid value|divide by zero) encountered", RuntimeWarning
        )
        groups = from_arviz(pm.sample(**{**ours, "initvals": initvals, **options}))
    own = groups.pop("posterior")
    variables = {name: Variable(item.dims, item.to_numpy()) for name, item in own.data_vars.items()}
    return Draws(variables, {name: item.to_numpy() for name, item in own.coords.items()}, groups, own.attrs)


@np.errstate(all="ignore")  # a chain that never moves has an infinite R-hat
def diagnose(draws: Draws, method: str) -> Sampling:
    """Each variable's effective draws and R-hat, and a sentence on each sign of trouble."""
    (chains, length), rows = draws.shape, {}
    for name, values in draws.table().items():
        by_chain = values.to_numpy().reshape(chains, length)
        varies = length >= 4 and np.isfinite(by_chain).all() and np.ptp(by_chain) > 0
        rows[name] = (
            float(az.ess(by_chain)) if varies else np.nan,
            float(np.fmin(az.rhat(by_chain), np.inf)) if varies and chains > 1 else np.nan,
        )
    table, troubles = pd.DataFrame.from_dict(rows, orient="index", columns=["ess", "r_hat"]), []
    stats = draws.groups.get("sample_stats", {})
    if divergent := int(stats["diverging"].sum()) if "diverging" in stats else 0:
        troubles.append(
            f"{divergent:,} of {chains * length:,} draws diverged, so NUTS may have missed part of the "
            f"posterior; raise {argument('target_accept')} to 0.99."
        )
    if table["r_hat"].max() > 1.01:
        troubles.append(
            f"The chains disagree: R-hat is {table['r_hat'].max():.3f} for {table['r_hat'].idxmax()}, and "
            f"should be under 1.01; tune for longer, and raise {argument('draws')}."
        )
    if table["ess"].min() < 400:
        troubles.append(
            f"There are only {table['ess'].min():.0f} effective draws of {table['ess'].idxmin()}, and "
            f"intervals need about 400; raise {argument('draws')}."
        )
    description = f"{method}, NUTS, {chains} × {length:,} draws"
    return Sampling(description=description, diagnostics=table, troubles=troubles)
