"""P₀ and P₁: a basis of the penalty's null space, and one on which the penalty is the identity."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from bayespline.inputs.arguments import warn
from bayespline.inputs.matrices import semidefinite_spectrum
from bayespline.spline.graded import graded_range, graded_svd, is_uneven
from bayespline.spline.nearest import Nearest, from_nearest, nearest_knot
from bayespline.spline.penalty import AnyPenalty, Penalty
from bayespline.spline.pieces import Splines
from bayespline.spline.sweep import states
from bayespline.spline.sweep.units import Units
from bayespline.spline.whitening import Serial, Whitening


class Split(NamedTuple):
    """The Demmler–Reinsch basis: FᵀWF is diagonal, FᵀWR = 0, and RᵀWR = diag(eigenvalues), falling."""

    null: Splines  # P₀, whose values at the data are F
    range: Splines  # P₁, whose values at the data are R
    eigenvalues: np.ndarray  # one for each column of P₁


def split_at_knots(
    knots: np.ndarray, weights: np.ndarray, penalty: AnyPenalty, correlation: Serial | None = None
) -> Split:
    """The split for data that lie on the knots, with these total weights, and whitened if they are serial."""
    null, penalised = bases(knots, knots, weights, penalty)
    split, left = diagonalise(null, penalised, knot_root(weights))
    # The singular vectors give the values exactly orthogonal, even where the eigenvalue is tiny.
    values = split.range.states[:, 0]
    values[:] = 0
    values[:, : left.shape[1]] = left * np.sqrt(split.eigenvalues[: left.shape[1]] / weights[:, None])
    return split if correlation is None else whitened(split, Whitening.of(weights, correlation))


def whitened(split: Split, whitening: Whitening) -> Split:
    """A split at the knots, rotated so that W is the precision of serial noise."""
    root = whitening.root() @ knot_root(np.ones(len(whitening.lost)))
    penalised = Splines(split.range.knots, split.range.states.copy())
    split, left = diagonalise(split.null, penalised, root)
    rank = left.shape[1]
    values = split.range.states[:, 0]
    values[:] = 0
    values[:, :rank] = whitening.sums(left * np.sqrt(split.eigenvalues[:rank] / whitening.weights[:, None]))
    return split


def split_between_knots(
    knots: np.ndarray, x: np.ndarray, weights: np.ndarray, penalty: AnyPenalty, natural: bool = True
) -> Split:
    """The split for data anywhere among the knots. `natural` applies to the curvature penalty alone."""
    null, penalised = bases(knots, x, weights, penalty)
    if natural and isinstance(penalty, Penalty) and penalty.null_dim == 2:
        penalised = with_straight_ends(penalised)
    return diagonalise(null, penalised, gram_root(knots, x, weights))[0]


def centred(split: Split, x: np.ndarray, weights: np.ndarray) -> Split:
    """The same splines less their weighted means at x, without the constant of the null space."""
    knots = split.null.knots
    average = from_nearest(knots, x).matrix(len(knots)).T @ (weights / weights.sum())
    null, penalised = (Splines(knots, part.states.copy()) for part in split[:2])
    sizes = np.abs(null.states[:, 0]).max(axis=0)
    for part in (null, penalised):
        part.states[:, 0] -= average @ part.flat
    varies = np.abs(null.states[:, 0]).max(axis=0) > 1e-9 * sizes
    return Split(Splines(knots, null.states[:, :, varies]), penalised, split.eigenvalues)


def bases(
    knots: np.ndarray, x: np.ndarray, weights: np.ndarray, penalty: AnyPenalty
) -> tuple[Splines, Splines]:
    """Some P₀ and P₁, in a form that keeps its digits at the data x."""
    lines = _lines(knots, x, weights)
    if not isinstance(penalty, Penalty):
        return _bases_of_matrix(lines, penalty)
    null = _first(lines, penalty.null_dim)
    if penalty.null_dim == 2 and is_uneven(knots):
        Units.of(knots, penalty)  # refuses a penalty that is out of scale
        seen = np.bincount(nearest_knot(knots, x), minlength=len(knots)) > 0
        return null, Splines(knots, graded_range(knots, seen).states / abs(penalty.a2))
    return null, _range_of_operator(knots, penalty)


def satisfying(splines: Splines, constraints: np.ndarray) -> Splines:
    """Orthonormal combinations of n splines that each row of n numbers takes to 0."""
    # With the largest entries first, the reflections leave alone the splines that take no part.
    order = linalg.qr(constraints / np.abs(constraints).max(axis=1)[:, None], mode="r", pivoting=True)[1]
    orthogonal = linalg.qr(constraints.T[order])[0]
    return splines.combine(orthogonal[np.argsort(order), len(constraints) :])


def with_straight_ends(penalised: Splines) -> Splines:
    """The natural splines within a P₁: those with no curvature at the first knot and the last."""
    natural = satisfying(penalised, penalised.states[[0, -1], 2])
    natural.states[[0, -1], 2] = 0
    return natural


def knot_root(weights: np.ndarray) -> sparse.csr_array:
    """A matrix B on the flattened states with |Bz|² = Σ w s(knot)²."""
    m = len(weights)
    return sparse.csr_array((np.sqrt(weights), 3 * np.arange(m), np.arange(m + 1)), shape=(m, 3 * m))


def gram_root(knots: np.ndarray, x: np.ndarray, weights: np.ndarray) -> sparse.csr_array:
    """A matrix B on the flattened states, of 5 rows a knot, with |Bz|² = Σ w s(x)²."""
    m = len(knots)
    points = from_nearest(knots, x)
    grams = np.empty((m, 5, 5))
    for i in range(5):
        weighted = weights * points.weights[:, i]
        for j in range(i + 1):
            grams[:, i, j] = grams[:, j, i] = np.bincount(points.knot, weighted * points.weights[:, j], m)
    scale = np.sqrt(np.einsum("kii->ki", grams))
    safe = np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(grams / safe[:, :, None] / safe[:, None, :])
    values[values < 1e-14] = 0  # the square root of a rounding error would pass for data
    rows = np.sqrt(values)[:, :, None] * vectors.transpose(0, 2, 1) * scale[:, None, :]
    return Nearest(np.repeat(np.arange(m), 5), rows.reshape(-1, 5)).matrix(m)


def _lines(knots: np.ndarray, x: np.ndarray, weights: np.ndarray) -> Splines:
    """1, and x less its weighted mean."""
    origin = x[len(x) // 2]  # differences from it are exact near the data, wherever the first knot is
    z = np.zeros((len(knots), 3, 2))
    z[:, 0, 0] = 1
    z[:, 0, 1] = knots - origin - np.average(x - origin, weights=weights)
    z[:, 1, 1] = 1
    return Splines(knots, z)


def _first(splines: Splines, count: int) -> Splines:
    return Splines(splines.knots, splines.states[:, :, :count].copy())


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


def _bases_of_matrix(lines: Splines, matrix: np.ndarray) -> tuple[Splines, Splines]:
    knots = lines.knots
    scale, values, vectors = semidefinite_spectrum("penalty", matrix)
    d = int(np.count_nonzero(values == 0))
    # Where the null space holds constants, or lines, they are taken exactly.
    exact = lines.coef * scale[:, None]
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
    null = Splines(knots, np.concatenate([_first(lines, count).states, extra], axis=2))
    return null, Splines.from_coef(knots, vectors[:, d:] / np.sqrt(values[d:]) / scale[:, None])


def diagonalise(null: Splines, penalised: Splines, root: sparse.csr_array) -> tuple[Split, np.ndarray]:
    """Rotate any P₀ and P₁ into the Demmler–Reinsch basis. Also returns `root` times P₁, normalised."""
    d = null.states.shape[2]
    r = penalised.states.shape[2]
    orthogonal, upper = linalg.qr(np.hstack([root @ null.flat, root @ penalised.flat]), mode="economic")
    triangle = upper[:, :d]
    projected = upper[:, d:]
    if d:
        inverse = linalg.solve_triangular(triangle[:d], np.eye(d))
        penalised.flat[:] -= null.flat @ (inverse @ projected[:d])
        null = null.combine(inverse * np.diag(triangle))
    rank = min(len(projected) - d, r)
    if rank == 0:
        return Split(null, penalised, np.zeros(r)), orthogonal[:, :0]
    left, singular, right = (graded_svd if is_uneven(null.knots) else linalg.svd)(projected[d:])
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
