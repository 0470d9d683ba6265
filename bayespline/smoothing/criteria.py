"""The likelihoods and risk estimates by which λ is chosen, as functions of ρ = log λ."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayespline.laws.likelihood import deviance
from bayespline.noise.serial import AR1, Correlation, Series, log_range_of, phi_of
from bayespline.smoothing.observations import Observations
from bayespline.spline.dense import with_correlation
from bayespline.spline.penalty import AnyPenalty
from bayespline.spline.solver import Profile, Solver


@dataclass(frozen=True, eq=False)
class Problem:
    """Data, a penalty and the noise. Serial noise is at one φ, and the criteria are of the whitened rows."""

    data: Observations
    penalty: AnyPenalty
    independent: Solver
    """The solver at φ = 0."""
    sigma_w: float | None
    """The noise level, if the user knows it."""
    serial: AR1 | None = None
    """The serial noise that the user asked for."""
    series: Series | None = None
    """The knots as a series, under serial noise."""
    phi: float = 0.0
    log_range: float = -math.inf
    """The same as `phi`, on the scale of `log_range_of`, where it cannot underflow."""

    def at(self, phi: float) -> Problem:
        """The same problem at another φ."""
        log_range = float(log_range_of(phi))
        return self if log_range == self.log_range else replace(self, phi=float(phi), log_range=log_range)

    def at_log_range(self, log_range: float) -> Problem:
        """The same problem at another range; at −∞ the noise is independent."""
        return replace(self, phi=float(phi_of(log_range)), log_range=float(log_range))

    @property
    def estimates_phi(self) -> bool:
        """Whether the noise is serial, and the user left φ open."""
        return self.serial is not None and self.serial.phi is None

    @cached_property
    def correlation(self) -> Correlation | None:
        """That of the knots' noise, or None at φ = 0."""
        if self.series is None or self.log_range == -math.inf:
            return None
        return Correlation(self.series, math.exp(-self.log_range) * self.series.gaps)

    @cached_property
    def solver(self) -> Solver:
        """The solver at this φ."""
        if self.correlation is None:
            return self.independent
        return with_correlation(self.independent, self.correlation)

    @cached_property
    def _log_det_correlation(self) -> float:
        return 0.0 if self.correlation is None else self.correlation.log_det

    @property
    def rank(self) -> int:
        """The number of penalised directions that the data see."""
        return self.data.m - self.solver.null_dim

    @property
    def null_rss(self) -> float:
        """The RSS at λ = ∞."""
        return self.data.scatter + self.solver.null_rss

    def dof(self, restricted: bool) -> int:
        """N − d for REML, and N for ML."""
        return self.data.n - restricted * self.solver.null_dim

    def rss(self, profile: Profile) -> np.ndarray:
        """The weighted sum of squares over all rows."""
        return self.data.scatter + profile.rss

    def residual_dof(self, profile: Profile) -> np.ndarray:
        """N − edf."""
        return (self.data.n - self.data.m) + profile.misfit_dof

    def constant(self, restricted: bool) -> float:
        """The part of the deviance that depends on neither λ nor σ_w."""
        return restricted * self.solver.log_det_null + self._log_det_correlation - self.data.log_weights

    def loglik(self, rho: Any, D: Any, Q: Any, sigma_w: float | None, restricted: bool) -> np.ndarray:
        """The log-likelihood at the noise level `sigma_w`, or at the best one for each λ."""
        dof = self.dof(restricted)
        # Below the solver's floor, D and log Q are straight in ρ.
        slope = self.rank - (dof if sigma_w is None and not self.data.scatter else 0)
        below = slope * np.maximum(self.solver.floor - rho, 0) if slope else 0
        return -deviance(dof, self.data.scatter + Q, D + below, self.constant(restricted), sigma_w) / 2

    def objective(self, D: np.ndarray, Q: np.ndarray, restricted: bool) -> np.ndarray:
        """The deviance less a constant, which is free of the units, and the same at every φ."""
        change = restricted * (self.solver.log_det_null - self.independent.log_det_null)
        D = D + change + self._log_det_correlation
        if self.sigma_w is not None:
            return D + Q / self.sigma_w**2
        scatter = self.data.scatter
        return likelihood_objective(D, scatter + Q, self.dof(restricted), scatter + self.independent.null_rss)

    def sure(self, profile: Profile, sigma_w: float) -> np.ndarray:
        """Stein's unbiased estimate of the weighted squared error of the fit."""
        return self.rss(profile) + sigma_w**2 * (2 * profile.edf - self.data.n)

    def gcv(self, profile: Profile) -> np.ndarray:
        """Generalised cross-validation; NaN if the null space leaves no residual."""
        if self.dof(restricted=True) == 0:
            return np.full(len(profile.rss), np.nan)
        return self.data.n * self.rss(profile) / self.residual_dof(profile) ** 2


Objective = Callable[[Problem, np.ndarray], np.ndarray]
"""What a rule minimises, scaled like a deviance, so that one tolerance suits all rules and units."""

AVOID_ZERO = ("ml", "gcv")
"""These rules can be least at λ = 0 whatever the data, so they take it only if there is no other minimum."""


def likelihood_objective(D: Any, Q: Any, dof: int, null_rss: Any) -> np.ndarray:
    """The deviance at the best σ_w, less that at λ = ∞. `Q` includes the scatter within ties."""
    return D + dof * np.log(Q / null_rss)


def sure_objective(rss: Any, edf: Any, variance: Any) -> np.ndarray:
    """SURE over σ_w², up to a constant."""
    return rss / variance + 2 * edf


def gcv_objective(rss: Any, residual_dof: Any, n: int, null_rss: Any) -> np.ndarray:
    """N log GCV, up to a constant."""
    return n * np.log(rss / null_rss * (n / residual_dof) ** 2)


def _likelihood(restricted: bool) -> Objective:
    def objective(problem: Problem, rho: np.ndarray) -> np.ndarray:
        return problem.objective(*problem.solver.likelihood(rho), restricted)

    return objective


def _sure(problem: Problem, rho: np.ndarray) -> np.ndarray:
    assert problem.sigma_w is not None
    profile = problem.solver.profile(rho)
    return sure_objective(profile.rss, profile.edf, problem.sigma_w**2)


def _gcv(problem: Problem, rho: np.ndarray) -> np.ndarray:
    profile = problem.solver.profile(rho)
    return gcv_objective(
        problem.rss(profile), problem.residual_dof(profile), problem.data.n, problem.null_rss
    )


def _loocv(problem: Problem, rho: np.ndarray) -> np.ndarray:
    if problem.rank == 0:  # λ changes nothing
        return np.zeros(len(rho))
    crossed = problem.solver.profile(rho, problem.data.rows()).crossed
    return problem.data.n * np.log(np.maximum(crossed / problem.null_rss, math.ulp(0)))


OBJECTIVES: dict[str, Objective] = {
    "reml": _likelihood(restricted=True),
    "ml": _likelihood(restricted=False),
    "sure": _sure,
    "gcv": _gcv,
    "loocv": _loocv,
}
