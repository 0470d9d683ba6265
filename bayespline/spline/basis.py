"""The natural basis of Dermoune and Preda, and the dense matrices that are written in it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import PPoly

from bayespline.inputs.arguments import fits_in_memory, non_negative, whole
from bayespline.inputs.columns import column, read_only
from bayespline.inputs.matrices import finite_array, semidefinite_spectrum
from bayespline.report import Summarised, Summary, show, summarise
from bayespline.spline.knots import check_dense, check_range, tie_width
from bayespline.spline.penalty import CURVATURE, AnyPenalty, Penalty, checked_penalty
from bayespline.spline.pieces import Splines, piece_stencil
from bayespline.spline.solver import log_of
from bayespline.spline.split import split_at_knots
from bayespline.spline.sweep.solver import Sweep


class NaturalBasis(Summarised):
    """The basis of C² cubic splines whose coordinates are (u_first, p_1 … p_m, u_last).

    These are a spline's values p at the m knots, and its second derivatives at the two ends. A
    natural spline is one with u_first = u_last = 0. Beyond the knots, every element is straight.

    Parameters
    ----------
    knots : array-like
        At least two rising values. The matrices allow up to 5,000.

    Examples
    --------
    >>> basis = bs.NaturalBasis([0, 1])
    >>> basis([0.5]).round(4)
    array([[-0.0625,  0.5   ,  0.5   , -0.0625]])
    >>> basis.penalty_matrix()[0].round(4) + 0
    array([0.3333, 0.    , 0.    , 0.1667])
    """

    def __init__(self, knots: Any) -> None:
        values = column(knots, "knots", dates=True).values
        if len(values) < 2 or np.isnan(values).any():
            known = np.count_nonzero(~np.isnan(values))
            raise ValueError(
                f"knots has {known} known value(s) of {len(values)}; give 2 or more, none missing."
            )
        stalled = np.diff(values) <= tie_width(values[1:])
        if stalled.any():
            i = int(stalled.argmax())
            raise ValueError(
                f"knots must rise, but {values[i + 1]:g} follows {values[i]:g} at position {i + 1}; "
                "sort them and remove ties, as numpy.unique does."
            )
        check_range(values[0], values[-1])
        self._knots = values

    @property
    def knots(self) -> np.ndarray:
        """The m knots."""
        return read_only(self._knots)

    @cached_property
    def _elements(self) -> Splines:
        check_dense(len(self._knots), "The natural basis")
        return Splines.from_coef(self._knots, np.eye(len(self._knots) + 2))

    def __call__(self, x: Any, deriv: int = 0) -> np.ndarray:
        """The elements, or a derivative up to the third, at x: shape (len(x), m + 2)."""
        points, deriv = column(x, "x", dates=True).values, whole("deriv", deriv, 0, 3)
        check_dense(len(self._knots), "The natural basis")
        fits_in_memory("The basis at x", len(points) * (len(self._knots) + 2), "pass x in parts")
        return self._elements(points, deriv)

    @property
    def Q(self) -> np.ndarray:
        """The map from coordinates to the first derivatives at the first m − 1 knots."""
        return read_only(self._elements.states[:-1, 1])

    @property
    def U(self) -> np.ndarray:
        """The map from coordinates to the second derivatives at the m knots."""
        return read_only(self._elements.states[:, 2])

    @property
    def V(self) -> np.ndarray:
        """The map from coordinates to the third derivatives on the m − 1 pieces."""
        return read_only(np.diff(self.U, axis=0) / np.diff(self._knots)[:, None])

    def _at_gauss_points(self, coefficients: Any) -> Iterator[np.ndarray]:
        """Σ a_k φ^(k) at each of four Gauss points of every piece, times the root of its weight."""
        elements = self._elements
        for node, weight in zip(*np.polynomial.legendre.leggauss(4), strict=True):
            stencils = [piece_stencil(self._knots, (node + 1) / 2, k) for k in range(3)]
            operator = sum(a * part.weights for a, part in zip(coefficients, stencils, strict=True))
            root = np.sqrt(weight / 2 * np.diff(self._knots))[:, None]
            yield elements.at(stencils[0]._replace(weights=operator * root))

    def gram(self, k: int, l: int) -> np.ndarray:
        """C_kl, the integrals of φ_i^(k) φ_j^(l) over the knots' range, for k and l in 0, 1, 2."""
        left, right = (self._at_gauss_points(np.eye(3)[whole(*d, 0, 2)]) for d in (("k", k), ("l", l)))
        return np.asarray(sum(a.T @ b for a, b in zip(left, right, strict=True)))

    def penalty_matrix(self, penalty: AnyPenalty = CURVATURE) -> np.ndarray:
        """P_pen, with which the penalty of coordinates c is cᵀ P_pen c. By default it is C = C_22."""
        penalty = checked_penalty(penalty, len(self._knots))
        if isinstance(penalty, Penalty):
            return np.asarray(sum(rows.T @ rows for rows in self._at_gauss_points(penalty.coefficients)))
        semidefinite_spectrum("penalty", penalty)
        return penalty

    def _smoother(self, lam: float, penalty: AnyPenalty) -> tuple[np.ndarray, np.ndarray]:
        """I − H, which keeps its digits for a small λ, and the two rows that give the end curvatures."""
        m = len(self._knots)
        check_dense(m, "A hat matrix")
        lam, penalty, ones = non_negative("lam", lam), checked_penalty(penalty, m), np.ones(m)
        if isinstance(penalty, Penalty):
            residuals, ends = np.empty((m, m)), np.empty((2, m))
            for i, unit in enumerate(np.eye(m)):
                solution = Sweep(self._knots, ones, unit, penalty).solve(log_of(lam))
                residuals[i], ends[:, i] = solution.residuals, solution.mean.states[[0, -1], 2]
            return (residuals + residuals.T) / 2, ends * (penalty.null_dim < 2)
        null, penalised, k = split_at_knots(self._knots, ones, penalty)
        P0, P1, k = null.coef, penalised.coef[:, :-2], k[:-2]
        F, R, kept = P0[1:-1], P1[1:-1], 1 / (k + lam)
        lost = (1 / k if np.isinf(lam) else lam * kept / k) * R
        return lost @ R.T, P0[[0, -1]] / (F**2).sum(axis=0) @ F.T + P1[[0, -1]] * kept @ R.T

    def hat_matrix(self, lam: float, penalty: AnyPenalty = CURVATURE) -> np.ndarray:
        """H(λ), the m × m map from y to the fitted values p, for λ from 0 to ∞."""
        return self.coef_matrix(lam, penalty)[1:-1]

    def coef_matrix(self, lam: float, penalty: AnyPenalty = CURVATURE) -> np.ndarray:
        """The (m + 2) × m map from y to all coordinates of the fit."""
        residuals, ends = self._smoother(lam, penalty)
        return np.vstack([ends[0], np.eye(len(residuals)) - residuals, ends[1]])

    def noise_to_signal(self, lam: float, penalty: AnyPenalty = CURVATURE) -> np.ndarray:
        """The inner products of the columns of I − H(λ). With this matrix G, the RSS is yᵀGy."""
        residuals, _ = self._smoother(lam, penalty)
        return residuals.T @ residuals

    def expected_rss(self, p: Any, sigma_w: float, lam: float, penalty: AnyPenalty = CURVATURE) -> float:
        """E‖y − Hy‖², where y is p plus white noise of standard deviation `sigma_w`."""
        signal, sigma_w = finite_array("p", p), non_negative("sigma_w", sigma_w)
        if signal.shape != self._knots.shape:
            raise ValueError(
                f"p has shape {signal.shape}; give one value for each of {len(self._knots)} knots."
            )
        residuals, _ = self._smoother(lam, penalty)
        return float(np.sum((residuals @ signal) ** 2) + sigma_w**2 * np.sum(residuals**2))

    def spline(self, coef: Any) -> PPoly:
        """The spline with these m + 2 coordinates, in SciPy's form."""
        values, size = finite_array("coef", coef), len(self._knots) + 2
        if values.shape[:1] != (size,):
            raise ValueError(f"coef has shape {values.shape}; give {size} coordinates, (u_first, p, u_last).")
        return Splines.from_coef(self._knots, values).to_ppoly()

    def summary(self) -> Summary:
        """The size and range of the basis."""
        m, span = len(self._knots), f"{show(self._knots[0])} to {show(self._knots[-1])}"
        return summarise("Natural basis of cubic splines", {"knots": m, "range": span, "coordinates": m + 2})
