"""The factorisation of H = ΛᵀXᵀPXΛ + I, which has no 1 for the fixed effects.

The coefficients are Λu, and u are called the *units*. The leading group is block-diagonal and is
eliminated level by level, which leaves the cross-products S. Then M = ΛᵀSΛ + I is factored
densely. Nothing divides by Λ, so a zero variance is an ordinary value.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from bayespline.engine.coupling import mirror_upper
from bayespline.engine.levelwise import lead_gradient
from bayespline.engine.parameters import Roots
from bayespline.engine.products import CrossProducts
from bayespline.terms.term import Component


class Elimination:
    """H at given roots. Raises `LinAlgError` unless it is positive definite.

    Dense matrices keep the cross-products' last row and column, for y. Where a method takes
    `restricted`, False leaves the fixed effects out of H.
    """

    def __init__(self, products: CrossProducts, roots: Roots) -> None:
        self.products = products
        self.roots = roots
        transform = products.transform
        self.n = len(products.gram) - 1
        self.random = self.n - transform.p
        self._lead = transform.lead
        self._inverses: dict[bool, np.ndarray] = {}
        self._scale = np.ones(self.n + 1)  # the diagonal part of Λ
        self._turns = []  # and its q × q blocks
        for component, coefficients, _ in transform.dense_blocks:
            root = roots[component]
            if root.ndim == 1 or root.size == 1:
                self._scale[coefficients] = root.ravel()
            else:
                self._turns.append((coefficients, root))

        S = products.gram
        self._lead_log_det = 0.0
        if self._lead is not None:
            lead = products.reduced(roots[self._lead.component])
            self._unit_roots = lead.unit_roots
            self.lead_roots = lead.roots
            self._lead_log_det = lead.log_det
            S = lead.gram
        self._S = S
        M = self._between_roots(S, transposed=False)
        M = M if M.flags.f_contiguous else M.T
        np.einsum("ii->i", M)[: self.random] += 1
        squares = M[-1, -1]
        M[-1, -1] = 1e300  # so that the factor exists whatever y is
        self.factor, failed = lapack.dpotrf(M, lower=True, overwrite_a=True)
        self.Q = float(squares - self.factor[-1, :-1] @ self.factor[-1, :-1])
        """The least penalised sum of squares."""
        if failed or not math.isfinite(self.Q):
            raise np.linalg.LinAlgError("The dense block is not positive definite.")
        self.factor[-1, -1] = 1

    def _counted(self, restricted: bool) -> int:
        return self.n if restricted else self.random

    def log_det(self, restricted: bool = True) -> float:
        """log det H."""
        pivots = self.factor.diagonal()[: self._counted(restricted)]
        return self._lead_log_det + 2 * float(np.log(pivots).sum())

    def times_roots(
        self, matrix: np.ndarray, transposed: bool = False, out: np.ndarray | None = None
    ) -> np.ndarray:
        """matrix Λ, or matrix Λᵀ, for the dense coefficients along the last axis."""
        result = np.multiply(matrix, self._scale[: matrix.shape[-1]], out=out)
        for coefficients, root in self._turns:
            part = matrix[..., coefficients]
            turned = part.reshape(-1, len(root)) @ (root.T if transposed else root)
            result[..., coefficients] = turned.reshape(part.shape)
        return result

    def _between_roots(self, symmetric: np.ndarray, transposed: bool) -> np.ndarray:
        """Λᵀ symmetric Λ, or Λ symmetric Λᵀ."""
        half = self.times_roots(symmetric, transposed).T
        return self.times_roots(half, transposed, out=half)

    def _all_times_roots(self, vector: np.ndarray, transposed: bool) -> np.ndarray:
        dense = self.times_roots(vector[: self.n], transposed)
        if self._lead is None:
            return dense
        root = self.roots[self._lead.component]
        lead = vector[self.n :].reshape(-1, len(root)) @ (root.T if transposed else root)
        return np.concatenate([dense, lead.ravel()])

    def coefficients(self, units: np.ndarray) -> np.ndarray:
        """Λu."""
        return self._all_times_roots(units, transposed=True)

    def in_units(self, gradient: np.ndarray) -> np.ndarray:
        """Λᵀg: the gradient in the units, from that in the coefficients."""
        return self._all_times_roots(gradient, transposed=False)

    def solve(self, right: np.ndarray, restricted: bool = True) -> np.ndarray:
        """H⁻¹ times a vector of units. Fixed effects that are left out get 0."""
        dense = np.append(right[: self.n], 0.0)
        half = None
        if self._lead is not None:
            half = np.einsum(
                "ijl,lj->il", self._unit_roots, right[self.n :].reshape(-1, len(self.lead_roots))
            )
            through = np.einsum("jil,jl->il", self.lead_roots, half)
            dense -= self.times_roots(self.products.coupling.transposed_times(through))
        forward = lapack.dtrtrs(self.factor, dense, lower=True)[0]
        forward[self._counted(restricted) :] = 0
        return self.with_lead(lapack.dtrtrs(self.factor, forward, lower=True, trans=True)[0], half)

    def with_lead(self, dense: np.ndarray, half: np.ndarray | None = None) -> np.ndarray:
        """All the units, by back substitution from the dense ones."""
        if self._lead is None:
            return dense[: self.n]
        crossed = self.products.coupling.times(self.times_roots(dense, transposed=True))
        rest = -np.einsum("ijl,jl->il", self.lead_roots, crossed)
        lead = np.einsum("jil,jl->li", self._unit_roots, rest if half is None else rest + half)
        return np.concatenate([dense[: self.n], lead.ravel()])

    @cached_property
    def dense_units(self) -> np.ndarray:
        """The dense units that minimise the penalised sum of squares, and then −1 for y."""
        last = np.zeros(self.n + 1)
        last[-1] = -1
        return lapack.dtrtrs(self.factor, last, lower=True, trans=True)[0]

    @cached_property
    def units(self) -> np.ndarray:
        """All the units that minimise it."""
        return self.with_lead(self.dense_units)

    def inverse(self, restricted: bool = True) -> np.ndarray:
        """M⁻¹, padded with zeros to the size of the cross-products. It is kept, so do not change it."""
        if restricted not in self._inverses:
            self._inverses[restricted] = self._inverted(self._counted(restricted))
        return self._inverses[restricted]

    def _inverted(self, counted: int) -> np.ndarray:
        # With the later rows replaced by a huge diagonal, LAPACK leaves exactly that.
        factor = self.factor.copy(order="F")
        factor[counted:] = 0
        np.einsum("ii->i", factor)[counted:] = 1e200
        inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0].T
        mirror_upper(inverse)
        inverse.flags.writeable = False
        return inverse

    def inverse_block(self, coefficients: slice, restricted: bool = True) -> np.ndarray:
        """The part of M⁻¹ for a run of the random coefficients."""
        later = slice(coefficients.start, self._counted(restricted))
        factor = self.factor[later, later]
        half = lapack.dtrtrs(factor, np.eye(len(factor), coefficients.stop - later.start), lower=True)[0]
        return half.T @ half

    def covariance(self, inverse: np.ndarray) -> np.ndarray:
        """Λ M⁻¹ Λᵀ: that of the dense coefficients, over σ_w²."""
        return self._between_roots(inverse, transposed=True)

    def gradient(self, inverse: np.ndarray) -> dict[Component, np.ndarray]:
        """The gradient of log det H in each root, given what `inverse` returns.

        With c uuᵀ added to the inverse, for the `dense_units` u, it is that of log det H + cQ.
        """
        result = {}
        for component, coefficients, _ in self.products.transform.dense_blocks:
            root = self.roots[component]
            left = self._S[coefficients]
            right = self.times_roots(inverse[coefficients], transposed=True)
            if root.ndim == 1:
                result[component] = 2 * np.einsum("in,in->i", left, right)
            else:
                shape = -1, len(root), self.n + 1
                result[component] = 2 * np.einsum("lin,ljn->ij", left.reshape(shape), right.reshape(shape))
        if self._lead is not None:
            explained = self.products.coupling.blocks(self.covariance(inverse))
            result[self._lead.component] = lead_gradient(
                self.products.lead_gram, explained, self._unit_roots, self.lead_roots
            )
        return result
