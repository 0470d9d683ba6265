"""The eigenvalues of RᵀWR, on which alone the null law of the likelihood ratio depends.

With serial noise, R stands for its whitened rows.

The ratio is a function of the sums Σ z_j² μ_j/(μ_j + λ) over the eigenvalues μ_j, for standard normal
z_j. By partial fractions, every joint cumulant of such sums is a divided difference of edf(λ). So
two spectra with the same edf(λ) give the same law, even if one has fractional multiplicities. Where
there are too many knots to diagonalise, a short spectrum is fitted to the edf of the full data.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import expit

from bayespline.smoothing.criteria import Problem
from bayespline.spline.dense import Dense
from bayespline.spline.split import split_at_knots

MAX_EXACT_KNOTS = 1000

HOPELESS = 200.0
"""A λ is not tried if null data are expected to have a deviance there so far above that at λ = ∞."""

_SPACING = 0.05
"""Of the logs of the fitted eigenvalues. The law's error goes as its square."""


class Spectrum(NamedTuple):
    """The eigenvalues above 0. The rest, up to N − d, are 0."""

    logs: np.ndarray  # of the eigenvalues, in any one unit
    counts: np.ndarray  # how often each occurs
    exact: bool  # or else fitted


def spectrum_of(problem: Problem) -> Spectrum:
    """The exact spectrum where that is cheap or already known, and otherwise a fitted one."""
    if isinstance(problem.solver, Dense) or problem.data.m <= MAX_EXACT_KNOTS:
        return exact_spectrum(problem)
    return fitted_spectrum(problem)


def exact_spectrum(problem: Problem) -> Spectrum:
    """Every eigenvalue, in O(m³)."""
    if isinstance(problem.solver, Dense):
        split = problem.solver.split
    else:
        data = problem.data
        split = split_at_knots(data.knots.values, data.totals, problem.penalty, problem.correlation)
    values = split.eigenvalues[: problem.rank]
    logs = np.log(np.maximum(values / values[0], 1e-100))
    return Spectrum(logs, np.ones(len(logs)), exact=True)


def fitted_spectrum(problem: Problem) -> Spectrum:
    """Multiplicities on a grid of eigenvalues that reproduce edf(λ) wherever it matters, in O(m)."""
    solver = problem.solver
    dof = problem.dof(restricted=True)
    low, top = solver.span
    rho = np.arange(6, low - top - 6, -0.5)  # from the top, which follows the units
    profile = solver.profile(rho + top)
    kept = profile.edf - solver.null_dim
    lost = profile.misfit_dof
    hopeful = within_reach(profile.D, problem.residual_dof(profile), dof, problem.sigma_w is not None)
    useful = hopeful & (kept > 0.01) & (lost > 0.01)
    # Many spectra fit equally well. Without this rounding, the last digits, and so the units of x,
    # would choose among them, and one seed would give different draws.
    odds = np.log(kept[useful] / lost[useful]).round(5)[:, None]
    rho = rho[useful]

    logs = np.arange(min(rho[0], 0), rho[-1] - 6, -_SPACING)
    ratios = np.append(logs, -np.inf) - rho[:, None]
    relative = np.vstack([expit(ratios) / expit(odds), expit(-ratios) / expit(-odds)]) / problem.rank
    sizes = np.linalg.norm(relative, axis=0)
    scaled_counts, _ = nnls(relative / sizes, np.ones(len(relative)), maxiter=100 * len(sizes))
    counts = (scaled_counts / sizes)[:-1]  # the last is that of the eigenvalue 0
    return Spectrum(logs[counts > 0], counts[counts > 0], exact=False)


def within_reach(D: np.ndarray, residual_dof: np.ndarray, dof: float, known_noise: bool) -> np.ndarray:
    """Which of some falling values of λ come before the first hopeless one. Null data have E Q = N − edf."""
    excess = D + (residual_dof - dof if known_noise else dof * np.log(residual_dof / dof))
    return np.maximum.accumulate(excess) < HOPELESS
