"""From ρ to the kernels' batches of λ, and from their sums back to the user's units."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from bayespline.spline.solver import Profile
from bayespline.spline.sweep.lanes import WIDTH

# Logs of the rescaled λ between which the kernels neither overflow nor underflow.
LOWEST, INFINITE = -295.0, 320.0


class Scales(NamedTuple):
    """Those of one sweep, as numbers; or of several, as columns, with ρ and all results a row to a sweep."""

    floor: Any
    shift: Any  # the rescaled ρ less the user's
    squares: Any  # the unit of a sum of squares

    def rescaled(self, rho: Any) -> Any:
        """The λ that the kernels see."""
        return np.exp(np.minimum(np.maximum(rho, self.floor) + self.shift, INFINITE))

    def batches(self, rho: np.ndarray) -> np.ndarray:
        """λ in rows of `WIDTH`. The last is always ∞, whose determinant is the zero of D."""
        *sweeps, n = rho.shape
        padded = np.full((*sweeps, (n // WIDTH + 1) * WIDTH), np.inf)
        padded[..., :n] = rho
        return self.rescaled(padded).reshape(*sweeps, n // WIDTH + 1, WIDTH)

    def likelihood(self, rho: np.ndarray, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """D and Q, from the totals of the forward pass."""
        (mantissa, exponent, Q), n = _fields(totals), rho.shape[-1]
        D = np.log(mantissa / mantissa[..., -1:]) + math.log(2) * (exponent - exponent[..., -1:])
        return D[..., :n], Q[..., :n] * self.squares

    def profile(self, rho: np.ndarray, totals: np.ndarray, sums: np.ndarray) -> Profile:
        """All statistics, with the sums of the backward pass."""
        fields = _fields(sums)[..., : rho.shape[-1]]
        (edf, misfit_dof), (rss, penalty, crossed, loss) = fields[:2], fields[2:] * self.squares
        roughness = np.maximum(penalty, 0) * np.exp(-np.maximum(rho, self.floor))
        return Profile(*self.likelihood(rho, totals), edf, misfit_dof, rss, roughness, crossed, loss)


def _fields(results: np.ndarray) -> np.ndarray:
    """From (…, batch, field, lane) to (field, …, λ)."""
    *sweeps, batches, fields, _ = results.shape
    return results.transpose(-2, *range(len(sweeps) + 1), -1).reshape(fields, *sweeps, batches * WIDTH)
