"""A basis and a singular value decomposition for knots whose gaps differ by many powers of ten.

Splines of unit roughness then differ as much in size. A basis that mixes the large with the small
loses the small to rounding, so this one keeps each scale in a column of its own.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from bayespline.spline.nearest import from_nearest
from bayespline.spline.pieces import Splines


def is_uneven(knots: np.ndarray) -> bool:
    """Whether some knots crowd together far more closely than random ones do."""
    m = len(knots)
    mean_gap = (knots[-1] - knots[0]) / (m - 1)
    has_cluster = m > 3 and (knots[3:] - knots[:-3]).min() < mean_gap / 100
    return bool(has_cluster or np.diff(knots).min() < mean_gap / (1000 * m))


def graded_range(knots: np.ndarray, seen: np.ndarray) -> Splines:
    """m splines on which the curvature penalty is the identity. `seen` marks the knots near data.

    Knots join one at a time. Each brings the natural spline on the knots so far that is 0 at all the
    earlier ones, and such splines are orthogonal under the penalty. The last two bend the ends.
    """
    m = len(knots)
    order = _coarse_to_fine(knots, seen)
    states = np.empty((m, 3, m))
    for column, newest in enumerate(order[2:]):
        members = np.sort(order[: column + 3])
        spline = Splines.from_coef(knots[members], np.pad(members == newest, 1).astype(float))
        size = np.sqrt(_roughness(spline.knots, spline.states[:, 2:]).item())
        for deriv in range(3):
            points = from_nearest(spline.knots, knots, deriv)
            values = np.einsum("ij,ij->i", points.weights, spline.flat[points.columns(len(members))])
            states[:, deriv, column] = values / size
    coef = np.zeros((m + 2, 2))
    coef[[0, -1], [0, 1]] = 1
    ends = Splines.from_coef(knots, coef)
    root = linalg.cholesky(_roughness(knots, ends.states[:, 2]))
    states[:, :, -2:] = ends.combine(linalg.solve_triangular(root, np.eye(2))).states
    return Splines(knots, states)


def graded_svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """U, the singular values and a square Vᵀ, each column accurate relative to its own size.

    Pivoting puts the scales in falling order, which the QR iteration respects.
    """
    orthogonal, triangle, pivots = linalg.qr(matrix, mode="economic", pivoting=True)
    right, singular, left = linalg.svd(triangle.T, lapack_driver="gesvd")
    return orthogonal @ left.T, singular, right[np.argsort(pivots)].T


def _coarse_to_fine(knots: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """An order in which each knot is the farthest from those before it, with the `seen` ones first."""
    order = [int(seen.argmax())]
    distance = np.abs(knots - knots[order[0]])
    for _ in range(len(knots) - 1):
        among_seen = distance * seen
        order.append(int((among_seen if among_seen.any() else distance).argmax()))
        distance = np.minimum(distance, np.abs(knots - knots[order[-1]]))
    return np.array(order)


def _roughness(knots: np.ndarray, curvatures: np.ndarray) -> np.ndarray:
    """The integrals of the products of n splines' curvatures, from their (m, n) values at the knots."""
    h = np.diff(knots)
    middle = (curvatures[1:] + curvatures[:-1]) / 2
    change = np.diff(curvatures, axis=0)
    return (middle.T * h) @ middle + (change.T * h) @ change / 12
