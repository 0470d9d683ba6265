"""Sampling a PyMC model, and saying in plain words how that went."""

from __future__ import annotations

import inspect
import warnings
from typing import Any

import numpy as np
import pandas as pd

from bayespline.bayes.account import Sampling
from bayespline.bayes.draws import DrawnVariable, Draws
from bayespline.bayes.versions import from_arviz, quietly
from bayespline.inputs.wording import argument

with quietly():
    import arviz as az
    import pymc as pm
    from pymc.step_methods.hmc.base_hmc import BaseHMC

TARGET_ACCEPT = 0.9

_NESTED = ("nuts", "nuts_sampler_kwargs")
"""The arguments of `pm.sample` that hold further options of the sampler."""


def sample(model: Any, start: dict[str, Any], seed: int, options: dict[str, Any]) -> Draws:
    """Run NUTS. `start` has first values for some variables; the user's `options` override ours."""
    if not model.free_RVs:
        raise ValueError(
            "Every variance is fixed, so the collapsed form has nothing to sample; use another method."
        )
    _check_names(options)
    free = {variable.name for variable in model.free_RVs}
    ours = {
        "random_seed": seed,
        "compute_convergence_checks": False,
        "initvals": {name: value for name, value in start.items() if name in free},
    }
    groups = from_arviz(_run(model, ours | _with_one_target(options)))
    own = groups.pop("posterior")
    return Draws(
        variables={name: DrawnVariable(item.dims, item.to_numpy()) for name, item in own.data_vars.items()},
        coords={name: item.to_numpy() for name, item in own.coords.items()},
        groups=groups,
        attrs=own.attrs,
        asked=options["chains"] * options["draws"],
    )


def _check_names(options: dict[str, Any]) -> None:
    """PyMC hands an unknown keyword down until something fails obscurely."""
    known = {"nuts"}
    for function in (pm.sample, pm.NUTS.__init__, BaseHMC.__init__):
        known |= inspect.signature(function).parameters.keys()
    for name in options:
        if name not in known:
            raise ValueError(
                f"{name} is an argument neither of posterior nor of pm.sample; check its spelling."
            )


def _with_one_target(options: dict[str, Any]) -> dict[str, Any]:
    """A copy with `target_accept` at the top, the one place where every version of PyMC reads it."""
    result = dict(options)
    targets = [result.pop("target_accept")] if "target_accept" in result else []
    for name in _NESTED:
        inner = dict(result.pop(name, None) or {})
        if "target_accept" in inner:
            targets.append(inner.pop("target_accept"))
        if inner:
            result[name] = inner
    if len(set(targets)) > 1:
        raise ValueError(f"target_accept is given as both {targets[0]} and {targets[-1]}; give it once.")
    if targets or result.get("step") is None:
        result["target_accept"] = targets[0] if targets else TARGET_ACCEPT
    return result


def _run(model: Any, options: dict[str, Any]) -> Any:
    with model, quietly():
        # Early in tuning, a wild step overflows and is rejected.
        warnings.filterwarnings(
            "ignore", "(overflow|invalid value|divide by zero) encountered", RuntimeWarning
        )
        try:
            return pm.sample(**options)
        except ValueError as error:
            if "Not enough samples" in str(error):  # PyMC has swallowed the interrupt
                raise KeyboardInterrupt("Sampling was interrupted before the first draw.") from None
            raise


def diagnose(draws: Draws, method: str) -> Sampling:
    """Each variable's effective draws and R-hat, and a sentence on each sign of trouble."""
    chains, length = draws.shape
    table = _mixing(draws)
    troubles = []
    if chains * length < draws.asked:
        troubles.append(
            f"Sampling was interrupted, so there are only {chains} × {length:,} of the {draws.asked:,} "
            "draws asked for; run it again to the end before you rely on them."
        )
    stats = draws.groups.get("sample_stats", {})
    if divergent := int(stats["diverging"].sum()) if "diverging" in stats else 0:
        troubles.append(
            f"{divergent:,} of {chains * length:,} draws diverged, so NUTS may have missed part of the "
            f"posterior; raise {argument('target_accept')} to 0.99."
        )
    if table["r_hat"].max() > 1.01:
        troubles.append(
            f"The chains disagree: R-hat is {table['r_hat'].max():.3f} for {table['r_hat'].idxmax()}, and "
            f"should be under 1.01; raise tune and {argument('draws')}."
        )
    if table["ess"].min() < 400:
        troubles.append(
            f"There are only {table['ess'].min():.0f} effective draws of {table['ess'].idxmin()}, and "
            f"intervals need about 400; raise {argument('draws')}."
        )
    description = f"{method}, NUTS, {chains} × {length:,} draws"
    return Sampling(description=description, diagnostics=table, troubles=troubles)


@np.errstate(all="ignore")  # a chain that never moves has an infinite R-hat
def _mixing(draws: Draws) -> pd.DataFrame:
    chains, length = draws.shape
    values = draws.table()
    table = pd.DataFrame(np.nan, index=values.columns, columns=["ess", "r_hat"])
    for name in values:
        by_chain = values[name].to_numpy().reshape(chains, length)
        if length >= 4 and np.isfinite(by_chain).all() and np.ptp(by_chain) > 0:
            table.loc[name, "ess"] = float(az.ess(by_chain))
            if chains > 1:
                r_hat = float(az.rhat(by_chain))
                table.loc[name, "r_hat"] = np.inf if np.isnan(r_hat) else r_hat
    return table
