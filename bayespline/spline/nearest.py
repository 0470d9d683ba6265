"""A spline's value at a point, from the state at the nearer of the two knots around it.

Next to a long gap, the state at the gap's far end has lost the digits that matter at this end.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse


class Nearest(NamedTuple):
    """Point r is `weights[r]` times (u_{j−1}, p_j, q_j, u_j, u_{j+1}), for its nearest knot j."""

    knot: np.ndarray  # j, for each point
    weights: np.ndarray  # of shape (points, 5)

    def columns(self, m: int) -> np.ndarray:
        """Where those five numbers lie in the flattened states of m knots."""
        return np.clip(3 * self.knot[:, None] + np.array([-1, 0, 1, 2, 5]), 0, 3 * m - 1)

    def matrix(self, m: int) -> sparse.csr_array:
        """The same map, as a sparse matrix on those states."""
        rows = len(self.knot)
        entries = self.weights.ravel(), self.columns(m).ravel(), np.arange(0, 5 * rows + 1, 5)
        return sparse.csr_array(entries, shape=(rows, 3 * m))


def nearest_knot(knots: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The position of the knot that is nearest to each x."""
    right = np.clip(np.searchsorted(knots, x), 1, len(knots) - 1)
    return right - (x - knots[right - 1] < knots[right] - x)


def from_nearest(knots: np.ndarray, x: np.ndarray, deriv: int = 0) -> Nearest:
    """How the value, slope or curvature at x follows from the states. Beyond the knots it is straight."""
    knot = nearest_knot(knots, x)
    t = x - knots[knot]
    is_before = t < 0
    inside = (x >= knots[0]) & (x <= knots[-1])
    gaps = np.concatenate([[np.inf], np.diff(knots), [np.inf]])
    share = np.abs(t) / gaps[knot + 1 - is_before]  # of the way to the piece's other knot
    weights = np.zeros((len(x), 5))
    if deriv == 0:
        weights[:, 1] = 1
        weights[:, 2] = t
        curved = t * t / 2
    elif deriv == 1:
        weights[:, 2] = 1
        curved = t
    else:
        curved = np.ones(len(x))
    other = curved * share / (3 - deriv)
    weights[:, 0] = other * is_before
    weights[:, 3] = curved * inside - other
    weights[:, 4] = other * ~is_before
    return Nearest(knot, weights)
