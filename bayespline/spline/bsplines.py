"""Cubic splines in B-splines: the fewest columns in which every point touches only four.

On m knots there are m + 2. Three more knots are imagined beyond each end, one typical gap apart,
so that the basis is well conditioned whether the end knots are nearly tied or far from the rest.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from bayespline.spline.compiled import kernel
from bayespline.spline.knots import tie_width
from bayespline.spline.pieces import Splines


def padded_knots(knots: np.ndarray) -> np.ndarray:
    """The knots, with the three imagined ones at each end."""
    gaps = np.diff(knots)
    typical = max(float(np.quantile(gaps, 0.75, method="lower")), 4 * float(tie_width(knots).max()))
    beyond = typical * np.arange(1, 4)
    return np.concatenate([knots[0] - beyond[::-1], knots, knots[-1] + beyond])


def bspline_coefficients(splines: Splines) -> np.ndarray:
    """The coefficients of n splines, of shape (m + 2, n).

    Each is the blossom at three knots in a row. Expanded about one of them, with the others a and b
    away, that is p + q (a + b)/3 + u ab/6, which divides by no gap.
    """
    m = len(splines.knots)
    padded = padded_knots(splines.knots)
    about = np.clip(np.arange(-1, m + 1), 0, m - 1)
    first, second, third = (padded[1 + i : m + 3 + i] - splines.knots[about] for i in range(3))
    total = first + second + third
    product = first * second + first * third + second * third
    p, q, u = splines.states[about].transpose(1, 0, 2)
    return p + q * total[:, None] / 3 + u * product[:, None] / 6


def bspline_rows(knots: np.ndarray, x: np.ndarray, deriv: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """For each x, which four B-splines it touches and their values. Beyond the knots they are straight."""
    padded = padded_knots(knots)
    nearest = np.clip(x, knots[0], knots[-1])
    # The third derivative is continuous from the right, also at a knot that x misses by rounding.
    sought = nearest + tie_width(nearest) if deriv == 3 else nearest
    index, values = bspline_values(padded, nearest, sought, deriv)
    outside = np.flatnonzero(x != nearest)
    beyond = x[outside] - nearest[outside]
    if deriv == 0 and len(outside):
        slopes = bspline_values(padded, nearest[outside], nearest[outside], 1)[1]
        values[outside] += beyond[:, None] * slopes
    if deriv > 1:
        values[outside[np.abs(beyond) > tie_width(x[outside])]] = 0
    values[outside[np.isnan(beyond)]] = np.nan
    return index, values


@kernel
def bspline_values(padded: Any, x: Any, sought: Any, deriv: int) -> Any:
    """De Boor's recurrence at each x, on the piece that holds `sought`."""
    index = np.empty((len(x), 4), np.int32)
    values = np.zeros((len(x), 4))
    for row in range(len(x)):
        piece = 3
        count = len(padded) - 7
        while count > 1:
            half = count // 2
            piece += half * (padded[piece + half] <= sought[row])
            count -= half
        values[row, 0] = 1.0
        for degree in range(1, 4):
            carried = 0.0
            for i in range(degree):
                left = padded[piece + 1 + i - degree]
                right = padded[piece + 1 + i]
                share = values[row, i] / (right - left)
                if degree > 3 - deriv:
                    values[row, i] = carried - degree * share
                    carried = degree * share
                else:
                    values[row, i] = carried + (right - x[row]) * share
                    carried = (x[row] - left) * share
            values[row, degree] = carried
        for i in range(4):
            index[row, i] = piece - 3 + i
    return index, values
