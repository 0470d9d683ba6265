"""The least value of a quadratic form under linear constraints."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayespline.inputs.matrices import finite_array, symmetric


def constrained_minimum(M: Any, A: Any, c: Any) -> tuple[np.ndarray, np.ndarray]:
    """Minimise vᵀMv subject to Av = c.

    Parameters
    ----------
    M : (n, n) array
        Symmetric, and positive definite on the null space of A.
    A : (k, n) array
    c : (k,) array

    Returns
    -------
    v, multipliers : arrays
        With ``M @ v == A.T @ multipliers`` and ``A @ v == c``. Constraints that repeat each
        other share their multiplier.

    Examples
    --------
    >>> v, multipliers = bs.constrained_minimum(np.diag([1, 3]), [[1, 1]], [4])
    >>> v.round(6), multipliers.round(6)
    (array([3., 1.]), array([3.]))
    """
    M, A, c = finite_array("M", M), np.atleast_2d(finite_array("A", A)), np.atleast_1d(finite_array("c", c))
    if A.ndim != 2 or M.shape != (A.shape[1],) * 2 or c.shape != A.shape[:1]:
        raise ValueError(
            f"M is {M.shape}, A is {A.shape} and c is {c.shape}; they must be (n, n), (k, n), (k,)."
        )
    M = symmetric("M", M)
    # Unit diagonals and unit rows make the ranks below independent of the units.
    scale = np.sqrt(np.abs(np.diag(M)))
    scale[scale == 0] = 1
    M, A = M / np.outer(scale, scale), A / scale
    lengths = np.linalg.norm(A, axis=1)
    lengths[lengths == 0] = 1
    A, c = A / lengths[:, None], c / lengths

    rounding = 4 * max(A.shape) * np.finfo(float).eps
    left, singular, right = np.linalg.svd(A)
    rank = np.count_nonzero(singular > rounding * singular.max(initial=0))
    unmet = left[:, rank:] @ (left[:, rank:].T @ c)
    if np.linalg.norm(unmet) > 1e-10 * np.linalg.norm(c):
        rows = np.flatnonzero(np.abs(unmet) > 1e-6 * np.abs(unmet).max()).tolist()
        raise ValueError(
            f"The constraints contradict each other: no v meets rows {rows}; drop or change one."
        )
    inverse, free = right[:rank].T / singular[:rank] @ left[:, :rank].T, right[rank:].T
    values, vectors = np.linalg.eigh(free.T @ M @ free)
    zero = rounding * np.abs(M).max(initial=0)
    if (values < -zero).any():
        raise ValueError("M is indefinite where A v = c, so there is no minimum; give a semi-definite M.")
    if (values <= zero).any():
        raise ValueError(
            f"The null spaces of M and A overlap in {np.sum(values <= zero)} dimension(s), so the minimum "
            "is not unique; add constraints that fix those directions."
        )
    v, free = inverse @ c, free @ vectors
    v -= free @ (free.T @ (M @ v) / values)
    return v / scale, inverse.T @ (M @ v) / lengths
