"""The interface on which all smoothing rests.

A solver holds one weighted mean for each knot, and a penalty. It works in the user's units, with
ρ = log λ, and takes any ρ from −∞ to ∞. Variances and errors are those for σ_w = 1.

Under serial noise a solver is at one φ. Its sums of squares and eigenvalues are then those of the
whitened rows, while residuals, variances and the loss stay those of the curve.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

import numpy as np

from bayespline.spline.pieces import Splines, Stencil

FLOOR_DEPTH = 55.0
"""How far in ρ below the least eigenvalue λ counts as 0: the fit then interpolates to 1e-24."""


class TiedRows(NamedTuple):
    """The rows behind the means, in knot order, for leave-one-out errors."""

    starts: np.ndarray
    deviations: np.ndarray  # from the mean of the row's knot
    weights: np.ndarray


class Profile(NamedTuple):
    """Statistics of the fit to the means, with one value for each ρ. Ties' scatter is not in Q or rss."""

    D: np.ndarray  # log det(I + RᵀWR/λ)
    Q: np.ndarray  # the least penalised sum of squares
    edf: np.ndarray
    misfit_dof: np.ndarray  # m − edf, the degrees of freedom for lack of fit; exact also where it is tiny
    rss: np.ndarray
    roughness: np.ndarray
    crossed: np.ndarray  # the weighted squares of leave-one-out errors, if `rows` were given; NaN if serial
    loss: np.ndarray  # the weighted squares of the errors against `truth`, if that was given


class Solution(Protocol):
    """The Gaussian law of the curve at one λ."""

    profile: Profile  # of length 1
    residuals: np.ndarray  # of the means
    variances: np.ndarray  # of the values at the knots

    @property
    def leverages(self) -> np.ndarray:
        """The diagonal of the hat matrix of the means."""

    @property
    def white_leverages(self) -> np.ndarray:
        """The same for the whitened means, which differs only under serial noise."""

    @property
    def mean(self) -> Splines: ...

    def variance(self, points: Stencil) -> np.ndarray: ...

    def moments(self, points: Stencil) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance at some points, which may be quicker than each alone."""

    def errors(self, points: Stencil, draws: int, rng: np.random.Generator) -> np.ndarray:
        """Draws of the curve less its mean, of shape (draws, points)."""


class Solver(Protocol):
    """Below `floor`, everything is evaluated at `floor`."""

    knots: np.ndarray
    null_dim: int
    log_det_null: float  # log det FᵀWF
    null_rss: float  # at λ = ∞; exactly 0 if the means lie in the null space, up to rounding
    floor: float

    @property
    def span(self) -> tuple[float, float]:
        """Logs of bounds on the non-zero eigenvalues of RᵀWR: below the least, and above their sum."""

    def likelihood(self, rho: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """D and Q, more cheaply than `profile`."""

    def profile(
        self, rho: np.ndarray, rows: TiedRows | None = None, truth: np.ndarray | None = None
    ) -> Profile: ...

    def solve(self, rho: float) -> Solution: ...


def log_of(lam: float) -> float:
    """ρ for a λ from 0 to ∞."""
    return math.log(lam) if lam else -math.inf


def beyond_rounding(residuals: np.ndarray, means: np.ndarray) -> float:
    """The largest of the residuals from the null space, or 0 if rounding alone explains them."""
    size = float(max(residuals.max(), -residuals.min()))
    return size if size > 8 * np.finfo(float).eps * max(means.max(), -means.min()) else 0.0
