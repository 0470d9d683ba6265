"""The fast path of a study: apply a rule to a whole stack of replicates at once, and score the fits.

The criteria and the search are `smooth`'s, at φ = 0. A fit at λ = 0 has special rules for σ_w, and is
left as NaN.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from bayespline.smoothing.criteria import AVOID_ZERO, gcv_objective, likelihood_objective, sure_objective
from bayespline.smoothing.search import minimise_stack
from bayespline.studies.stacks import Fits, LikelihoodParts, Risk, Stack

FAST_METHODS = ("reml", "ml", "sure", "gcv")

NO_LOSS = 1e-24
"""A loss below this many σ_w² is rounding: a penalty with no null space can fit a signal of 0 exactly."""

_CRITICAL = float(ndtri(0.975))


class Scorer:
    """Applies rules to a stack whose true noise level is `sigma_w`."""

    def __init__(self, stack: Stack, sigma_w: float) -> None:
        self.stack = stack
        self.sigma_w = sigma_w
        self.every = np.arange(len(stack.grids))
        self.likelihood_on_grids, self.risk_on_grids = stack.on_grids()
        self.null_rss = self.risk_on_grids.rss[:, -1:]

        best = self._least_risk(lambda rows, risk: risk.loss, deep=True, avoid_zero=False)
        self.least_loss = np.mean(stack.fits(best).errors ** 2, axis=1)
        self.least_loss[self.least_loss < NO_LOSS] = np.nan

        dof = stack.n - stack.null_dim
        self.reml = self._most_likely(dof, avoid_zero=False)
        self.reml_fits = stack.fits(self.reml)
        self.reml_variance = self.reml_fits.likelihood.Q / dof

    def score(self, method: str) -> np.ndarray:
        """A row for each replicate, with the fields of `Scores`."""
        rho, fits, variance = self._apply(method)
        squares = fits.errors**2
        loss = squares.mean(axis=1)
        coverage = in_band(squares, variance, fits.leverages).mean(axis=1)
        edf = np.where(rho == np.inf, self.stack.null_dim, fits.risk.edf[:, 0])
        ratio = rounded_up_to_one(loss / self.least_loss)
        phi = np.zeros(len(rho))
        scores = np.column_stack([np.exp(rho), edf, loss * self.sigma_w**2, ratio, coverage, phi])
        scores[rho == -np.inf] = np.nan
        if method == "sure":  # which borrows REML's σ_w
            scores[self.reml == -np.inf] = np.nan
        return scores

    def _apply(self, method: str) -> tuple[np.ndarray, Fits, np.ndarray]:
        """A rule's ρ, its fits, and its σ_w² as a column."""
        n = self.stack.n
        avoid_zero = method in AVOID_ZERO
        if method == "reml":
            return self.reml, self.reml_fits, self.reml_variance
        if method == "ml":
            rho = self._most_likely(n, avoid_zero)
            fits = self.stack.fits(rho)
            return rho, fits, fits.likelihood.Q / n
        if method == "sure":
            rho = self._least_risk(self._sure, deep=True, avoid_zero=avoid_zero)
            return rho, self.stack.fits(rho), self.reml_variance
        rho = self._least_risk(self._gcv, deep=False, avoid_zero=avoid_zero)
        fits = self.stack.fits(rho)
        return rho, fits, fits.risk.rss / fits.risk.residual_dof

    def _sure(self, rows: np.ndarray, risk: Risk) -> np.ndarray:
        return sure_objective(risk.rss, risk.edf, self.reml_variance[rows])

    def _gcv(self, rows: np.ndarray, risk: Risk) -> np.ndarray:
        return gcv_objective(risk.rss, risk.residual_dof, self.stack.n, self.null_rss[rows])

    def _most_likely(self, dof: int, avoid_zero: bool) -> np.ndarray:
        def objective(rows: np.ndarray, likelihood: LikelihoodParts) -> np.ndarray:
            return likelihood_objective(likelihood.D, likelihood.Q, dof, self.null_rss[rows])

        return minimise_stack(
            lambda rows, rho: objective(rows, self.stack.likelihood(rows, rho)),
            self.stack.grids,
            objective(self.every, self.likelihood_on_grids),
            self.stack.n,
            deep=False,
            avoid_zero=avoid_zero,
        )

    def _least_risk(
        self, objective: Callable[[np.ndarray, Risk], np.ndarray], *, deep: bool, avoid_zero: bool
    ) -> np.ndarray:
        return minimise_stack(
            lambda rows, rho: objective(rows, self.stack.risk(rows, rho)),
            self.stack.grids,
            objective(self.every, self.risk_on_grids),
            self.stack.n,
            deep=deep,
            avoid_zero=avoid_zero,
        )


def in_band(squares: np.ndarray, variance: float | np.ndarray, leverages: np.ndarray) -> np.ndarray:
    """Which squared errors are within the 95% band. A band of no width covers an error of rounding."""
    return squares <= _CRITICAL**2 * variance * np.maximum(leverages, 1e-14)


def rounded_up_to_one(ratio: np.ndarray | float) -> np.ndarray:
    """An inefficiency, of which only a shortfall from 1 that rounding explains is made up."""
    return np.where(np.greater(ratio, 1 - 1e-9), np.maximum(ratio, 1.0), ratio)
