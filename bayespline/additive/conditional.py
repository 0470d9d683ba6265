"""An additive model at given variances: its likelihood, gradient and coefficients.

Each factor's covariance is σ_w² ΛΛᵀ. The leading group is block-diagonal and is eliminated level
by level, which leaves the cross-products S. Then M = ΛᵀSΛ + I is factored densely, with no 1 on
the diagonal for the fixed effects. Nothing divides by Λ, so a zero variance is an ordinary value.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from bayespline.additive.design import Functionals
from bayespline.additive.system import System


class Conditional:
    """The model at one Λ for each factor. Raises `LinAlgError` where rounding leaves no residual."""

    def __init__(self, system: System, roots: Sequence[np.ndarray], restricted: bool = True) -> None:
        self.system, self.roots, self.restricted = system, list(roots), restricted
        n, self.random = system.n, system.n - system.p
        lead = np.zeros((1, 1)) if system.lead is None else self.roots[system.lead]
        grown = np.eye(len(lead)) + system.lead_gram @ (lead @ lead.T)
        self._kept = np.linalg.inv(grown)  # what eliminating a level leaves of its own cross-products
        self._lead_cov = lead @ lead.T @ self._kept
        self._S = system.coupling.remove(system.gram, self._lead_cov)
        self._SL = self._times_roots(self._S)
        M = self._times_roots(self._SL.T)
        M[np.arange(self.random), np.arange(self.random)] += 1
        self._factor = linalg.cholesky(M, lower=True, overwrite_a=True, check_finite=False)
        pivots = np.diag(self._factor)
        self.Q, self.dof = float(pivots[-1] ** 2), system.rows - restricted * system.p
        self._counted = n if restricted else self.random  # the columns in the determinant
        self.log_det = float(np.linalg.slogdet(grown)[1].sum() + 2 * np.log(pivots[: self._counted]).sum())
        self.deviance = self.log_det + self.dof * math.log(self.Q / system.gram[-1, -1])

    def _times_roots(self, matrix: np.ndarray, transposed: bool = False) -> np.ndarray:
        """matrix Λ, or matrix Λᵀ, for the dense coefficients along the last axis."""
        scale = np.ones(matrix.shape[-1])
        dense = [
            pair for pair in zip(self.system.factors, self.roots, strict=True) if pair[0].start is not None
        ]
        for factor, root in dense:
            scale[factor.span] = root[0, 0] if factor.q == 1 else 1
        result = matrix * scale
        for factor, root in dense:
            if factor.q > 1:
                part = matrix[..., factor.span]
                result[..., factor.span] = (
                    part.reshape(-1, factor.q) @ (root.T if transposed else root)
                ).reshape(part.shape)
        return result

    @property
    def loglik(self) -> float:
        """The log-likelihood at the best σ_w."""
        constant = self.restricted * self.system.log_det_fixed - self.system.log_weights
        return -(self.log_det + self.dof * (1 + math.log(2 * math.pi * self.Q / self.dof)) + constant) / 2

    @cached_property
    def _solution(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The coefficients over Λ; the coefficients, with −1 for y; each leading level's Zᵀ residuals."""
        last = np.eye(1, self.system.n + 1, self.system.n)[0] * -self._factor[-1, -1]
        units = linalg.solve_triangular(self._factor, last, lower=True, trans="T", check_finite=False)
        coef = self._times_roots(units, transposed=True)
        scores = -(self.system.coupling.matrix @ coef).reshape(self._kept.shape[:2])
        return units, coef, np.einsum("lij,lj->li", self._kept, scores)

    def _inverse_of(self, size: int) -> np.ndarray:
        """The inverse of M's first rows and columns, padded with zeros."""
        # With the later rows replaced by a huge diagonal, LAPACK leaves exactly that.
        factor = self._factor.copy(order="F")
        factor[size:] = 0
        factor[np.arange(size, len(factor)), np.arange(size, len(factor))] = 1e200
        lower = linalg.lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        inverse = lower + lower.T
        inverse[np.diag_indices_from(inverse)] /= 2
        return inverse

    @cached_property
    def _inverse(self) -> np.ndarray:
        """The inverse of the part of M that is in the likelihood's determinant."""
        return self._inverse_of(self._counted)

    @cached_property
    def _full_inverse(self) -> np.ndarray:
        return self._inverse if self.restricted else self._inverse_of(self.system.n)

    def _lead_information(self, inverse: np.ndarray) -> np.ndarray:
        """Σ Z_lᵀ P Z_l over the leading levels."""
        K = self._times_roots(self._times_roots(inverse, True).T, True)
        kept, explained = self._kept, self.system.coupling.blocks(K)
        return (kept @ (self.system.lead_gram - explained @ kept.transpose(0, 2, 1))).sum(axis=0)

    @cached_property
    def _lead_slope(self) -> np.ndarray:
        scores = self._solution[2]
        return self._lead_information(self._inverse) - self.dof / self.Q * scores.T @ scores

    def variance_slope(self, i: int) -> np.ndarray:
        """The derivative of the deviance in factor i's ΛΛᵀ, which unlike that in Λ is not 0 at Λ = 0."""
        factor = self.system.factors[i]
        if factor.start is None:
            return self._lead_slope
        shape, rows = (factor.levels, factor.q, -1), self._SL[factor.span]
        own = np.einsum("lilj->ij", self._S[factor.span, factor.span].reshape(shape[:2] * 2))
        explained = np.einsum("lin,ljn->ij", (rows @ self._inverse).reshape(shape), rows.reshape(shape))
        scores = (self._S[factor.span] @ self._solution[1]).reshape(shape[:2])
        return own - explained - self.dof / self.Q * scores.T @ scores

    def gradient(self, i: int) -> np.ndarray:
        """The derivative of the deviance in factor i's Λ."""
        factor = self.system.factors[i]
        if factor.start is None:
            return 2 * self._lead_slope @ self.roots[i]
        shape, (units, coef, _) = (factor.levels, factor.q, -1), self._solution
        trace = np.einsum(
            "lin,ljn->ij", self._SL[factor.span].reshape(shape), self._inverse[factor.span].reshape(shape)
        )
        scores = -np.einsum("ij,j->i", self._S[factor.span], coef).reshape(shape[:2])
        return 2 * (trace - self.dof / self.Q * scores.T @ units[factor.span].reshape(shape[:2]))

    def edf(self, i: int) -> float:
        """The degrees of freedom of factor i's random coefficients."""
        factor, root = self.system.factors[i], self.roots[i]
        if factor.start is None:
            return float(np.trace(root.T @ self._lead_information(self._full_inverse) @ root))
        return float(np.sum(1 - np.diag(self._full_inverse)[factor.span]))

    @property
    def total_edf(self) -> float:
        """The trace of the hat matrix."""
        return self.system.p + sum(self.edf(i) for i in range(len(self.roots)))

    def scan(self, i: int, ratios: np.ndarray) -> np.ndarray:
        """The deviance with the variance of smooth i multiplied by each ratio, all else held."""
        span, t = self.system.factors[i].span, ratios[:, None]
        share, vectors = np.linalg.eigh(self._full_inverse[span, span])
        counted = share if self.restricted else np.linalg.eigvalsh(self._inverse[span, span])
        share, counted = np.clip(share, 1e-300, 1), np.clip(counted, 1e-300, 1)
        Q = self.Q + ((1 - t) / (share + t * (1 - share))) @ (self._solution[0][span] @ vectors) ** 2
        with np.errstate(invalid="ignore", divide="ignore"):
            change = np.log(counted + t * (1 - counted)).sum(axis=1) + self.dof * np.log(Q / self.Q)
        return self.deviance + np.where(np.isfinite(change), change, np.inf)

    def effects(self, i: int) -> np.ndarray:
        """Factor i's predicted coefficients, of shape (levels, q)."""
        factor, root = self.system.factors[i], self.roots[i]
        if factor.start is None:
            return self._solution[2] @ root @ root.T
        return self._solution[1][factor.span].reshape(factor.levels, factor.q)

    def mean(self, rows: Functionals) -> np.ndarray:
        """The predicted values of some functionals."""
        system = self.system
        values = rows.local @ (system.transform @ (self._solution[1][:-1] + system.offset))
        if system.lead is not None:
            values += rows.lead @ self.effects(system.lead).ravel()
        return np.where(rows.unknown, np.nan, values)

    @cached_property
    def _error_roots(self) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
        """Roots of the errors' covariance: in the dense coefficients, in local columns, and within levels."""
        n = self.system.n
        inverse = linalg.solve_triangular(self._factor[:n, :n], np.eye(n), lower=True) if n else np.eye(0)
        dense = self._times_roots(inverse, transposed=True).T
        root = np.zeros((1, 1)) if self.system.lead is None else self.roots[self.system.lead]
        own = np.linalg.cholesky(np.eye(len(root)) + root.T @ self.system.lead_gram @ root)
        return (
            dense,
            self.system.transform @ dense,
            _block_diagonal(root @ np.linalg.inv(own).transpose(0, 2, 1)),
        )

    def loadings(self, rows: Functionals) -> tuple[np.ndarray, sparse.csr_array]:
        """The errors of `mean` are σ_w times these two matrices times independent standard normals."""
        dense, local, within = self._error_roots
        shared, own = rows.local @ local, [sparse.csr_array((rows.local.shape[0], 0))]
        if rows.lead.nnz:
            own.append(sparse.csr_array(rows.lead @ within))
            through = sparse.csr_array(own[-1] @ within.T) @ self.system.coupling.matrix
            shared -= through[:, :-1] @ dense
        for new, root in zip(rows.fresh, self.roots[len(self.roots) - len(rows.fresh) :], strict=True):
            if new.nnz:
                own.append(
                    sparse.csr_array(new @ _block_diagonal(np.tile(root, (new.shape[1] // len(root), 1, 1))))
                )
        return shared, sparse.hstack(own, format="csr")


def _block_diagonal(blocks: np.ndarray) -> sparse.csr_array:
    count, q, _ = blocks.shape
    columns = np.broadcast_to(np.arange(count * q).reshape(count, 1, q), blocks.shape)
    return sparse.csr_array(
        (blocks.ravel(), columns.ravel(), q * np.arange(count * q + 1)), shape=(count * q,) * 2
    )
