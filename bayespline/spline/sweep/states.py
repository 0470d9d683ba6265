"""The whole state (p, q, u) at every knot, for one λ: its mean, covariance and transitions.

A covariance is held as L D Lᵀ with L unit lower-triangular, in six numbers: D's three, then
L[1, 0], L[2, 0] and L[2, 1]. The plain covariance recursion would lose up to 2e-2 on leverages.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from bayespline.spline.compiled import inlined, kernel
from bayespline.spline.sweep.general import TINY, observe, start, step


@kernel
def factor(a: Any, h: Any, w: Any, y: Any, lam: float, pin: float, u_first: float) -> Any:
    """Triangularise the system. Returns the kept rows, and the state at the last knot.

    Row i of the first is (d, g_p, g_q, g_u, b): u_i = b − g·z_{i+1} + an error of variance 1/d.
    `pin` is the weight of an extra row that holds the first curvature at `u_first`.
    """
    kept = np.empty((len(h), 5))
    state = start(a, 0.0)[:7] + (TINY + pin, u_first)  # noqa: RUF005 (Numba cannot unpack here)
    for i in range(len(w)):
        state, _ = observe(a, state, w[i], y[i])
        if i < len(h):
            state, _, row = step(a, state, h[i], lam)
            for k in range(5):
                kept[i, k] = row[k]
    return kept, state


@inlined
def back(kept: Any, i: int, h: float, p: float, q: float, u: float, shift: float) -> Any:
    """The state at knot i from that at knot i + 1, where `shift` is added to u_i."""
    v = shift - kept[i, 1] * p - kept[i, 2] * q - kept[i, 3] * u
    return p - h * (q - h * (v + 2 * u) * (1 / 6)), q - h * (v + u) / 2, v


@inlined
def _refactor(weights: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    """L D Lᵀ of the sum of four weighted outer products, by weighted Gram–Schmidt."""
    w0, w1, w2, w3 = weights
    (p0, q0, u0), (p1, q1, u1), (p2, q2, u2), (p3, q3, u3) = first, second, third, fourth
    t0, t1, t2, t3 = w0 * p0, w1 * p1, w2 * p2, w3 * p3
    dp = t0 * p0 + t1 * p1 + t2 * p2 + t3 * p3
    inverse = 1 / (dp + TINY)
    qp = (t0 * q0 + t1 * q1 + t2 * q2 + t3 * q3) * inverse
    up = (t0 * u0 + t1 * u1 + t2 * u2 + t3 * u3) * inverse
    q0, q1, q2, q3 = q0 - qp * p0, q1 - qp * p1, q2 - qp * p2, q3 - qp * p3
    u0, u1, u2, u3 = u0 - up * p0, u1 - up * p1, u2 - up * p2, u3 - up * p3
    t0, t1, t2, t3 = w0 * q0, w1 * q1, w2 * q2, w3 * q3
    dq = t0 * q0 + t1 * q1 + t2 * q2 + t3 * q3
    uq = (t0 * u0 + t1 * u1 + t2 * u2 + t3 * u3) / (dq + TINY)
    u0, u1, u2, u3 = u0 - uq * q0, u1 - uq * q1, u2 - uq * q2, u3 - uq * q3
    return dp, dq, w0 * u0 * u0 + w1 * u1 * u1 + w2 * u2 * u2 + w3 * u3 * u3, qp, up, uq


@inlined
def spread_back(kept: Any, i: int, h: float, covariance: Any) -> Any:
    """The covariance at knot i from that at knot i + 1."""
    dp, dq, du, qp, up, uq = covariance
    return _refactor(
        (dp, dq, du, 1 / kept[i, 0]),
        back(kept, i, h, 1.0, qp, up, 0.0),
        back(kept, i, h, 0.0, 1.0, uq, 0.0),
        back(kept, i, h, 0.0, 0.0, 1.0, 0.0),
        (h * h * (1 / 6), -h / 2, 1.0),
    )


@inlined
def from_row(row: Any) -> Any:
    """The state of `general` that is stored in a row of nine numbers."""
    return row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7], row[8]


@inlined
def last_mean(last: Any) -> Any:
    """The mean of (p, q, u) under a triangular system."""
    _, pq, pu, py, _, qu, qy, _, u = last
    q = qy - qu * u
    return py - pq * q - pu * u, q, u


@inlined
def last_covariance(last: Any) -> Any:
    """Their covariance."""
    dp, pq, pu, _, dq, qu, _, du, _ = last
    columns = (1.0, 0.0, 0.0), (-pq, 1.0, 0.0), (pq * qu - pu, -qu, 1.0), (0.0, 0.0, 0.0)
    return _refactor((1 / dp, 1 / dq, 1 / du, 0.0), *columns)


@kernel
def means(h: Any, kept: Any, last: Any) -> Any:
    """The mean state at every knot, of shape (m, 3)."""
    p, q, u = last_mean(last)
    states = np.empty((len(h) + 1, 3))
    for i in range(len(h), -1, -1):
        if i < len(h):
            p, q, u = back(kept, i, h[i], p, q, u, kept[i, 4])
        states[i, 0], states[i, 1], states[i, 2] = p, q, u
    return states


@kernel
def chain(h: Any, kept: Any, last: Any, stops: Any, conditional: bool) -> Any:
    """Walk back from the last knot, and return the state's covariance at the rising knots `stops`.

    If `conditional`, each covariance is given the state at the stop after it, and the second result
    holds the matrices that carry the state from that stop to this one.
    """
    covariances = np.empty((len(stops), 6))
    carries = np.empty((len(stops) if conditional else 0, 3, 3))
    covariance = last_covariance(last)
    columns = identity = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    i = len(h)
    for k in range(len(stops) - 1, -1, -1):
        while i > stops[k]:
            i -= 1
            covariance = spread_back(kept, i, h[i], covariance)
            if conditional:
                (p0, q0, u0), (p1, q1, u1), (p2, q2, u2) = columns
                columns = (
                    back(kept, i, h[i], p0, q0, u0, 0.0),
                    back(kept, i, h[i], p1, q1, u1, 0.0),
                    back(kept, i, h[i], p2, q2, u2, 0.0),
                )
        for j in range(6):
            covariances[k, j] = covariance[j]
        if conditional:
            for j in range(9):
                carries[k, j % 3, j // 3] = columns[j // 3][j % 3]
            covariance, columns = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0), identity
    return covariances, carries


@kernel
def variances(rows: Any, covariances: Any, weights: Any) -> Any:
    """The variance of each row of `weights` times (u_{j−1}, p_j, q_j, u_j), given knot j − 1's kept row."""
    result = np.empty(len(weights))
    for r in range(len(weights)):
        # u_{j−1} is −g·z_j and an independent error. It has no weight where j = 0.
        row, before, L = rows[r], weights[r, 0], covariances[r]
        p, q, u = (
            weights[r, 1] - before * row[1],
            weights[r, 2] - before * row[2],
            weights[r, 3] - before * row[3],
        )
        parts = L[0] * (p + L[3] * q + L[4] * u) ** 2 + L[1] * (q + L[5] * u) ** 2 + L[2] * u**2
        result[r] = parts + before**2 / row[0]
    return result


@kernel
def stiffness(h: Any) -> float:
    """A bound on the curvature penalty of the interpolant of a unit vector, from its second differences."""
    least = 1.0
    for i in range(1, len(h)):
        least = min(least, min(h[i - 1], h[i]) ** 2 * (h[i - 1] + h[i]))
    return 108 / least


def roots(covariances: np.ndarray) -> np.ndarray:
    """L √D for each row of six numbers, of shape (rows, 3, 3)."""
    lower = np.tile(np.eye(3), (len(covariances), 1, 1))
    lower[:, [1, 2, 2], [0, 0, 1]] = covariances[:, 3:]
    return lower * np.sqrt(covariances[:, None, :3])
