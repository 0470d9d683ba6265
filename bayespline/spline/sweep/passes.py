"""Passes over the knots for many λ at once, on either recurrence.

`a` is None for the curvature recurrence, and (a0, a1, a2) for the general one. `lams` has one row
of `WIDTH` values for each pass. `h[i]` is the spacing between knots i and i + 1.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from bayespline.spline.compiled import OPTIONS, inlined, kernel
from bayespline.spline.sweep import curvature, general
from bayespline.spline.sweep.lanes import WIDTH, first, frexp, keep, load, recall

BLOCK = 128
"""Knots between checkpoints. A block's states stay in the cache while the mirrored pass meets them."""


def by_recurrence(for_curvature: Any, for_general: Any) -> Any:
    """The one of two steps that the type of its first argument selects."""

    def selected(*arguments: Any) -> Any:
        raise TypeError(f"{for_general.__name__} is for compiled code only.")

    @overload(selected, jit_options={"forceinline": True, **OPTIONS}, strict=False)
    def _select(*kinds: Any) -> Any:
        return (for_curvature if kinds[0] == types.none else for_general).py_func

    return selected


start = by_recurrence(curvature.start, general.start)
observe = by_recurrence(curvature.observe, general.observe)
advance = by_recurrence(curvature.advance, general.advance)
close = by_recurrence(curvature.close, general.close)
leave_out = by_recurrence(curvature.leave_out, general.leave_out)


@kernel
def forward(a: Any, h: Any, w: Any, y: Any, lams: Any, checkpoints: Any) -> Any:
    """For each λ: the determinant, as a mantissa and an exponent of 2, and Q.

    If `checkpoints` has room, each pass leaves there its state at the start of each block.
    """
    totals, blocks = np.empty((len(lams), 3, WIDTH)), len(checkpoints) // len(lams)
    for batch in range(len(lams)):
        lam = load(lams, batch)
        s = 1.0 / lam
        zero = 0.0 * lam
        state = start(a, zero)
        mantissa, exponent, Q = zero + 1.0, zero, zero
        for i in range(len(w)):
            if i % BLOCK == 0 and len(checkpoints):
                keep(checkpoints, batch * blocks + i // BLOCK, state)
            state, misfit = observe(a, state, w[i], y[i])
            Q += misfit
            if i < len(h):
                state, factor, rest = advance(a, state, h[i], lam, s)
                Q += rest
                mantissa, shift = frexp(mantissa * factor)
                exponent += shift
        for factor in close(a, state, s):
            mantissa, shift = frexp(mantissa * factor)
            exponent += shift
        keep(totals, batch, (mantissa, exponent, Q))
    return totals


@inlined
def _cross_validate(rows: Any, i: int, weight: float, n: Any, c: Any, residual: Any) -> Any:
    """The weighted squares of the errors with which each row of knot i is predicted by all others."""
    starts, deviations, weights = rows
    whole = n + weight * c
    total = 0.0 * n
    for j in range(starts[i], starts[i + 1]):
        error = (residual + deviations[j]) * (whole / (n + (weight - weights[j]) * c))
        total += weights[j] * error * error
    return total


@kernel
def backward(
    a: Any,
    mirrored: Any,
    h: Any,
    w: Any,
    y: Any,
    lams: Any,
    checkpoints: Any,
    rows: Any,
    truth: Any,
    out: Any,
) -> Any:
    """Meet the forward states with those of the mirrored pass.

    Their merger says what all other knots predict at each knot, from which every statistic
    follows without cancellation. Returns edf, m − edf, RSS, λ × roughness, the cross-validated
    sum of squares over `rows`, and the loss against `truth`. `out` receives each knot's residual
    and variance for the first λ of the last pass. `rows`, `truth` and `out` may be empty.
    """
    totals, blocks = np.empty((len(lams), 6, WIDTH)), len(checkpoints) // len(lams)
    lefts = np.empty((BLOCK, checkpoints.shape[1], WIDTH))
    for batch in range(len(lams)):
        lam = load(lams, batch)
        s = 1.0 / lam
        zero = 0.0 * lam
        right = start(a, zero)
        edf = misfit_dof = rss = penalty = crossed = loss = zero
        for block in range(blocks - 1, -1, -1):
            low, high = block * BLOCK, min(len(w), (block + 1) * BLOCK)
            left = recall(checkpoints, batch * blocks + block, right)
            keep(lefts, 0, left)
            for i in range(low, high - 1):
                left = advance(a, observe(a, left, w[i], y[i])[0], h[i], lam, s)[0]
                keep(lefts, i + 1 - low, left)
            for i in range(high - 1, low - 1, -1):
                n, n_mean, c = leave_out(a, recall(lefts, i - low, right), right)
                inverse = 1.0 / (n + w[i] * c)
                residual = (n * y[i] - n_mean) * inverse
                variance = c * inverse
                edf += w[i] * variance
                misfit_dof += n * inverse
                rss += w[i] * residual * residual
                penalty += w[i] * residual * (y[i] - residual)
                if len(rows[0]):
                    crossed += _cross_validate(rows, i, w[i], n, c, residual)
                if len(truth):
                    miss = (y[i] - truth[i]) - residual
                    loss += w[i] * miss * miss
                if len(out):
                    out[i, 0], out[i, 1] = first(residual), first(variance)
                if i:
                    right = advance(mirrored, observe(a, right, w[i], y[i])[0], h[i - 1], lam, s)[0]
        keep(totals, batch, (edf, misfit_dof, rss, penalty, crossed, loss))
    return totals
