"""Entries of X Λ H⁻¹ Λᵀ Xᵀ for the rows of the fit, in time linear in them.

The diagonal gives the leverages. With the entries of neighbouring rows, it is also the gradient of
log det H in the noise's precision.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayespline.engine.elimination import Elimination
from bayespline.engine.matrix import ModelMatrix
from bayespline.noise.gaussian import RowNoise
from bayespline.noise.serial import Tridiagonal
from bayespline.spline.compiled import kernel

_CELLS_AT_ONCE = 4_000_000


def row_covariances(
    matrix: ModelMatrix, elimination: Elimination, inverse: np.ndarray, partners: np.ndarray | None = None
) -> np.ndarray:
    """Each row's covariance over σ_w² with its partner, which is of its own leading level, or with itself.

    `inverse` is what `elimination.inverse` returned.
    """
    transform = matrix.transform
    n = transform.n
    partners = np.arange(matrix.rows) if partners is None else partners
    K = elimination.covariance(inverse)
    TK = transform.times(K[:n, :n])
    result = _of_local_columns(*matrix.local, partners, transform.times(TK.T))
    q = matrix.q
    if q == 0:
        return result
    # Given the dense coefficients b, a level's effects have the covariance C, and a mean of −CAb.
    coupling = elimination.products.coupling
    C = np.einsum("kil,kjl->lij", elimination.lead_roots, elimination.lead_roots, order="C")
    within = C + C @ coupling.blocks(K).transpose(2, 0, 1) @ C
    for levels, rows in _runs_of_levels(matrix):
        A = coupling.rows(np.arange(q * levels.start, q * levels.stop))
        AKT = (A[:, :n] @ TK.T).reshape(levels.stop - levels.start, q, transform.width)
        across = np.einsum("lij,ljw->liw", -C[levels], AKT, order="C")
        _add_lead(*matrix.local, *matrix.lead, rows, partners, within, across, levels.start, result)
    return result


def fitted_covariances(
    matrix: ModelMatrix, elimination: Elimination, inverse: np.ndarray, noise: RowNoise
) -> Tridiagonal:
    """Each fitted value's variance over σ_w², and under serial noise its covariance with the one before."""
    variances = row_covariances(matrix, elimination, inverse)
    if noise.correlation is None:
        return Tridiagonal(variances, np.zeros(matrix.rows), np.arange(matrix.rows))
    previous = noise.correlation.series.previous
    return Tridiagonal(variances, row_covariances(matrix, elimination, inverse, previous), previous)


def _runs_of_levels(matrix: ModelMatrix) -> Iterator[tuple[slice, np.ndarray]]:
    """Runs of the leading levels whose covariances with the local columns are few, and their rows."""
    count = matrix.lead_size // matrix.q
    step = max(_CELLS_AT_ONCE // (matrix.q * max(matrix.transform.width, 1)), 1)
    if count <= step:
        yield slice(0, count), np.arange(matrix.rows)
        return
    run_of_row = matrix.lead.index[:, 0] // (matrix.q * step)
    for run, start in enumerate(range(0, count, step)):
        yield slice(start, min(start + step, count)), np.flatnonzero(run_of_row == run)


@kernel
def _of_local_columns(index: Any, values: Any, partners: Any, covariance: Any) -> Any:
    result = np.empty(len(index))
    for row in range(len(index)):
        other = np.uint64(partners[row])
        is_own = other == row  # then one triangle will do
        total = 0.0
        for a in range(index.shape[1]):
            i = np.uint32(index[row, a])
            inner = covariance[i, i] * values[row, a] / 2 if is_own else 0.0
            for b in range(a if is_own else index.shape[1]):
                inner += covariance[i, np.uint32(index[other, b])] * values[other, b]
            total += values[row, a] * inner
        result[row] = 2 * total if is_own else total
    return result


@kernel
def _add_lead(
    index: Any,
    values: Any,
    lead_index: Any,
    lead_values: Any,
    rows: Any,
    partners: Any,
    within: Any,
    across: Any,
    first_level: int,
    result: Any,
) -> None:
    q = lead_index.shape[1]
    for row in rows:
        other = partners[row]
        level = lead_index[row, 0] // q
        total = 0.0
        for i in range(q):
            with_local = across[level - first_level, i]
            own = 0.0
            others = 0.0
            for a in range(index.shape[1]):
                own += with_local[np.uint32(index[row, a])] * values[row, a]
                others += with_local[np.uint32(index[other, a])] * values[other, a]
            for j in range(q):
                others += within[level, i, j] * lead_values[other, j]
            total += lead_values[row, i] * others + lead_values[other, i] * own
        result[row] += total
