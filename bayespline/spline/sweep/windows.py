"""The law of the curve at a few points among many knots, for the curvature penalty.

Two states suffice for the values at the knots, and the third only ties each piece's curvature to its
neighbours'. That tie weakens by at least half with each knot. So the quick two-state recurrence sums up
the data on either side of a window, and the three-state one runs within the window alone.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from bayespline.spline.compiled import inlined, kernel
from bayespline.spline.sweep import curvature, general, states
from bayespline.spline.sweep.general import TINY

REACH = 32
"""Knots on each side of a point. The mean is exact, and a variance is off by a share of 4⁻³² at most."""


@inlined
def _triangular(state: Any) -> Any:
    """A state of `curvature` as one of `general`, which says nothing about u."""
    A, B, _, delta, alpha, _, _, S = state
    A += TINY
    return A, -B / A, 0.0, alpha / A, delta / A + TINY, 0.0, S / (delta + TINY), TINY, 0.0


@kernel
def outside(h: Any, w: Any, y: Any, lam: float, lows: Any, highs: Any) -> Any:
    """What the knots before each of `lows` say there, and those after each of `highs`. Both must rise.

    The two passes share a loop, since each alone would leave the processor waiting for its divisions.
    """
    s = 1.0 / lam
    lefts = np.empty((len(lows), 9))
    rights = np.empty((len(highs), 9))
    left = right = curvature.start(None, 0.0)
    next_low = 0
    next_high = len(highs) - 1
    for i in range(len(w)):
        j = len(h) - i
        while next_low < len(lows) and lows[next_low] == i:
            for k, value in enumerate(_triangular(left)):
                lefts[next_low, k] = value
            next_low += 1
        while next_high >= 0 and highs[next_high] == j:
            for k, value in enumerate(_triangular(right)):
                rights[next_high, k] = value
            next_high -= 1
        if j:
            left = curvature.advance(None, curvature.observe(None, left, w[i], y[i])[0], h[i], lam, s)[0]
            right = curvature.observe(None, right, w[j], y[j])[0]
            right = curvature.advance(None, right, h[j - 1], lam, s)[0]
    return lefts, rights


@kernel
def inside(a: Any, h: Any, w: Any, y: Any, lam: float, knots: Any, lefts: Any, rights: Any) -> Any:
    """At each of `knots`: the mean of (u_{j−1}, p_j, q_j, u_j), the state's covariance, and the kept row."""
    means = np.empty((len(knots), 4))
    covariances = np.empty((len(knots), 6))
    rows = np.empty((len(knots), 5))
    kept = np.empty((2 * REACH, 5))
    for r, j in enumerate(knots):
        low = max(j - REACH, 0)
        high = min(j + REACH, len(h))
        state = general.observe(a, states.from_row(lefts[r]), w[low], y[low])[0]
        for i in range(low, high):
            state, _, row = general.step(a, state, h[i], lam)
            state = general.observe(a, state, w[i + 1], y[i + 1])[0]
            for k in range(5):
                kept[i - low, k] = row[k]
        state = general.merge(state, states.from_row(rights[r]))
        p, q, u = states.last_mean(state)
        covariance = states.last_covariance(state)
        for i in range(high - 1, j - 1, -1):
            p, q, u = states.back(kept, i - low, h[i], p, q, u, kept[i - low, 4])
            covariance = states.spread_back(kept, i - low, h[i], covariance)
        before = max(j - 1 - low, 0)  # At the first knot, u_{j−1} has no weight.
        means[r, 0] = states.back(kept, before, 0.0, p, q, u, kept[before, 4])[2]
        means[r, 1], means[r, 2], means[r, 3] = p, q, u
        for k in range(6):
            covariances[r, k] = covariance[k]
        for k in range(5):
            rows[r, k] = kept[before, k]
    return means, covariances, rows
