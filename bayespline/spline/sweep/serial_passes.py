"""The passes over the knots under serial noise.

Row i is p_i − (1 − lost[i]) p_{i−1} = y[i], of weight w[i]. Row 0 sees the first knot alone.
The other arguments are as in `passes`.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayespline.spline.compiled import inlined, kernel
from bayespline.spline.sweep import general, passes, states
from bayespline.spline.sweep.general import TINY
from bayespline.spline.sweep.lanes import WIDTH, first, frexp, keep, load, recall
from bayespline.spline.sweep.passes import BLOCK
from bayespline.spline.sweep.serial_steps import advance_curvature, advance_general, row, step, step_back

advance = passes.by_recurrence(advance_curvature, advance_general)


@kernel
def fit_null_space(null_dim: int, h: Any, w: Any, lost: Any, values: Any) -> Any:
    """Fit as much of level + slope × t as goes unpenalised, by Gram–Schmidt on the rows of 1, t and `values`.

    t is 0 at the first knot. Returns the rows' residuals, (level, slope), log det FᵀWF, and the RSS.
    """
    y = np.empty(len(w))
    total = with_t = with_y = t = 0.0
    for i in range(len(w)):
        gap = h[i - 1] if i else 0.0
        y[i] = (values[i] - values[i - 1]) + lost[i] * values[i - 1] if i else values[0]
        total += w[i] * lost[i] * lost[i]
        with_t += w[i] * lost[i] * (gap + lost[i] * t)
        with_y += w[i] * lost[i] * y[i]
        t += gap
    centre = with_t / total
    level = with_y / total if null_dim else 0.0

    moment = product = 0.0
    t = -centre
    for i in range(len(w)):
        gap = h[i - 1] if i else 0.0
        column = gap + lost[i] * t
        y[i] -= level * lost[i]
        moment += w[i] * column * column
        product += w[i] * column * y[i]
        t += gap
    slope = product / moment if null_dim == 2 else 0.0

    rss = 0.0
    t = -centre
    for i in range(len(w)):
        gap = h[i - 1] if i else 0.0
        y[i] -= slope * (gap + lost[i] * t)
        rss += w[i] * y[i] * y[i]
        t += gap
    log_det = (math.log(total) if null_dim else 0.0) + (math.log(moment) if null_dim == 2 else 0.0)
    return y, (level - slope * centre, slope), log_det, rss


@kernel
def curvature_trace(h: Any, w: Any, lost: Any) -> float:
    """A bound on Σ w Var(row) for integrated Brownian motion from the middle, with |t| ≤ 1/2.

    A row is lost × p + g × (the step in p), and those two have variances of at most 1/24 and h²/2.
    """
    total = w[0] / 24
    for i in range(1, len(w)):
        spread = abs(lost[i]) * math.sqrt(1 / 24) + (1 - lost[i]) * h[i - 1] * math.sqrt(1 / 2)
        total += w[i] * spread * spread
    return total


@kernel
def forward(a: Any, h: Any, w: Any, lost: Any, y: Any, lams: Any) -> Any:
    """For each λ: the determinant, as a mantissa and an exponent of 2, and Q."""
    totals = np.empty((len(lams), 3, WIDTH))
    for batch in range(len(lams)):
        lam = load(lams, batch)
        s = 1.0 / lam
        zero = 0.0 * lam
        state, Q = passes.observe(a, passes.start(a, zero), w[0], y[0])
        mantissa = zero + 1.0
        exponent = zero
        for i in range(1, len(w)):
            state, factor, misfit = advance(a, state, h[i - 1], lam, s, w[i], lost[i], y[i])
            Q += misfit
            mantissa, shift = frexp(mantissa * factor)
            exponent += shift
        for factor in passes.close(a, state, s):
            mantissa, shift = frexp(mantissa * factor)
            exponent += shift
        keep(totals, batch, (mantissa, exponent, Q))
    return totals


@inlined
def _predict_row(kept: Any, state: Any, entries: Any) -> Any:
    """A row's precision and mean under a triangular system, and the regression of the new p on it."""
    dv, vp, vq, vu, vy = kept
    dp, pq, pu, py, dq, qu, qy, du, uy = state
    v = entries[0]
    p = entries[1] - v * vp
    q = entries[2] - v * vq - p * pq
    u = entries[3] - v * vu - p * pu - q * qu
    by_p = p / dp
    by_q = q / dq
    by_u = u / du
    precision = 1.0 / (v * v / dv + p * by_p + q * by_q + u * by_u)
    covariance = by_p - pq * by_q + (pq * qu - pu) * by_u
    return precision, v * vy + p * py + q * qy + u * uy, covariance * precision


@inlined
def _walk(a: Any, rows: Any, lam: Any, state: Any, low: int, high: int, store: Any) -> Any:
    """From the state at knot `low` to that at `high`. `store` keeps them all, from its start."""
    h, w, lost, y = rows
    keep(store, 0, state)
    for i in range(low + 1, high + 1):
        state = step(a, state, h[i - 1], lam, w[i], row(h[i - 1], lost[i], 1 - lost[i]), y[i])[0]
        keep(store, i - low, state)
    return state


