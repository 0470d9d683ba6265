"""The variances and the log-likelihood that go with a chosen λ, the limits included."""

from __future__ import annotations

import math
from typing import NamedTuple

from bayespline.inputs.wording import argument
from bayespline.noise.serial import log_range_of
from bayespline.smoothing.criteria import Problem
from bayespline.smoothing.rules import Choice
from bayespline.spline.penalty import Penalty
from bayespline.spline.solver import Profile


class SmoothEstimate(NamedTuple):
    """The numbers that a fit reports."""

    sigma_s: float
    sigma_w: float
    edf: float
    rss: float
    roughness: float
    loglik: float
    notes: tuple[str, ...]


def estimate(problem: Problem, method: str, choice: Choice, profile: Profile) -> SmoothEstimate:
    """Read them off the profile at the chosen λ. `method` is a rule's name, or "fixed"."""
    data, restricted = problem.data, method != "ml"
    interpolates = choice.rho <= problem.solver.floor
    rss = data.scatter + (0.0 if interpolates else float(profile.rss[0]))
    roughness, notes = float(profile.roughness[0]), list(choice.notes)
    profiled = choice.sigma_w is None and method in ("reml", "ml")

    if choice.sigma_w is not None:
        sigma_w = choice.sigma_w
    elif problem.dof(restricted=True) == 0 or (interpolates and data.n == data.m and method == "fixed"):
        sigma_w = math.nan
        notes.append(
            "The curve passes through every row, so σ_w cannot be estimated; "
            f"give {argument('sigma_w')} for bands."
        )
    elif interpolates or not profiled:
        sigma_w = math.sqrt(rss / problem.residual_dof(profile)[0])
    else:
        sigma_w = math.sqrt((data.scatter + profile.Q[0]) / problem.dof(restricted))
    if sigma_w == 0:
        notes.append(
            "No residual is left, so σ_w cannot be estimated above 0; "
            f"if there is noise, give {argument('sigma_w')}."
        )

    if choice.rho == math.inf:
        sigma_s = 0.0
    elif sigma_w == 0:  # the limit of σ_w/√λ
        sigma_s = math.sqrt(roughness / max(problem.rank, 1))
    else:
        sigma_s = sigma_w * math.exp(-choice.rho / 2)

    if math.isinf(choice.rho):
        notes.insert(0, _limit_note(problem, method, choice.rho))
    notes += _notes_on_phi(problem, method)
    level = sigma_w if sigma_w > 0 and not profiled else None
    loglik = problem.loglik(choice.rho, profile.D, profile.Q, level, restricted)[0]
    edf = data.m if interpolates else problem.solver.null_dim if choice.rho == math.inf else profile.edf[0]
    return SmoothEstimate(sigma_s, sigma_w, float(edf), rss, roughness, float(loglik), tuple(notes))


def _notes_on_phi(problem: Problem, method: str) -> list[str]:
    if problem.series is None or not problem.estimates_phi:
        return []
    notes = []
    if method not in ("reml", "ml", "fixed"):
        notes.append("φ was not given, so this rule takes REML's estimate.")
    if problem.log_range > log_range_of(problem.series.greatest_phi) - 1e-3:
        notes.append(
            "φ is at the end of its range: the noise is nearly a random walk, so the data do not "
            "determine σ_w or the curve's level, and the band's width depends on where that range ends."
        )
    return notes


def _limit_note(problem: Problem, method: str, rho: float) -> str:
    subject = "The fit" if method == "fixed" else "The optimum"
    if rho < 0:
        return f"{subject} is at the limit λ = 0: the curve interpolates the mean at each x."
    shape = "least squares in the penalty's null space"
    if isinstance(problem.penalty, Penalty):
        shape = ("zero", "a constant", "a straight line")[problem.solver.null_dim]
    return f"{subject} is at the limit λ = ∞ (σ_s = 0): the curve is {shape}."
