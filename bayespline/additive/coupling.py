"""The cross-products A of the leading group's levels with the dense coefficients.

Eliminating that group needs AᵀCA and the diagonal blocks of AKAᵀ. A is stored whole where smooths
fill it, and level by level where crossed factors leave it mostly empty.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from bayespline.spline.compiled import kernel

_CELLS_AT_ONCE = 500_000


class DenseCoupling:
    """A, of shape (levels × q, n), as an array."""

    def __init__(self, matrix: np.ndarray, q: int) -> None:
        self.matrix, self.q = matrix, q
        self._step = max(_CELLS_AT_ONCE // (q * matrix.shape[1]), 1)

    def _parts(self) -> Any:
        levels, n = len(self.matrix) // self.q, self.matrix.shape[1]
        for start in range(0, levels, self._step):
            rows = self.matrix[start * self.q : (start + self._step) * self.q]
            yield slice(start, start + self._step), rows, rows.reshape(-1, self.q, n)

    def remove(self, gram: np.ndarray, C: np.ndarray) -> np.ndarray:
        """gram − Σ A_lᵀ C_l A_l."""
        result = gram.copy()
        for levels, rows, blocks in self._parts():
            result -= rows.T @ np.einsum("lij,ljn->lin", C[levels], blocks).reshape(rows.shape)
        return result

    def blocks(self, K: np.ndarray) -> np.ndarray:
        """A_l K A_lᵀ for each level."""
        result = np.empty((len(self.matrix) // self.q, self.q, self.q))
        for levels, rows, blocks in self._parts():
            result[levels] = np.einsum("lin,ljn->lij", (rows @ K).reshape(blocks.shape), blocks)
        return result


class SparseCoupling:
    """The same, holding for each level only the columns that it touches."""

    def __init__(self, matrix: sparse.csr_array, q: int) -> None:
        self.matrix = matrix
        entries, n = matrix.tocoo(), matrix.shape[1]
        keys, place = np.unique(entries.row.astype(np.int64) // q * n + entries.col, return_inverse=True)
        values = np.zeros((q, len(keys)))
        values[entries.row % q, place] = entries.data
        starts = np.searchsorted(keys // n, np.arange(matrix.shape[0] // q + 1))
        self._levels = starts, (keys % n).astype(np.uint32), values

    def remove(self, gram: np.ndarray, C: np.ndarray) -> np.ndarray:
        """gram − Σ A_lᵀ C_l A_l."""
        return _remove(*self._levels, np.ascontiguousarray(C), gram.copy())

    def blocks(self, K: np.ndarray) -> np.ndarray:
        """A_l K A_lᵀ for each level."""
        return _blocks(*self._levels, K.T if K.flags.f_contiguous else K)


# Both kernels work on one triangle, which a level's sorted columns give as b ≤ a. Their indices are
# unsigned, which spares a test for negative ones.


@kernel
def _remove(starts: Any, columns: Any, values: Any, C: Any, gram: Any) -> Any:
    for level in range(len(C)):
        first, last = starts[level], starts[level + 1]
        own = columns[first:last]
        for a in range(len(own)):
            row = gram[own[a]]
            for j in range(len(values)):
                weight, entries = 0.0, values[j, first:last]
                for i in range(len(values)):
                    weight += values[i, first + a] * C[level, i, j]
                for b in range(a + 1):
                    row[own[b]] -= weight * entries[b]
    for i in range(len(gram)):
        for j in range(i):
            gram[j, i] = gram[i, j]
    return gram


@kernel
def _blocks(starts: Any, columns: Any, values: Any, K: Any) -> Any:
    result = np.zeros((len(starts) - 1, len(values), len(values)))
    for level in range(len(result)):
        first, last = starts[level], starts[level + 1]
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
