"""P₀ and P₁: a basis of the penalty's null space, and one on which the penalty is the identity."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from bayespline.inputs.arguments import warn
from bayespline.inputs.matrices import semidefinite_spectrum
from bayespline.spline.penalty import AnyPenalty, Penalty
from bayespline.spline.pieces import Splines, stencil
from bayespline.spline.sweep import states
from bayespline.spline.sweep.units import Units


class Split(NamedTuple):
    """The Demmler–Reinsch basis: FᵀWF is diagonal, FᵀWR = 0, and RᵀWR = diag(eigenvalues), falling."""

    null: Splines
    range: Splines
    eigenvalues: np.ndarray


def split_at_knots(knots: np.ndarray, weights: np.ndarray, penalty: AnyPenalty) -> Split:
    """The split for data that lie on the knots, with these total weights."""
    m = len(knots)
    root = sparse.csr_array((np.sqrt(weights), 3 * np.arange(m), np.arange(m + 1)), shape=(m, 3 * m))
    null, penalised = _bases(knots, penalty, np.average(knots - knots[0], weights=weights))
    split, left = _diagonalise(null, penalised, root)
    # The singular vectors give the values exactly orthogonal, even where the eigenvalue is tiny.
    values = split.range.states[:, 0]
    values[:] = 0
    values[:, : left.shape[1]] = left * np.sqrt(split.eigenvalues[: left.shape[1]] / weights[:, None])
    return split


def split_between_knots(
    knots: np.ndarray, x: np.ndarray, weights: np.ndarray, penalty: AnyPenalty, natural: bool = True
) -> Split:
    """The split for data anywhere among the knots. `natural` applies to the curvature penalty alone."""
    null, penalised = _bases(knots, penalty, np.average(x - knots[0], weights=weights))
    if natural and isinstance(penalty, Penalty) and penalty.null_dim == 2:
        ends = penalised.states[[0, -1], 2]
        penalised = penalised.combine(linalg.qr(ends.T)[0][:, 2:])
        penalised.states[[0, -1], 2] = 0
    return _diagonalise(null, penalised, _gram_root(knots, x, weights))[0]


def centred(split: Split, x: np.ndarray, weights: np.ndarray) -> Split:
    """The same splines less their weighted means at x, without the constant of the null space."""
    knots, shares = split.null.knots, weights / weights.sum()
    points = stencil(knots, x)
    average = points.matrix(len(knots)).T @ shares
    null, penalised = (Splines(knots, part.states.copy()) for part in split[:2])
    sizes = np.abs(null.states[:, 0]).max(axis=0)
    for part in (null, penalised):
        part.states[:, 0] -= average @ part.flat
    varies = np.abs(null.states[:, 0]).max(axis=0) > 1e-9 * sizes
    return Split(Splines(knots, null.states[:, :, varies]), penalised, split.eigenvalues)


def _gram_root(knots: np.ndarray, x: np.ndarray, weights: np.ndarray) -> sparse.csr_array:
    """A matrix B on the flattened states, of 4 rows a knot, with |Bz|² = Σ w s(x)²."""
    m = len(knots)
    points = stencil(knots, x)
    grams = np.empty((m, 4, 4))
    for i in range(4):
        weighted = weights * points.weights[:, i]
        for j in range(i + 1):
            grams[:, i, j] = grams[:, j, i] = np.bincount(points.knot, weighted * points.weights[:, j], m)
    scale = np.sqrt(np.einsum("kii->ki", grams))
    safe = np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(grams / safe[:, :, None] / safe[:, None, :])
    rows = np.sqrt(np.maximum(values, 0))[:, :, None] * vectors.transpose(0, 2, 1) * scale[:, None, :]
    return points._replace(knot=np.repeat(np.arange(m), 4), weights=rows.reshape(-1, 4)).matrix(m)


def _polynomials(knots: np.ndarray, centre: float, count: int) -> Splines:
    """The first `count` of 1 and x − (first knot + centre)."""
    z = np.zeros((len(knots), 3, 2))
    z[:, 0, 0], z[:, 0, 1], z[:, 1, 1] = 1, knots - knots[0] - centre, 1
    return Splines(knots, z[:, :, :count].copy())


def _bases(knots: np.ndarray, penalty: AnyPenalty, centre: float) -> tuple[Splines, Splines]:
    if isinstance(penalty, Penalty):
        return _polynomials(knots, centre, penalty.null_dim), _range_of_operator(knots, penalty)
    return _bases_of_matrix(knots, penalty, centre)


def _range_of_operator(knots: np.ndarray, penalty: Penalty) -> Splines:
    """Invert the triangular factor of the penalty that a sweep without data leaves."""
    units, m, d = Units.of(knots, penalty), len(knots), penalty.null_dim
    kept, (dp, pq, pu, _, dq, qu, _, du, _) = states.factor(
        units.a, units.h, *np.zeros((2, m)), 1.0, 0.0, 0.0
    )
    z = np.zeros((m, 3, m + 2 - d))
    last = np.array([[1, -pq, pq * qu - pu], [0, 1, -qu], [0, 0, 1]]) / np.sqrt([dp, dq, du])
    z[-1, d:, m - 1 :] = last[d:, d:]
    for i in range(m - 2, -1, -1):
        h, (p, q, u) = units.h[i], z[i + 1]
        v = -kept[i, 1:4] @ z[i + 1]
        v[i] = 1 / math.sqrt(kept[i, 0])
        z[i] = p - h * (q - h * (v + 2 * u) / 6), q - h * (v + u) / 2, v
    z *= units.per_state[:, None] * math.exp(-units.log_penalty / 2)
    return Splines(knots, z)


def _bases_of_matrix(knots: np.ndarray, matrix: np.ndarray, centre: float) -> tuple[Splines, Splines]:
    scale, values, vectors = semidefinite_spectrum("penalty", matrix)
    d = int(np.count_nonzero(values == 0))
    # Where the null space holds constants, or lines, they are taken exactly.
    exact = _polynomials(knots, centre, 2).coef * scale[:, None]
    unit = exact / np.linalg.norm(exact, axis=0)
    free = np.linalg.norm(matrix @ (unit / scale[:, None]) / scale[:, None], axis=0) < 1e-13 * values[-1]
    count = min(d, int(free.cumprod().sum()))
    others = (
        vectors[:, :d] @ linalg.qr(vectors[:, :d].T @ unit[:, :count])[0][:, count:] if d else unit[:, :0]
    )
    if values[d] < 1e-12 * values[-1]:
        warn(
            f"The penalty matrix is too ill-conditioned to trust: its least eigenvalue above 0 is "
            f"{values[d] / values[-1]:.0e} of its largest, so rounding may have set its null space "
            f"(found to have {d} dimensions). Use a Penalty, or fewer or more even knots."
        )
    extra = (
        Splines.from_coef(knots, others / scale[:, None]).states
        if d > count
        else np.empty((len(knots), 3, 0))
    )
    null = Splines(knots, np.concatenate([_polynomials(knots, centre, count).states, extra], axis=2))
    return null, Splines.from_coef(knots, vectors[:, d:] / np.sqrt(values[d:]) / scale[:, None])


def _diagonalise(null: Splines, penalised: Splines, root: sparse.csr_array) -> tuple[Split, np.ndarray]:
    """Rotate any P₀ and P₁ into the Demmler–Reinsch basis. Also returns `root` times P₁, normalised."""
    d, r = null.states.shape[2], penalised.states.shape[2]
    orthogonal, triangle = linalg.qr(root @ null.flat)
    projected = orthogonal.T @ (root @ penalised.flat)
    if d:
        inverse = linalg.solve_triangular(triangle[:d], np.eye(d))
        penalised.flat[:] -= null.flat @ (inverse @ projected[:d])
        null = null.combine(inverse * np.diag(triangle))
    rank = min(len(projected) - d, r)
    if rank == 0:
        return Split(null, penalised, np.zeros(r)), orthogonal[:, :0]
    left, singular, right = linalg.svd(projected[d:], full_matrices=rank < r)
    left = orthogonal[:, d:] @ left[:, :rank]
    penalised = penalised.combine(right.T)
    if r - rank == 2:  # any rotation of the two unseen columns would do: put the first end in the first
        unseen = penalised.states[:, :, rank:]
        unseen[:] = unseen @ linalg.qr(unseen[[0, -1], 2].T)[0]
    # The rule for signs: a column's first value of at least a tenth of its largest is positive.
    # Columns that the data do not see follow the same rule in their curvatures.
    shape = np.concatenate([penalised.states[:, 0, :rank], penalised.states[:, 2, rank:]], axis=1)
    leading = np.argmax(np.abs(shape) >= np.abs(shape).max(axis=0) / 10, axis=0)
    signs = np.where(shape[leading, np.arange(r)] < 0, -1.0, 1.0)
    penalised.states[:] *= signs
    return Split(null, penalised, np.pad(singular**2, (0, r - rank))), left * signs[:rank]
