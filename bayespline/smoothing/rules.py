"""From a rule, or a target of the user's, to λ."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayespline.inputs.wording import ArgumentError, argument
from bayespline.smoothing.criteria import AVOID_ZERO, OBJECTIVES, Problem
from bayespline.smoothing.screening import screened
from bayespline.smoothing.search import crossing, minimise

METHODS = (*OBJECTIVES, "discrepancy")
NEED_NOISE = ("sure", "discrepancy")


class Choice(NamedTuple):
    """ρ = log λ, the noise level if the rule held one fixed, and what the summary should say."""

    rho: float
    sigma_w: float | None
    notes: tuple[str, ...] = ()


def choose(problem: Problem, method: str, reml: float | None = None) -> Choice:
    """Apply a rule. `reml` is REML's ρ, if the caller has it already."""
    if method not in NEED_NOISE:
        return Choice(_optimum(problem, method), problem.sigma_w)
    sigma_w, notes = problem.sigma_w, []
    if sigma_w is None:
        reml = _optimum(problem, "reml") if reml is None else reml
        sigma_w = _reml_noise(problem, reml)
        notes.append("σ_w was not given, so this rule takes REML's estimate.")
        if not sigma_w > 0:
            return Choice(reml, None, tuple(notes))
    if method == "sure":
        return Choice(_optimum(replace(problem, sigma_w=sigma_w), method), sigma_w, tuple(notes))
    obstacle = _obstacle_to_discrepancy(problem, sigma_w)
    if obstacle and problem.sigma_w is not None:
        low, high = (math.sqrt(rss / problem.data.n) for rss in (problem.data.scatter, problem.null_rss))
        another_noise = f"Give a {argument('sigma_w')} between {low:.6g} and {high:.6g}"
        cure = f"{another_noise}, or choose" if low < high else "Choose"
        raise ValueError(f"{obstacle} {cure} another method.")
    if obstacle:
        notes.append(f"{obstacle} The nearer limit is taken.")
    return Choice(for_rss(problem, problem.data.n * sigma_w**2), sigma_w, tuple(notes))


def _optimum(problem: Problem, method: str) -> float:
    if problem.solver.null_rss == 0:
        return math.inf
    data, objective = problem.data, OBJECTIVES[method]

    def least_sure(rho: float) -> float:
        return 2 * float(problem.solver.profile(np.array([rho])).edf[0])

    return minimise(
        lambda rho: objective(problem, rho),
        problem.solver,
        data.n,
        deep=problem.sigma_w is not None or data.n > data.m,
        avoid_zero=method in AVOID_ZERO,
        bound=least_sure if method == "sure" else None,
        on_grid=(lambda rho: screened(problem, rho, method == "reml")) if method in ("reml", "ml") else None,
    )


def _reml_noise(problem: Problem, rho: float) -> float:
    dof = problem.dof(restricted=True)
    Q = problem.solver.likelihood(np.array([rho]))[1][0] if rho > -math.inf else 0.0
    return math.sqrt((problem.data.scatter + Q) / dof) if dof else math.nan


def _obstacle_to_discrepancy(problem: Problem, sigma_w: float) -> str:
    target = problem.data.n * sigma_w**2
    start = f"The discrepancy rule has no solution: it needs N σ_w² = {target:.6g} to be"
    if target >= problem.null_rss:
        return f"{start} below the RSS at λ = ∞, which is {problem.null_rss:.6g}."
    if target <= problem.data.scatter:
        return f"{start} above the scatter within tied x, which is {problem.data.scatter:.6g}."
    return ""


def for_rss(problem: Problem, target: float) -> float:
    """The ρ at which the RSS is `target`, or the limit that comes nearest."""
    if target >= problem.null_rss:
        return math.inf
    excess = target - problem.data.scatter
    return crossing(lambda rho: problem.solver.profile(rho).rss - excess, problem.solver)


def for_edf(problem: Problem, edf: float) -> float:
    """The ρ at which the trace of the hat matrix is `edf`."""
    d, m = problem.solver.null_dim, problem.data.m
    if not d <= edf <= m:
        cause = (
            f"more than the {m} distinct x values allow" if edf > m else "less than the penalty leaves free"
        )
        raise ArgumentError("edf", edf, f"is {cause}; choose one from {d} to {m}.")
    if edf in (d, m):
        return math.inf if edf == d else -math.inf
    return crossing(lambda rho: edf - problem.solver.profile(rho).edf, problem.solver)


def for_roughness(problem: Problem, roughness: float) -> float:
    """The ρ at which the penalty's value is `roughness`."""
    most = problem.solver.profile(np.array([-np.inf])).roughness[0]
    if roughness > most * (1 + 1e-9):
        raise ArgumentError(
            "roughness",
            roughness,
            f"is more than that of the interpolating spline; choose one from 0 to {most:.6g}.",
        )
    if roughness == 0 or roughness > most * (1 - 1e-12):
        return -math.inf if roughness else math.inf
    return crossing(lambda rho: roughness - problem.solver.profile(rho).roughness, problem.solver)