@kernel
def backward(a: Any, h: Any, w: Any, lost: Any, y: Any, lams: Any, truth: Any, w_truth: Any, out: Any) -> Any:
    """Predict each row from all the others, and return the sums of `passes.backward`.

    It runs on the general recurrence, and cross-validates nothing. The loss is against `truth`, with
    the weights `w_truth`. For the first λ of the last pass, `out` receives each row's residual, its
    leverage, the regression of its knot's value on it, and that value's variance.
    """
    totals = np.empty((len(lams), 6, WIDTH))
    rows = h, w, lost, y
    blocks = -(-len(h) // BLOCK)
    checkpoints = np.empty((blocks, 9, WIDTH))
    lefts = np.empty((BLOCK + 1, 9, WIDTH))
    for batch in range(len(lams)):
        lam = load(lams, batch)
        zero = 0.0 * lam
        nothing = general.start(a, zero)
        left = general.observe(a, nothing, w[0], y[0])[0]
        for block in range(blocks):
            keep(checkpoints, block, left)
            left = _walk(a, rows, lam, left, block * BLOCK, min((block + 1) * BLOCK, len(h)), lefts)

        right = nothing
        low = (blocks - 1) * BLOCK  # the first knot whose state is in `lefts`
        edf = misfit_dof = rss = penalty = loss = zero
        for i in range(len(h), -1, -1):
            if i == low and i:
                low -= BLOCK
                _walk(a, rows, lam, recall(checkpoints, low // BLOCK, right), low, i, lefts)
            if i:
                before, _, kept = general.step(a, recall(lefts, i - 1 - low, right), h[i - 1], lam)
                entries = row(h[i - 1], lost[i], 1 - lost[i])
            else:
                before = nothing
                kept = zero + 1.0, zero, zero, zero, zero
                entries = 0.0, 1.0, 0.0, 0.0
            n, mean, regression = _predict_row(kept, general.merge(before, right), entries)
            inverse = 1.0 / (n + w[i])
            residual = n * inverse * (y[i] - mean)
            edf += w[i] * inverse
            misfit_dof += n * inverse
            rss += w[i] * residual * residual
            penalty += w[i] * residual * (y[i] - residual)
            if len(truth) or len(out):
                precision, scaled_value, _ = general.leave_out(a, recall(lefts, i - low, right), right)
                variance = 1.0 / precision
                if len(truth):
                    miss = scaled_value * variance - truth[i]
                    loss += w_truth[i] * miss * miss
                if len(out):
                    out[0, i] = first(residual)
                    out[1, i] = first(w[i] * inverse)
                    out[2, i] = first(regression)
                    out[3, i] = first(variance)
            if i:
                right = step_back(a, right, h[i - 1], lam, w[i], lost[i], y[i])[0]
        keep(totals, batch, (edf, misfit_dof, rss, penalty, zero, loss))
    return totals


@kernel
def factor(a: Any, h: Any, w: Any, lost: Any, y: Any, lam: float, pin: float, u_first: float) -> Any:
    """As `states.factor`."""
    kept = np.empty((len(h), 5))
    state = general.start(a, 0.0)[:7] + (TINY + pin, u_first)  # noqa: RUF005 (Numba cannot unpack here)
    state, _ = general.observe(a, state, w[0], y[0])
    for i in range(1, len(w)):
        entries = row(h[i - 1], lost[i], 1 - lost[i])
        state, _, pivot = step(a, state, h[i - 1], lam, w[i], entries, y[i])
        for k in range(5):
            kept[i - 1, k] = pivot[k]
    return kept, state


@kernel
def marginals(a: Any, h: Any, w: Any, lost: Any, y: Any, lam: float) -> Any:
    """Each knot's mean state and covariance, as in `states`, but from what the two sides say there.

    That is slower than walking back from the last knot, and loses nothing in a gap however wide.
    """
    results = np.empty((len(w), 9))  # first the states from the left, then the results in their places
    left = general.observe(a, general.start(a, 0.0), w[0], y[0])[0]
    for i in range(len(w)):
        if i:
            left = step(a, left, h[i - 1], lam, w[i], row(h[i - 1], lost[i], 1 - lost[i]), y[i])[0]
        for k in range(9):
            results[i, k] = left[k]
    right = general.start(a, 0.0)
    for i in range(len(h), -1, -1):
        both = general.merge(states.from_row(results[i]), right)
        for k, value in enumerate(states.last_mean(both) + states.last_covariance(both)):
            results[i, k] = value
        if i:
            right = step_back(a, right, h[i - 1], lam, w[i], lost[i], y[i])[0]
    return results[:, :3], results[:, 3:]


@kernel
def first_curvature(a: Any, h: Any, w: Any, lost: Any, y: Any, lam: float) -> float:
    """The mean of u at the first knot, where the mirrored pass ends."""
    state = general.start(a, 0.0)
    for i in range(len(h), 0, -1):
        state = step_back(a, state, h[i - 1], lam, w[i], lost[i], y[i])[0]
    return general.observe(a, state, w[0], y[0])[0][8]
