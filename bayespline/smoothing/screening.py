"""The deviance on a grid of λ, without the values that provably hold no minimum worth having.

D is convex in ρ, and Q is concave in λ. So between two evaluated places D lies above the chords beside
them, and Q above its own chord, which bounds the deviance from below. A stretch whose bound is above
the least value so far is never looked into.
"""

from __future__ import annotations

import math

import numpy as np

from bayespline.smoothing.criteria import Problem

FEWEST_KNOTS = 8000
"""With fewer, the bounds cost more than they save."""

_FIRST_LOOK = 7
"""How many places are evaluated at first. With the sweep's own λ = ∞ they fill its lanes."""

_CELLS = np.linspace(0, 1, 65)
"""A stretch is bounded cell by cell, since D falls where Q rises."""


def screened(
    problem: Problem, rho: np.ndarray, restricted: bool, ceiling: float = math.inf, margin: float = 0.0
) -> np.ndarray:
    """`problem.objective` at each place of a `grid`.

    It is merely interpolated where it must exceed `ceiling`, or its own minimum by more than `margin`.
    """

    def deviance(D: np.ndarray, Q: np.ndarray) -> np.ndarray:
        return problem.objective(D, Q, restricted)

    if problem.data.m < FEWEST_KNOTS:
        return deviance(*problem.solver.likelihood(rho))
    last = len(rho) - 1
    D = np.zeros(len(rho))
    Q = np.full(len(rho), problem.solver.null_rss)
    is_known = np.arange(len(rho)) == last
    wanted = np.append(0, np.linspace(4, last - 1, _FIRST_LOOK - 1).astype(int))
    while len(wanted):
        D[wanted], Q[wanted] = problem.solver.likelihood(rho[wanted])
        is_known[wanted] = True
        known = np.flatnonzero(is_known)
        values = deviance(D[known], Q[known])
        if not restricted and values.argmin() == 0:  # ML's fall towards λ = 0 is no minimum
            return deviance(*problem.solver.likelihood(rho))
        finite = known[:-1]
        bounds = deviance(*_least_in_cells(rho[finite], D[finite], Q[finite])).min(axis=1)
        cutoff = min(ceiling, values.min() + margin) + 1e-9 * problem.data.n
        is_open = ~(bounds > cutoff)
        is_open[1] |= is_open[0]  # Whether to search below the grid shows in its first step.
        is_open &= np.diff(finite) > 1
        wanted = _within(finite[:-1][is_open], finite[1:][is_open])
    return np.interp(np.arange(len(rho)), known, values)


def _least_in_cells(rho: np.ndarray, D: np.ndarray, Q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bounds from below on D and Q, with a row of cells for each stretch between these places."""
    widths = np.diff(rho)[:, None]
    slopes = np.diff(D)[:, None] / widths
    offsets = widths * _CELLS
    least_D = D[1:, None] + np.append(slopes[1:], [[0.0]], axis=0) * (offsets - widths)
    least_D[1:] = np.maximum(least_D[1:], D[1:-1, None] + slopes[:-1] * offsets[1:])
    least_Q = Q[:-1, None] + np.diff(Q)[:, None] * (np.expm1(offsets) / np.expm1(widths))
    return least_D[:, 1:], least_Q[:, :-1]


def _within(starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Places that divide these stretches of the grid, with more in the longest until the lanes are full."""
    room = stops - starts - 1
    counts = np.minimum(room, 1)
    while counts.sum() % 4 != 3 and (counts < room).any():
        counts[np.argmax(np.where(counts < room, room / (counts + 1), 0))] += 1
    parts = [
        start + (stop - start) * np.arange(1, count + 1) // (count + 1)
        for start, stop, count in zip(starts, stops, counts, strict=True)
    ]
    return np.concatenate([starts[:0], *parts])
