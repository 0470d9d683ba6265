"""Laplace's approximation at one mode, and its exact derivatives.

    −2 loglik = −2 Σ ℓ + ‖u‖²/σ² + log det H

The first two terms are least at the mode, so its movement does not change them. It does change
log det H, through W: by a = hW′ for a change in a row's η, where h is that row's variance. One
solve, for the *adjoint* v = H⁻¹ΛᵀXᵀa, carries this to every parameter.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayespline.engine.descent import updated_inverse
from bayespline.engine.elimination import Elimination
from bayespline.engine.laplace.mode import Iterate, find_mode, point_at
from bayespline.engine.row_covariances import row_covariances
from bayespline.terms.term import Component

_MAX_STEPS = 40


@dataclass(frozen=True, eq=False)
class Approximation:
    """Under REML the mode is that of all the coefficients; under ML, that of the random ones."""

    mode: Iterate
    elimination: Elimination
    """H, of the observed information."""
    restricted: bool

    @property
    def _integrated(self) -> int:
        """The number of fixed effects that are integrated out."""
        return self.restricted * self.mode.rows.matrix.transform.p

    @cached_property
    def deviance(self) -> float:
        """−2 loglik, less that of the saturated model."""
        variance = self.mode.family.scale**2
        constant = self.restricted * self.mode.rows.matrix.transform.log_det_fixed
        constant -= self._integrated * math.log(2 * math.pi * variance)
        return self.mode.misfit / variance + self.elimination.log_det(self.restricted) + constant

    @cached_property
    def cancellation(self) -> float:
        """About the error in `deviance` from its own size, and from the last digit of each η."""
        mode = self.mode
        of_eta = math.sqrt(np.abs(mode.derivatives.information) @ mode.eta**2) / mode.family.scale
        return 4 * math.ulp(self.deviance) + 1e-15 * of_eta

    @cached_property
    def variances(self) -> np.ndarray:
        """h for each row."""
        return row_covariances(
            self.mode.rows.matrix, self.elimination, self.elimination.inverse(self.restricted)
        )

    @cached_property
    def _through_weights(self) -> np.ndarray:
        """Xᵀa."""
        mode = self.mode
        return mode.rows.matrix.transposed_times(self.variances * mode.derivatives.information_slope)

    @cached_property
    def _adjoint(self) -> np.ndarray:
        return self.elimination.solve(self.elimination.in_units(self._through_weights), self.restricted)

    @cached_property
    def in_coefficients(self) -> np.ndarray:
        """The deviance's gradient in a shift of the coefficients, after which the mode is found again."""
        undone = self.elimination.products.times(self.elimination.coefficients(self._adjoint))
        return self._through_weights - undone - 2 * self.mode.score / self.mode.family.scale**2

    def in_roots(self) -> dict[Component, np.ndarray]:
        """The deviance's gradient in each Λ."""
        gradient = self.elimination.gradient(self.elimination.inverse(self.restricted))
        for component, own, _ in self.mode.rows.matrix.transform.blocks:
            root = self.elimination.roots[component]
            gradient[component] += _in_root(root, self.in_coefficients[own], self.mode.units[own])
            gradient[component] += _in_root(root, self.mode.score[own], self._adjoint[own])
        return gradient

    def in_family(self) -> dict[str, float]:
        """The gradient of the whole −2 loglik in each of the family's coordinates."""
        mode = self.mode
        variance = mode.family.scale**2
        gradient = {}
        for name, slopes in mode.family.slopes(mode.rows.response, mode.eta).items():
            of_log_det = self.variances @ slopes.information + self._adjoint_rows @ slopes.score
            gradient[name] = float(variance * of_log_det - 2 * slopes.loglik.sum())
        if "scale" in gradient:  # which is also the unit of u, and multiplies W and the score
            random = mode.rows.random_part(mode.units)
            score, information, _ = mode.derivatives
            of_log_det = self.variances @ information + self._adjoint_rows @ score
            gradient["scale"] += 2 * float(of_log_det - random @ random / variance - self._integrated)
        return gradient

    @cached_property
    def _adjoint_rows(self) -> np.ndarray:
        """XΛv."""
        return self.mode.rows.matrix.times(self.elimination.coefficients(self._adjoint))


def _in_root(root: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The gradient of leftᵀ Λ right in a component's root."""
    if root.ndim == 1:
        return left * right
    return left.reshape(-1, len(root)).T @ right.reshape(-1, len(root))


def with_best_fixed_effects(start: Approximation, rounding: float) -> Approximation:
    """ML's approximation at the fixed effects that minimise it, by BFGS from the curvature that H gives."""
    fixed = start.mode.rows.fixed
    if fixed.start == fixed.stop:
        return start
    root = start.elimination.factor[fixed, fixed]
    inverse = np.linalg.inv(root @ root.T) * start.mode.family.scale**2 / 2
    here = start
    length = 1.0
    for _ in range(_MAX_STEPS):
        gradient = here.in_coefficients[fixed]
        step = -inverse @ gradient
        promised = -gradient @ step
        if promised < rounding / 1000:
            return here
        trial = _shifted(here, length * step)
        if trial is None or trial.deviance > here.deviance - 1e-4 * length * promised + rounding:
            length /= 4
            if length < 1e-3:
                break
            continue
        inverse = updated_inverse(inverse, length * step, trial.in_coefficients[fixed] - gradient, gradient)
        here = trial
        length = 1.0
    if promised < max(1e-6, rounding):
        return here
    raise np.linalg.LinAlgError("The fixed effects have no optimum at these variances.")


def _shifted(here: Approximation, step: np.ndarray) -> Approximation | None:
    """The approximation after a step in the fixed effects, which the random ones follow."""
    mode = here.mode
    elimination = here.elimination
    root = elimination.factor[mode.rows.fixed, mode.rows.fixed]
    push = np.zeros(len(mode.units))
    push[mode.rows.fixed] = root @ (root.T @ step)
    start = point_at(mode.rows, mode.family, elimination, mode.units + elimination.solve(push))
    try:
        return Approximation(*find_mode(start, elimination, with_fixed=False), restricted=False)
    except np.linalg.LinAlgError:
        return None
