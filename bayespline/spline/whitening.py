"""Serial noise as the solvers see it: each knot's row, less a share of the row before."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import solve_banded


class Serial(Protocol):
    """The correlations φ_i of each knot's noise with that of the knot before. The first is 0."""

    @property
    def lost(self) -> np.ndarray:
        """1 − φ_i."""

    @property
    def innovation(self) -> np.ndarray:
        """1 − φ_i²."""


class Whitening(NamedTuple):
    """The differences y_i − g_i y_{i−1} have independent noise, where g_i = φ_i √(w_{i−1}/w_i)."""

    weights: np.ndarray
    """Of the differences: w_i/(1 − φ_i²)."""
    lost: np.ndarray
    """1 − g_i, to full precision however close the knots are."""

    @classmethod
    def of(cls, weights: np.ndarray, correlation: Serial) -> Whitening:
        """For rows with these weights, in the order of the knots."""
        lost = correlation.lost
        if weights.min() < weights.max():
            roots = np.sqrt(weights)
            growth = np.diff(weights) / (roots[1:] * (roots[1:] + roots[:-1]))  # 1 − √(w_{i−1}/w_i)
            lost = np.append(1.0, lost[1:] + (1 - lost[1:]) * growth)
        return cls(weights / correlation.innovation, lost)

    def differences(self, values: np.ndarray) -> np.ndarray:
        """y_i − g_i y_{i−1}, along the first axis."""
        result = values.copy()
        result[1:] -= values[:-1]
        result[1:] += (self.lost[1:] * values[:-1].T).T
        return result

    def sums(self, differences: np.ndarray) -> np.ndarray:
        """The inverse of `differences`."""
        bands = np.ones((2, len(self.lost)))
        bands[1, :-1] = self.lost[1:] - 1
        return solve_banded((1, 0), bands, differences, check_finite=False)

    def root(self) -> sparse.csr_array:
        """The matrix that whitens: the differences, times the roots of their weights."""
        roots = np.sqrt(self.weights)
        return sparse.csr_array(sparse.diags_array([roots, (roots * (self.lost - 1))[1:]], offsets=[0, -1]))
