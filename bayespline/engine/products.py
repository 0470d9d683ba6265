"""The cross-products of [X y] under some precision P: all that a Gaussian likelihood needs of the rows."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bayespline.engine.coupling import Coupling, DenseCoupling, SparseCoupling
from bayespline.engine.levelwise import factor_levels
from bayespline.engine.matrix import ModelMatrix, Precision, Transform, weigh
from bayespline.spline.compiled import kernel
from bayespline.terms.term import LocalRows


class Reduction(NamedTuple):
    """The leading group eliminated at one Λ, where LLᵀ = ΛᵀGΛ + I for each level's cross-products G."""

    unit_roots: np.ndarray
    """L⁻¹, of shape (q, q, levels)."""
    roots: np.ndarray
    """L⁻¹Λᵀ, of the same shape."""
    log_det: float
    """Σ log det LLᵀ."""
    gram: np.ndarray
    """What is left of the dense cross-products."""


@dataclass(frozen=True, eq=False)
class CrossProducts:
    """[X y]ᵀ P [X y] in three parts. Each is linear in P."""

    transform: Transform
    rows: int
    gram: np.ndarray
    """Of the n dense columns and y, which comes last."""
    lead_gram: np.ndarray
    """Of each leading level's own columns, of shape (q, q, levels)."""
    coupling: Coupling
    """Of the leading group's columns with the dense ones and y."""
    origin: np.ndarray
    """Dense coefficients whose fit was taken out of y beforehand, to keep its digits."""
    _latest: dict[bytes, Reduction] = field(default_factory=dict, init=False, repr=False)

    def reduced(self, root: np.ndarray) -> Reduction:
        """Eliminate the leading group. The latest result is kept, for scans of the other variances."""
        key = root.tobytes()
        if (reduction := self._latest.get(key)) is not None:
            return reduction
        self._latest.clear()
        unit_roots, roots, log_det = factor_levels(self.lead_gram, np.ascontiguousarray(root))
        if log_det == -math.inf:
            raise np.linalg.LinAlgError("A level's block is not positive definite.")
        gram = self.coupling.explained(roots)
        np.subtract(self.gram, gram, out=gram)
        reduction = self._latest[key] = Reduction(unit_roots, roots, log_det, gram)
        return reduction

    @property
    def with_response(self) -> np.ndarray:
        """XᵀPy."""
        last = np.zeros(len(self.gram))
        last[-1] = 1
        return np.concatenate([self.gram[-1, :-1], self.coupling.times(last).T.ravel()])

    def times(self, coefficients: np.ndarray) -> np.ndarray:
        """XᵀPX times all the coefficients."""
        n = self.transform.n
        q, _, levels = self.lead_gram.shape
        dense = np.append(coefficients[:n], 0.0)
        lead = coefficients[n:].reshape(levels, q).T
        on_dense = self.gram @ dense + self.coupling.transposed_times(lead)
        on_lead = self.coupling.times(dense) + np.einsum("ijl,jl->il", self.lead_gram, lead)
        return np.concatenate([on_dense[:n], on_lead.T.ravel()])


def cross_products(
    matrix: ModelMatrix,
    precision: Precision,
    y: np.ndarray,
    origin: np.ndarray | None = None,
    *,
    weighted_y: np.ndarray | None = None,
    local_gram: np.ndarray | None = None,
) -> CrossProducts:
    """Sum over the rows. Weights may be negative, and serial neighbours must share their leading level.

    `weighted_y` stands for Py where y alone would overflow. `local_gram` is that of `matrix.local`
    under this precision, if it is at hand.
    """
    transform = matrix.transform
    n = transform.n
    weighted_y = weigh(precision, y) if weighted_y is None else weighted_y
    local_gram = gram_of(matrix.local, transform.width, precision) if local_gram is None else local_gram
    with_y = matrix.transposed_times(weighted_y)
    gram = np.empty((n + 1, n + 1))
    transform.transposed_times(transform.transposed_times(local_gram).T, out=gram[:n, :n])
    gram[n, :n] = gram[:n, n] = with_y[:n]
    gram[n, n] = y @ weighted_y
    lead_gram, coupling = _lead_products(matrix, precision, with_y[n:])
    origin = np.zeros(n) if origin is None else origin
    return CrossProducts(transform, matrix.rows, gram, lead_gram, coupling, origin)


