"""Checks of the matrices and vectors that users pass whole."""

from __future__ import annotations

from typing import Any

import numpy as np


def finite_array(name: str, values: Any, allow: str = "nothing") -> np.ndarray:
    """Copy `values` into an array of finite floats. `allow` may admit "missing" or "infinite" ones."""
    if hasattr(values, "toarray"):
        values = values.toarray()
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array: np.ndarray = np.array(np.ma.filled(np.ma.asarray(values, dtype=float), np.nan), order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} is not an array of real numbers; got a {type(values).__name__}.") from error
    if allow != "missing" and np.isnan(array).any():
        raise ValueError(f"{name} holds NaN; give a number for every entry.")
    if allow != "infinite" and np.isinf(array).any():
        raise ValueError(f"{name} holds an infinite value; give finite numbers.")
    return array


def symmetric(name: str, matrix: np.ndarray) -> np.ndarray:
    """The symmetric part of a square matrix that is symmetric up to rounding."""
    scale = np.sqrt(np.abs(np.diag(matrix)))
    excess = np.abs(matrix - matrix.T) - 1e-8 * np.outer(scale, scale)
    if excess.size and excess.max() > 0:
        i, j = np.unravel_index(excess.argmax(), excess.shape)
        raise ValueError(
            f"{name} is not symmetric: entry [{i}, {j}] is {matrix[i, j]:g} and entry [{j}, {i}] is "
            f"{matrix[j, i]:g}; pass (M + M.T) / 2 if that is what you mean."
        )
    return (matrix + matrix.T) / 2


def semidefinite_spectrum(name: str, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Diagonalise a symmetric matrix after scaling its diagonal to 1, and refuse it if indefinite.

    Returns `scale`, rising `values` and `vectors`, with matrix = S V diag(values) Vᵀ S for
    S = diag(scale). The scaling makes the verdict the same in any units. Eigenvalues that
    rounding alone explains are returned as exactly 0.
    """
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale[scale == 0] = scale.max(initial=0) or 1
    values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    top = np.abs(values).max(initial=0)
    if values.size and values[0] < -1e-10 * top:
        raise ValueError(
            f"{name} is indefinite: scaled to a unit diagonal, it has the eigenvalue {values[0]:.3g}; "
            "give a positive semi-definite matrix."
        )
    rounding = max(8 * np.finfo(float).eps * np.sqrt(len(values)) * top, -2 * values.min(initial=0))
    return scale, np.where(values > rounding, values, 0), vectors


def dependent_columns(matrix: np.ndarray, tolerance: float = 1e-11) -> list[int]:
    """The columns that take part in a linear dependence, in whatever units each is."""
    if matrix.size == 0:
        return list(range(matrix.shape[1]))
    norms = np.linalg.norm(matrix, axis=0)
    _, singular, right = np.linalg.svd(np.linalg.qr(matrix / np.where(norms > 0, norms, 1), mode="r"))
    null = right[np.count_nonzero(singular > tolerance) :]
    return np.flatnonzero(np.linalg.norm(null, axis=0) > 1e-5).tolist()
