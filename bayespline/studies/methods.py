"""The rules for λ side by side, on the data of one fit."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayespline.bayes.result import Posterior, fit_of
from bayespline.inputs.arguments import instance, noise_level, warn
from bayespline.smoothing.criteria import Problem
from bayespline.smoothing.estimate import estimate
from bayespline.smoothing.fit import SplineFit, problem_of
from bayespline.smoothing.path import path_table
from bayespline.smoothing.plane import with_best_phi
from bayespline.smoothing.rules import METHODS, choose


class _Row(NamedTuple):
    """What one method finds, under the names of `SplineFit`."""

    lam: float
    edf: float
    sigma_s: float
    sigma_w: float
    phi: float


def compare_methods(
    fit: SplineFit, *, sigma_w: float | None = None, posterior: Posterior | None = None
) -> pd.DataFrame:
    """Choose λ by every rule, on the data, the penalty and the correlation of a fit.

    Parameters
    ----------
    fit : SplineFit
        Its own λ plays no part.
    sigma_w : float, optional
        The noise level, if it is known; by default the one given to `smooth`, if any. Every rule
        holds it fixed. Without one, the `sure` column takes REML's estimate in every row.
    posterior : Posterior, optional
        Of the same model. Its row has the posterior medians of `lam`, `sigma_s`, `sigma_w` and `phi`,
        and the `edf`, `sure` and `loocv` of the spline at those.

    Returns
    -------
    DataFrame
        Indexed by method, with columns ``lam, edf, sigma_s, sigma_w, sure, loocv``. Each row is what
        `smooth` gives for that rule. Where `smooth` would find no solution, it is NaN, with a warning.
        That needs a given `sigma_w`: with REML's estimate, the discrepancy rule takes the nearer limit.

        With serial noise there is a last column, ``phi``. `sure` scores each λ on the rows as REML's φ
        whitens them. The row and the column of `loocv` are NaN, since a row's neighbours share its noise.

    Examples
    --------
    >>> x = np.linspace(0, 1, 200)
    >>> y = np.sin(8 * x) + np.random.default_rng(0).normal(0, 0.3, 200)
    >>> table = bs.compare_methods(bs.smooth(x, y))
    >>> table["sure"].idxmin(), table["loocv"].idxmin()
    ('sure', 'loocv')
    """
    instance("fit", fit, SplineFit)
    problem = problem_of(fit)
    if sigma_w is not None:
        problem = replace(problem, sigma_w=noise_level(sigma_w))
    medians = {} if posterior is None else {"posterior": _medians(posterior, problem)}

    if fit.method != "reml" or sigma_w is not None:  # Otherwise the fit is at that φ.
        problem = with_best_phi(problem, "reml")
    rows = _rows_of_rules(problem) | medians
    table = pd.DataFrame.from_dict(rows, orient="index", columns=list(_Row._fields))
    scores = path_table(problem, table["lam"].to_numpy(), rows["reml"].sigma_w)
    table[["sure", "loocv"]] = scores[["sure", "loocv"]].to_numpy()
    phi = table.pop("phi")
    if problem.serial is not None:
        table = table.assign(loocv=math.nan, phi=phi)
    return table.reindex(pd.Index([*METHODS, *medians], name="method"))


def _rows_of_rules(problem: Problem) -> dict[str, _Row]:
    """A row for each rule that has a solution. The problem is at REML's φ, which all but ML hold."""
    reml = choose(problem, "reml")
    rows = {}
    for method in METHODS:
        if method == "loocv" and problem.serial is not None:
            continue
        posed = with_best_phi(problem, "ml") if method == "ml" else problem
        try:
            chosen = reml if method == "reml" else choose(posed, method, reml.rho)
        except ValueError as error:
            warn(f"The row of {method!r} is NaN. {error}")
            continue
        found = estimate(posed, method, chosen, posed.solver.profile(np.array([chosen.rho])))
        rows[method] = _Row(math.exp(chosen.rho), found.edf, found.sigma_s, found.sigma_w, posed.phi)
    return rows


def _medians(posterior: Posterior, problem: Problem) -> _Row:
    instance("posterior", posterior, Posterior)
    fit = fit_of(posterior)
    if not isinstance(fit, SplineFit) or not _is_same(problem_of(fit), problem):
        raise ValueError("posterior is of other data or another penalty than fit; give bs.posterior(fit).")
    if _fixed_phi(problem_of(fit)) != _fixed_phi(problem):
        raise ValueError("posterior assumes another correlation than fit; give bs.posterior(fit).")
    medians = posterior.to_frame().median()
    if problem.estimates_phi:
        problem = problem.at(medians["phi"])
    edf = path_table(problem, [medians["lam"]], medians["sigma_w"])["edf"].iloc[0]
    return _Row(medians["lam"], edf, medians["sigma_s"], medians["sigma_w"], problem.phi)


def _is_same(first: Problem, second: Problem) -> bool:
    """Whether the data and the penalty are equal."""
    parts = [(p.data.knots.values, p.data.totals, p.data.means, p.penalty) for p in (first, second)]
    return all(np.array_equal(*pair) for pair in zip(*parts, strict=True))


def _fixed_phi(problem: Problem) -> float | None:
    """The φ that a problem holds fixed, or None if it estimates φ."""
    return None if problem.estimates_phi else problem.phi
