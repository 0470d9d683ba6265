"""Henderson's mixed-model equations, for any design and covariances."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from bayespline.inputs.arguments import fits_in_memory
from bayespline.inputs.columns import column, complete_rows, read_only
from bayespline.inputs.matrices import dependent_columns, finite_array, semidefinite_spectrum, symmetric
from bayespline.report import Summarised, Summary, summarise


@dataclass(frozen=True, eq=False, repr=False)
class HendersonSolution(Summarised):
    """The BLUE of β and the BLUP of η in y = Fβ + Rη + w."""

    _effects: np.ndarray  # β, then η
    _names: list[str]  # of the fixed effects
    _fitted: np.ndarray  # at every input row
    _root: np.ndarray  # of the covariance of the errors
    _orthogonal: np.ndarray  # the effects are _root @ _orthogonal.T @ (the whitened y)
    _noise_root: np.ndarray  # the noise's standard deviations, or its Cholesky factor
    _used: np.ndarray  # which input rows count

    @property
    def beta(self) -> np.ndarray:
        """The best linear unbiased estimate of the fixed effects."""
        return read_only(self._effects[: len(self._names)])

    @property
    def eta(self) -> np.ndarray:
        """The best linear unbiased prediction of the random effects."""
        return read_only(self._effects[len(self._names) :])

    @property
    def fitted(self) -> np.ndarray:
        """Fβ + Rη, for every row."""
        return read_only(self._fitted)

    @property
    def cov(self) -> np.ndarray:
        """The covariance of the errors of `beta` and `eta` together."""
        return read_only(self._root @ self._root.T)

    @cached_property
    def _hat(self) -> np.ndarray:
        hat = np.zeros((len(self._effects), len(self._used)))
        hat[:, self._used] = self._root @ _whiten(self._noise_root, self._orthogonal, transposed=True).T
        return hat

    @property
    def M_beta(self) -> np.ndarray:
        """The matrix that takes y to `beta`."""
        return read_only(self._hat[: len(self._names)])

    @property
    def M_eta(self) -> np.ndarray:
        """The matrix that takes y to `eta`."""
        return read_only(self._hat[len(self._names) :])

    def summary(self) -> Summary:
        """The fixed effects, with their standard deviations."""
        sd = np.linalg.norm(self._root[: len(self._names)], axis=1)
        facts = {"rows": int(self._used.sum()), "random effects": len(self.eta)}
        table = pd.DataFrame({"estimate": self.beta, "sd": sd}, index=self._names)
        return summarise("Solution of Henderson's equations", facts, {"Fixed effects": table})


def henderson(y: Any, F: Any, R: Any, *, cov_eta: Any, cov_w: Any) -> HendersonSolution:
    """Solve Henderson's equations for y = Fβ + Rη + w.

    Parameters
    ----------
    y : (N,) array-like
        Rows with a missing value in y, F or R are left out, with a warning.
    F, R : (N, d) and (N, r) arrays
        The designs of the fixed and the random effects.
    cov_eta, cov_w : float, vector or matrix
        The covariances of η and w: one variance, a variance each, or in full. `cov_eta` may be
        singular or 0. An infinite variance in a vector `cov_w` is a weight of 0.

    Returns
    -------
    HendersonSolution

    Examples
    --------
    >>> solution = bs.henderson([1, 3], np.ones((2, 1)), np.eye(2), cov_eta=1, cov_w=1)
    >>> solution.beta.round(6), solution.eta.round(6)
    (array([2.]), array([-0.5,  0.5]))
    """
    response = column(y, "y").values
    n = len(response)
    columns = sum(np.shape(matrix)[1] if np.ndim(matrix) == 2 else 1 for matrix in (F, R))
    fits_in_memory("Henderson's equations", (n + columns) * columns, "use fewer columns, or bs.gamm")
    fixed = _design("F", F, n)
    random = _design("R", R, n)
    d = fixed.shape[1]
    names = [str(name) for name in getattr(F, "columns", range(d))]
    missing = {"y": np.isnan(response), "F": np.isnan(fixed).any(axis=1), "R": np.isnan(random).any(axis=1)}
    noise_root, used = _noise_root(cov_w, complete_rows(missing))
    effect_root = _effect_root(cov_eta, random.shape[1])

    # With η = L e, the equations are the normal equations of least squares in (β, e), with a
    # unit row for each e. QR solves those without squaring their condition or inverting cov_eta.
    white = _whiten(noise_root, np.hstack([fixed[used], random[used] @ effect_root]))
    unidentified = dependent_columns(white[:, :d])
    if unidentified:
        raise ValueError(
            f"Column(s) {', '.join(names[j] for j in unidentified)} of F are not identified: they are zero "
            "or linearly dependent over the rows in use; drop one of them."
        )
    orthogonal, triangle = linalg.qr(np.vstack([white, np.eye(white.shape[1])[d:]]), mode="economic")
    root = linalg.solve_triangular(triangle, np.eye(len(triangle))) if len(triangle) else triangle
    root = np.vstack([root[:d], effect_root @ root[d:]])
    orthogonal = orthogonal[: len(white)]
    effects = root @ (orthogonal.T @ _whiten(noise_root, response[used, None]))[:, 0]
    fitted = fixed @ effects[:d] + random @ effects[d:]
    return HendersonSolution(effects, names, fitted, root, orthogonal, noise_root, used)


def _design(name: str, values: Any, n: int) -> np.ndarray:
    matrix = finite_array(name, values, allow="missing")
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or len(matrix) != n:
        raise ValueError(f"{name} has shape {matrix.shape}, and y has {n} rows; give one row for each.")
    return matrix


def _covariance(name: str, values: np.ndarray, size: int) -> np.ndarray:
    """A vector of variances, or a symmetric matrix."""
    if values.shape not in ((), (size,), (size, size)):
        raise ValueError(
            f"{name} has shape {values.shape}; give one variance, {size}, or a {size} × {size} matrix."
        )
    if values.ndim == 2:
        return symmetric(name, values)
    if (values < 0).any():
        raise ValueError(f"{name} holds the negative variance {values.min():g}; give 0 or more.")
    return np.broadcast_to(values, size)


def _effect_root(cov_eta: Any, size: int) -> np.ndarray:
    """L with LLᵀ = cov_eta, and no column of zeros."""
    covariance = _covariance("cov_eta", finite_array("cov_eta", cov_eta), size)
    if covariance.ndim == 1:
        return np.diag(np.sqrt(covariance))[:, covariance > 0]
    scale, values, vectors = semidefinite_spectrum("cov_eta", covariance)
    return (scale[:, None] * vectors * np.sqrt(values))[:, values > 0]


def _noise_root(cov_w: Any, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The standard deviations or the Cholesky factor of the noise, and the rows that they are for."""
    allow = "infinite" if np.ndim(cov_w) == 1 else "nothing"
    covariance = _covariance("cov_w", finite_array("cov_w", cov_w, allow), len(used))
    if covariance.ndim == 1:
        used = used & np.isfinite(covariance)
        if covariance[used].all():
            return np.sqrt(covariance[used]), used
    else:
        root, failed = linalg.lapack.dpotrf(covariance[np.ix_(used, used)], lower=True)
        if not failed:
            return root, used
    raise ValueError(
        "cov_w is singular or indefinite, and Henderson's equations need its inverse; make it definite."
    )


def _whiten(root: np.ndarray, matrix: np.ndarray, transposed: bool = False) -> np.ndarray:
    if root.ndim == 1 or matrix.size == 0:
        return matrix / root.reshape(len(root), -1)[:, :1]
    return linalg.solve_triangular(root, matrix, lower=True, trans=int(transposed))
