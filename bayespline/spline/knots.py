"""From x values to knots."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bayespline.spline.compiled import kernel

TIE_ULPS = 4
MAX_DENSE_KNOTS = 5000


class Knots(NamedTuple):
    """Distinct x values, and the rows that share each: knot i has `order[starts[i]:starts[i + 1]]`."""

    values: np.ndarray
    order: np.ndarray
    starts: np.ndarray


def tie_width(x: Any) -> Any:
    """How far from x another value is still the same knot."""
    return TIE_ULPS * np.spacing(np.abs(x))


@kernel
def _group(x: Any) -> Any:
    # Each value is compared with the first of its group, so that close values cannot chain.
    starts = np.empty(len(x) + 1, np.int64)
    m = 0
    for j in range(len(x)):
        if m:
            anchor = x[starts[m - 1]]
            gap, size = x[j] - anchor, max(abs(anchor), abs(x[j]))
            if gap <= 1e-15 * size and gap <= TIE_ULPS * np.spacing(size):
                continue
        starts[m] = j
        m += 1
    starts[m] = len(x)
    return starts if m == len(x) else starts[: m + 1].copy()


@kernel
def _keys(x: Any, low: float, scale: float, bits: int) -> Any:
    keys = np.empty(len(x), np.int64)
    for j in range(len(x)):
        keys[j] = np.int64((x[j] - low) * scale) << bits | j
    return keys


def _sort(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order of x, and x in that order."""
    if len(x) < 200_000 or not 1e-60 < (width := float(x.max()) - float(x.min())) < 1e60:
        order = np.argsort(x)
        return order, x[order]
    # Beyond the cache, it is quicker to sort integers that hold a rounded x above its position.
    bits = len(x).bit_length()
    order = _keys(x, x.min(), 2.0 ** (62 - bits) / width, bits)
    order.sort()
    order &= 2**bits - 1
    ordered = x.take(order)
    if (ordered[:-1] <= ordered[1:]).all():
        return order, ordered
    mended = np.argsort(ordered, kind="stable")  # linear in time, where few are out of place
    moved = np.flatnonzero(mended != np.arange(len(x)))
    order[moved], ordered[moved] = order[mended[moved]], ordered[mended[moved]]
    return order, ordered


def find_knots(x: np.ndarray, used: np.ndarray | None = None) -> Knots:
    """The distinct values among the `used` rows of x, of which there must be two."""
    if used is None or used.all():
        order, ordered = _sort(x)
    else:
        order, ordered = _sort(x[used])
        order = np.flatnonzero(used)[order]
    starts = _group(ordered)
    m = len(starts) - 1
    if m < 2:
        raise ValueError(
            f"There {'is 1 distinct x value' if m else 'are 0 distinct x values'} among the complete rows "
            "of positive weight; a spline needs at least 2."
        )
    check_range(ordered[0], ordered[-1])
    return Knots(ordered if m == len(ordered) else ordered[starts[:-1]], order, starts)


def quantile_knots(distinct: np.ndarray, k: int) -> np.ndarray:
    """k knots at evenly spaced quantiles of the sorted distinct x, or all of them if there are no more."""
    if k >= len(distinct):
        return distinct
    return np.interp(np.linspace(0, len(distinct) - 1, k), np.arange(len(distinct)), distinct)


def check_range(low: float, high: float) -> None:
    """Refuse units of x in which λ, which grows as the cube of the range, would overflow."""
    width = float(high) - float(low)
    if not 1e-60 <= width <= 1e60:
        raise ValueError(f"x spans {width:g}; rescale it to a range between 1e-60 and 1e60.")


def check_dense(m: int, what: str) -> None:
    """Refuse to build a matrix with a row and a column for each of too many knots."""
    if m > MAX_DENSE_KNOTS:
        raise ValueError(
            f"{what} is dense, and {m:,} knots are more than its limit of {MAX_DENSE_KNOTS:,}; ask for fewer "
            "knots with k=, or use bs.smooth with a Penalty, which takes O(N) time and memory."
        )