def without_fixed_fit(
    matrix: ModelMatrix, weights: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """y less its least-squares fit on the fixed columns, and that fit's dense coefficients.

    `weights` are those under which the columns are orthonormal.
    """
    n = matrix.transform.n
    fixed = slice(n - matrix.transform.p, n)
    origin = np.zeros(n)
    for _ in range(2):  # the second round takes out the rounding of the first
        step = np.zeros(n + matrix.lead_size)
        step[fixed] = matrix.transposed_times(weights * y)[fixed]
        y = y - matrix.times(step)
        origin += step[:n]
    return y, origin


def gram_of(rows: LocalRows, width: int, precision: Precision) -> np.ndarray:
    """The cross-products of some local columns."""
    if isinstance(precision, np.ndarray):
        return rows.gram(precision, width)
    half = np.zeros((width, width))
    _add_pairs(*rows, np.arange(len(rows.index)), *rows, precision.previous, precision.beside, half)
    return rows.gram(precision.diagonal, width) + half + half.T


def _lead_products(
    matrix: ModelMatrix, precision: Precision, with_y: np.ndarray
) -> tuple[np.ndarray, Coupling]:
    transform = matrix.transform
    q = matrix.q
    if q == 0:
        return np.zeros((0, 0, 0)), DenseCoupling(np.zeros((transform.n + 1, 0, 0)))
    levels = matrix.lead_size // q
    within = LocalRows(np.tile(np.arange(q, dtype=np.int32), (matrix.rows, 1)), matrix.lead.values)
    own = _cross(matrix.lead, matrix.lead_size, within, q, precision)
    lead_gram = np.ascontiguousarray(own.reshape(levels, q, q).transpose(1, 2, 0))
    if matrix.is_crossed:
        P = sparse.diags_array(precision) if isinstance(precision, np.ndarray) else precision.matrix()
        weighted = sparse.csr_array(matrix.lead.matrix(matrix.lead_size).T @ P)
        crossed = weighted @ matrix.local.matrix(transform.width) @ transform.matrix()
        whole = sparse.hstack([crossed, sparse.csr_array(with_y[:, None])], format="csr")
        return lead_gram, SparseCoupling(whole, q)
    local = _cross(matrix.lead, matrix.lead_size, matrix.local, transform.width, precision)
    A = np.empty((transform.n + 1, q, levels))
    for effect in range(q):
        transform.transposed_times(local[effect::q].T, out=A[:-1, effect])
        A[-1, effect] = with_y[effect::q]
    return lead_gram, DenseCoupling(A)


def _cross(left: LocalRows, height: int, right: LocalRows, width: int, precision: Precision) -> np.ndarray:
    """leftᵀ P right."""
    total = np.zeros((height, width))
    each = np.arange(len(left.index))
    if isinstance(precision, np.ndarray):
        _add_pairs(*left, each, *right, each, precision, total)
    else:
        _add_pairs(*left, each, *right, each, precision.diagonal, total)
        _add_pairs(*left, each, *right, precision.previous, precision.beside, total)
        _add_pairs(*left, precision.previous, *right, each, precision.beside, total)
    return total


@kernel
def _add_pairs(
    left_index: Any,
    left_values: Any,
    left_rows: Any,
    right_index: Any,
    right_values: Any,
    right_rows: Any,
    weights: Any,
    total: Any,
) -> None:
    """Add Σ w x zᵀ over pairs of a row x on the left and a row z on the right."""
    for pair in range(len(weights)):
        left = np.uint64(left_rows[pair])
        right = np.uint64(right_rows[pair])
        for a in range(left_index.shape[1]):
            i = np.uint32(left_index[left, a])
            weighted = weights[pair] * left_values[left, a]
            for b in range(right_index.shape[1]):
                total[i, np.uint32(right_index[right, b])] += weighted * right_values[right, b]
