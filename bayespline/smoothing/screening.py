"""The deviance on a grid of λ, without the values that provably hold no minimum worth having.

D is convex in ρ, and Q is concave in λ. So between two evaluated places D lies above the chords beside
them, and Q above its own chord, which bounds the deviance from below. A stretch whose bound is above
the least value so far is never looked into.
"""

from __future__ import annotations

import math

import numpy as np

from bayespline.smoothing.criteria import Problem
from bayespline.spline.compiled import kernel

FEWEST_KNOTS = 8000
"""With fewer, the bounds cost more than they save."""

_CELLS = 48
"""A stretch is bounded cell by cell, since D falls where Q rises."""


def screened(
    problem: Problem, rho: np.ndarray, restricted: bool, ceiling: float = math.inf, margin: float = 0.0
) -> np.ndarray:
    """`problem.objective` at each place of a `grid`.

    It is merely interpolated where it must exceed `ceiling`, or its own minimum by more than `margin`.
    """
    solver = problem.solver
    if problem.data.m < FEWEST_KNOTS:
        return problem.objective(*solver.likelihood(rho), restricted)
    D = np.zeros(len(rho))
    Q = np.full(len(rho), solver.null_rss)
    is_known = np.isinf(rho)
    wanted = np.array([0, *(4 + (len(rho) - 6) * k // 5 for k in range(6))])  # 7 fill the lanes, with λ = ∞
    while len(wanted):
        D[wanted], Q[wanted] = solver.likelihood(rho[wanted])
        is_known[wanted] = True
        (known,) = is_known.nonzero()
        values = problem.objective(D[known], Q[known], restricted)
        if not restricted and values.argmin() == 0:  # ML's fall towards λ = 0 is no minimum.
            return problem.objective(*solver.likelihood(rho), restricted)
        finite = known[:-1]
        least_D, least_Q = _least_in_cells(rho[finite], D[finite], Q[finite])
        bounds = problem.objective(least_D, least_Q, restricted)
        cutoff = min(ceiling, values.min() + margin) + 1e-9 * problem.data.n
        is_open = ~(bounds.min(axis=1) > cutoff)
        is_open[1] |= is_open[0]  # Whether to search below the grid shows in its first step.
        wanted = _within(finite.tolist(), is_open.tolist())
    return np.interp(np.arange(len(rho)), known, values)


@kernel
def _least_in_cells(rho: np.ndarray, D: np.ndarray, Q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bounds from below on D and Q, with a row of cells for each stretch between these places."""
    stretches = len(rho) - 1
    least_D = np.empty((stretches, _CELLS))
    least_Q = np.empty((stretches, _CELLS))
    for k in range(stretches):
        width = rho[k + 1] - rho[k]
        slope_before = (D[k] - D[k - 1]) / (rho[k] - rho[k - 1]) if k else -1e300
        slope_after = (D[k + 2] - D[k + 1]) / (rho[k + 2] - rho[k + 1]) if k + 1 < stretches else 0.0
        rise = (Q[k + 1] - Q[k]) / math.expm1(width)
        for cell in range(_CELLS):
            start = width * cell / _CELLS
            stop = width * (cell + 1) / _CELLS
            least_D[k, cell] = max(D[k] + slope_before * stop, D[k + 1] + slope_after * (stop - width))
            least_Q[k, cell] = Q[k] + rise * math.expm1(start)
    return least_D, least_Q


def _within(known: list[int], is_open: list[bool]) -> np.ndarray:
    """Places that divide the open stretches, with more in the longest until the lanes are full."""
    room = {known[k]: known[k + 1] - known[k] - 1 for k, wanted in enumerate(is_open) if wanted}
    counts = {start: min(free, 1) for start, free in room.items()}
    for _ in range(3 - sum(counts.values()) % 4):
        if unfilled := [start for start in room if counts[start] < room[start]]:
            counts[max(unfilled, key=lambda start: room[start] / (counts[start] + 1))] += 1
    places = [
        start + (room[start] + 1) * (j + 1) // (count + 1)
        for start, count in counts.items()
        for j in range(count)
    ]
    return np.array(places, dtype=int)
