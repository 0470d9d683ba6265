"""The degrees of freedom of contrasts of the fixed effects, after Satterthwaite.

An estimated variance v is taken to be a multiple of a χ², so it has 2/Var(log v) degrees of freedom.
Contrasts are on the engine's fixed effects, whose columns are orthonormal.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayespline.additive.estimate import Estimate
from bayespline.engine.curvature import fixed_covariance

FEW = 20
"""With more degrees of freedom than this, a test that ignores them rejects less than 6.5% at 5%."""

_LEAST = 0.5
"""Where the likelihood is flat the formula falls towards 0, and its interval would overflow."""


@dataclass(frozen=True, eq=False)
class Satterthwaite:
    """Contrasts have the shape (count, p)."""

    estimate: Estimate

    @property
    def is_gaussian(self) -> bool:
        return self.estimate.model.family_name == "gaussian"

    @property
    def effects(self) -> np.ndarray:
        """The p estimates."""
        transform = self.estimate.model.design.transform
        return self.estimate.point.conditional.coefficients[transform.n - transform.p : transform.n]

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the estimates."""
        return fixed_covariance(self.estimate.point)

    @property
    def may_have_few(self) -> bool:
        """Whether the rows, or the levels of some group, leave few degrees of freedom."""
        design = self.estimate.model.design
        units = min([design.matrix.rows, *(len(group.levels) for group in design.groups)])
        return units - design.transform.p < 2 * FEW

    def variances(self, contrasts: np.ndarray) -> np.ndarray:
        """Of each contrast's estimate."""
        return np.sum(contrasts @ self.covariance * contrasts, axis=1)

    def each(self, contrasts: np.ndarray) -> np.ndarray:
        """For the t of each contrast. In a family they are infinite, as in Wald's test, unless few."""
        if self.is_gaussian:
            return self._of_variances(contrasts)
        if not self.may_have_few:
            return np.full(len(contrasts), np.inf)
        dfs = self._of_variances(contrasts)
        return np.where(dfs < FEW, dfs, np.inf)

    def joint(self, contrasts: np.ndarray) -> float:
        """For the F of all together, which then has the mean of their independent t² (Fai and Cornelius).

        Those lie along principal axes that depend only on the span of the contrasts, and so on no coding.
        """
        if not (self.is_gaussian or self.may_have_few):
            return math.inf
        basis = np.linalg.qr(contrasts.T)[0].T
        axes = np.linalg.eigh(basis @ self.covariance @ basis.T)[1].T @ basis
        dfs = self._of_variances(axes)
        with np.errstate(divide="ignore"):
            df = 2 + 1 / np.mean(1 / (dfs - 2)) if dfs.min() > 2 else min(dfs.mean(), 2)
        return float(df) if self.is_gaussian or df < FEW else math.inf

    def _of_variances(self, contrasts: np.ndarray) -> np.ndarray:
        if not len(contrasts):
            return np.empty(0)
        curvature = self.estimate.curvature
        slopes = np.zeros((len(contrasts), len(curvature.hessian)))
        for j, slope in enumerate(curvature.fixed_slopes):
            slopes[:, j] = np.sum(contrasts @ slope * contrasts, axis=1)
        errors = (slopes / self.variances(contrasts)[:, None]) @ curvature.covariance_root()
        log_variance = np.sum(errors**2, axis=1)
        if self.is_gaussian:  # σ_w² is a χ² given θ
            log_variance += 2 / self.estimate.point.frozen().dof
        with np.errstate(divide="ignore"):
            return np.maximum(2 / log_variance, _LEAST)
