"""The cross-products A of the leading group's levels with the dense columns.

A is stored whole where smooths fill it, and level by level where crossed factors leave it mostly
empty. Arrays with something for each level have the level as their last axis.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from bayespline.spline.compiled import kernel

_CELLS_AT_ONCE = 250_000


class Coupling(Protocol):
    """A_l, of shape (q, columns), for each level l."""

    cost: float
    """About how many multiplications `explained` takes."""

    def explained(self, R: np.ndarray) -> np.ndarray:
        """Σ A_lᵀ R_lᵀ R_l A_l, for R of shape (q, q, levels)."""

    def blocks(self, K: np.ndarray) -> np.ndarray:
        """A_l K A_lᵀ, of shape (q, q, levels), for a symmetric K."""

    def times(self, dense: np.ndarray) -> np.ndarray:
        """A_l times a vector, of shape (q, levels)."""

    def transposed_times(self, lead: np.ndarray) -> np.ndarray:
        """Σ A_lᵀ v_l, for v of shape (q, levels)."""

    def rows(self, positions: np.ndarray) -> Any:
        """Some rows of A, numbered level by level, as an array or a sparse matrix."""


class DenseCoupling:
    """A as an array of shape (columns, q, levels)."""

    def __init__(self, A: np.ndarray) -> None:
        self.A = A
        self.cost = A.size * (len(A) / 2 + 10.0 * A.shape[1])

    def _runs(self) -> Iterator[slice]:
        columns, q, levels = self.A.shape
        step = max(_CELLS_AT_ONCE // max(q * columns, 1), 1)
        return (slice(start, start + step) for start in range(0, levels, step))

    def explained(self, R: np.ndarray) -> np.ndarray:
        total = np.zeros((len(self.A),) * 2)
        for run in self._runs():
            half = np.einsum("ijl,njl->nil", R[..., run], self.A[..., run]).reshape(len(self.A), -1)
            total += half @ half.T
        return total

    def blocks(self, K: np.ndarray) -> np.ndarray:
        _, q, levels = self.A.shape
        result = np.empty((q, q, levels))
        for run in self._runs():
            part = self.A[..., run]
            product = K @ part.reshape(len(K), -1)
            np.einsum("nil,njl->ijl", product.reshape(part.shape), part, out=result[..., run])
        return result

    def times(self, dense: np.ndarray) -> np.ndarray:
        return (dense @ self.A.reshape(len(dense), -1)).reshape(self.A.shape[1:])

    def transposed_times(self, lead: np.ndarray) -> np.ndarray:
        return self.A.reshape(len(self.A), -1) @ lead.ravel()

    def rows(self, positions: np.ndarray) -> np.ndarray:
        level, effect = np.divmod(positions, self.A.shape[1])
        return self.A[:, effect, level].T


class SparseCoupling:
    """The same, holding for each level only the columns that it touches."""

    def __init__(self, matrix: sparse.csr_array, q: int) -> None:
        self.matrix = matrix
        self.q = q
        entries = matrix.tocoo()
        width = matrix.shape[1]
        cells = entries.row.astype(np.int64) // q * width + entries.col
        keys, place = np.unique(cells, return_inverse=True)
        values = np.zeros((q, len(keys)))
        values[entries.row % q, place] = entries.data
        starts = np.searchsorted(keys // width, np.arange(matrix.shape[0] // q + 1))
        self._levels = starts, (keys % width).astype(np.uint32), values
        self.cost = 10.0 * q * float(np.sum(np.diff(starts) ** 2))

    def explained(self, R: np.ndarray) -> np.ndarray:
        C = np.einsum("kil,kjl->lij", R, R, order="C")
        total = _explained(*self._levels, C, np.zeros((self.matrix.shape[1],) * 2))
        mirror_upper(total)
        return total

    def blocks(self, K: np.ndarray) -> np.ndarray:
        by_rows = K.T if K.flags.f_contiguous else np.ascontiguousarray(K)
        return np.ascontiguousarray(_blocks(*self._levels, by_rows).transpose(1, 2, 0))

    def times(self, dense: np.ndarray) -> np.ndarray:
        return (self.matrix @ dense).reshape(-1, self.q).T

    def transposed_times(self, lead: np.ndarray) -> np.ndarray:
        return self.matrix.T @ lead.T.ravel()

    def rows(self, positions: np.ndarray) -> sparse.csr_array:
        return self.matrix[positions]


@kernel
def mirror_upper(matrix: Any) -> None:
    """Copy the upper triangle to the lower one, in strips that stay in the cache."""
    for first in range(0, len(matrix), 16):
        for j in range(first + 1, len(matrix)):
            for i in range(first, min(first + 16, j)):
                matrix[j, i] = matrix[i, j]


# The next two work on one triangle, as a level's columns are sorted. Their indices are unsigned, which
# spares a test for negative ones.


@kernel
def _explained(starts: Any, columns: Any, values: Any, C: Any, gram: Any) -> Any:
    for level in range(len(C)):
        first = starts[level]
        last = starts[level + 1]
        own = columns[first:last]
        for a in range(len(own)):
            row = gram[own[a]]
            for j in range(len(values)):
                entries = values[j, first:last]
                weight = 0.0
                for i in range(len(values)):
                    weight += values[i, first + a] * C[level, i, j]
                for b in range(np.uint64(a), np.uint64(len(own))):
                    row[own[b]] += weight * entries[b]
    return gram


@kernel
def _blocks(starts: Any, columns: Any, values: Any, K: Any) -> Any:
    result = np.zeros((len(starts) - 1, len(values), len(values)))
    for level in range(len(result)):
        first = starts[level]
        last = starts[level + 1]
        own = columns[first:last]
        for a in range(len(own)):
            row = K[own[a]]
            for j in range(len(values)):
                entries = values[j, first:last]
                total = row[own[a]] * entries[a] / 2
                for b in range(a):
                    total += row[own[b]] * entries[b]
                for i in range(len(values)):
                    result[level, i, j] += values[i, first + a] * total
                    result[level, j, i] += values[i, first + a] * total
    return result
