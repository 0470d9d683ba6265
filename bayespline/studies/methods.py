"""The rules for λ side by side, on the data of one fit."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from bayespline.bayes.result import Posterior, fit_of
from bayespline.inputs.arguments import instance, noise_level, warn
from bayespline.smoothing.criteria import Problem
from bayespline.smoothing.estimate import estimate
from bayespline.smoothing.fit import SplineFit, problem_of
from bayespline.smoothing.path import path_table
from bayespline.smoothing.rules import METHODS, Choice, choose


def compare_methods(
    fit: SplineFit, *, sigma_w: float | None = None, posterior: Posterior | None = None
) -> pd.DataFrame:
    """Choose λ by every rule, on the data and the penalty of a fit.

    Parameters
    ----------
    fit : SplineFit
        Its own λ plays no part.
    sigma_w : float, optional
        The noise level, if it is known; by default the one given to `smooth`, if any. Every rule
        holds it fixed. Without one, the `sure` column takes REML's estimate in every row.
    posterior : Posterior, optional
        Of the same data and penalty. Its row has the posterior medians of `lam`, `sigma_s` and
        `sigma_w`, and the `edf`, `sure` and `loocv` of the spline at that λ.

    Returns
    -------
    DataFrame
        Indexed by method, with columns ``lam, edf, sigma_s, sigma_w, sure, loocv``. Each row is what
        `smooth` gives for that rule. Where `smooth` would find no solution, it is NaN, with a warning.
        That needs a given `sigma_w`: with REML's estimate, the discrepancy rule takes the nearer limit.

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

    reml, rows = choose(problem, "reml"), {}
    for method in METHODS:
        try:
            chosen = reml if method == "reml" else choose(problem, method, reml.rho)
        except ValueError as error:
            warn(f"The row of {method!r} is NaN. {error}")
        else:
            rows[method] = _numbers(problem, method, chosen)
    table = pd.DataFrame.from_dict(
        rows | medians, orient="index", columns=["lam", "edf", "sigma_s", "sigma_w"]
    )
    scores = path_table(problem, table["lam"].to_numpy(), rows["reml"][-1])
    table[["sure", "loocv"]] = scores[["sure", "loocv"]].to_numpy()
    return table.reindex(pd.Index([*METHODS, *medians], name="method"))


def _numbers(problem: Problem, method: str, chosen: Choice) -> tuple[float, float, float, float]:
    found = estimate(problem, method, chosen, problem.solver.profile(np.array([chosen.rho])))
    return math.exp(chosen.rho), found.edf, found.sigma_s, found.sigma_w


def _medians(posterior: Posterior, problem: Problem) -> tuple[float, float, float, float]:
    instance("posterior", posterior, Posterior)
    fit = fit_of(posterior)
    if not isinstance(fit, SplineFit) or not _same(problem_of(fit), problem):
        raise ValueError("posterior is of other data or another penalty than fit; give bs.posterior(fit).")
    lam, sigma_s, sigma_w = posterior.to_frame()[["lam", "sigma_s", "sigma_w"]].median()
    return lam, path_table(problem, [lam], sigma_w)["edf"].iloc[0], sigma_s, sigma_w


def _same(a: Problem, b: Problem) -> bool:
    """Whether λ means the same curve in both."""
    parts = [(p.data.knots.values, p.data.totals, p.data.means, p.penalty) for p in (a, b)]
    return all(np.array_equal(*pair) for pair in zip(*parts, strict=True))
