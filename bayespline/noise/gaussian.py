"""Gaussian noise on the rows of a fit, with any size for each row and perhaps serial correlation.

Its covariance is σ_w² Σ, with Σ = W^(−1/2) K W^(−1/2) for the weights W and the correlations K.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayespline.noise.serial import Correlation, Tridiagonal


@dataclass(frozen=True, eq=False)
class RowNoise:
    """Σ at one value of the noise's parameters.

    Some methods take `moments`: the entries of a symmetric matrix E over the rows at which Σ⁻¹ is not 0,
    in the same form as `precision`. They give derivatives of tr(Σ⁻¹E) + log det Σ at a fixed E, which for
    the right E are those of the deviance.
    """

    weights: np.ndarray
    """σ_w² over each row's variance: the user's weight, over the square of its relative sd."""
    correlation: Correlation | None = None

    @cached_property
    def _roots(self) -> np.ndarray:
        return np.sqrt(self.weights)

    def _weighted(self, matrix: Tridiagonal) -> Tridiagonal:
        beside = matrix.beside * self._roots * self._roots[matrix.previous]
        return Tridiagonal(matrix.diagonal * self.weights, beside, matrix.previous)

    @cached_property
    def precision(self) -> np.ndarray | Tridiagonal:
        """Σ⁻¹, or just its diagonal for independent rows."""
        return self.weights if self.correlation is None else self._weighted(self.correlation.precision())

    @property
    def log_det(self) -> float:
        """log det Σ."""
        serial = 0.0 if self.correlation is None else self.correlation.log_det
        return serial - float(np.log(self.weights).sum())

    def whiten(self, residuals: np.ndarray) -> np.ndarray:
        """Turn noise of the covariance σ_w² Σ into independent noise of the variance σ_w²."""
        weighted = residuals * self._roots
        return weighted if self.correlation is None else self.correlation.whiten(weighted)

    @np.errstate(divide="ignore", invalid="ignore")  # a curve may leave no noise
    def row_logliks(self, residuals: np.ndarray, sigma_w: float) -> np.ndarray:
        """The log density of each row's noise, given that of the rows before it."""
        innovation = 1.0 if self.correlation is None else self.correlation.innovation
        squares = (self.whiten(residuals) / sigma_w) ** 2
        return -(np.log(2 * np.pi * sigma_w**2 * innovation / self.weights) + squares) / 2

    def draw(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """Noise of the covariance Σ, of shape (draws, rows)."""
        if self.correlation is None:
            return rng.standard_normal((draws, len(self.weights))) / self._roots
        return self.correlation.draw(draws, rng) / self._roots

    def diagonal_with(self, moments: Tridiagonal) -> np.ndarray:
        """The diagonal of Σ⁻¹E. If E is the covariance of the fitted values, these are the leverages."""
        precision = self.precision
        if isinstance(precision, np.ndarray):
            return precision * moments.diagonal
        return precision.diagonal_of_product(moments)

    def whitened_diagonal(self, moments: Tridiagonal) -> np.ndarray:
        """The diagonal of E after whitening."""
        weighted = self._weighted(moments)
        if self.correlation is None:
            return weighted.diagonal
        carried = self.correlation.carried
        before = weighted.diagonal[weighted.previous]
        return (
            weighted.diagonal - 2 * carried * weighted.beside + carried**2 * before
        ) / self.correlation.innovation

    def slope_in_log_sd(self, moments: Tridiagonal) -> np.ndarray:
        """The derivative in the log of each row's sd."""
        return 2 - 2 * self.diagonal_with(moments)

    def information_in_log_sd(self, covariances: Tridiagonal) -> np.ndarray | Tridiagonal:
        """About Fisher's information in the rows' log sds, given the covariances of the fitted values.

        A row counts as 1 − leverage. Serial noise also tells of the difference between neighbours' sds.
        """
        own = 2 * np.clip(1 - self.diagonal_with(covariances), 0, None)
        if self.correlation is None:
            return own
        return self.correlation.penalty_on_differences(own)

    def slope_in_log_range(self, moments: Tridiagonal) -> float:
        """The derivative in the log range of the correlation."""
        if self.correlation is None:
            return 0.0
        slope = self._weighted(self.correlation.precision_slope())
        return float(slope.diagonal_of_product(moments).sum()) + self.correlation.log_det_slope
