"""Every criterion along a range of λ."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from bayespline.inputs.matrices import finite_array
from bayespline.smoothing.criteria import Problem
from bayespline.smoothing.search import grid


def path_table(problem: Problem, lams: Any, sigma_w: float) -> pd.DataFrame:
    """One row for each λ. SURE and PE are at the noise level `sigma_w`."""
    lams = finite_array("lams", lams, allow="infinite").ravel()
    if not (lams >= 0).all():
        raise ValueError(f"lams holds {lams[~(lams >= 0)][0]:g}; give values from 0 to infinity.")
    with np.errstate(divide="ignore"):
        rho = np.log(lams)
    profile, n = problem.solver.profile(rho, problem.data.rows()), problem.data.n
    sure = problem.sure(profile, sigma_w)
    return pd.DataFrame(
        {
            "lam": lams,
            "edf": profile.edf,
            "rss": np.where(rho > problem.solver.floor, problem.rss(profile), problem.data.scatter),
            "roughness": profile.roughness,
            "reml": problem.loglik(rho, profile.D, profile.Q, problem.sigma_w, restricted=True),
            "ml": problem.loglik(rho, profile.D, profile.Q, problem.sigma_w, restricted=False),
            "sure": sure,
            "pe": sure + n * sigma_w**2,
            "gcv": problem.gcv(profile),
            "loocv": profile.crossed / n if problem.dof(restricted=True) else np.nan,
        }
    )


def default_lams(problem: Problem, lam: float, edf: float) -> np.ndarray:
    """Values of λ from far rougher than a fit to nearly the null space, the fit's own among them."""
    rho = grid(problem.solver)[1:-1]
    edfs = problem.solver.profile(rho).edf
    useful = (edfs <= min(max(10 * edf, 100), problem.data.m - 0.05)) & (
        edfs >= problem.solver.null_dim + 0.01
    )
    low, high = rho[useful][[0, -1]] if useful.any() else rho[[0, -1]]
    if not 0 < lam < math.inf:
        return np.exp(np.linspace(low, high, 100))
    centre = min(max(math.log(lam), rho[0]), rho[-1])
    return np.union1d(np.exp(np.linspace(min(low, centre - 2), max(high, centre + 2), 100)), lam)
