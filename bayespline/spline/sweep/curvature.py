"""The recurrence for the curvature penalty, on the value and slope (p, q) at a knot.

What the data on one side of a knot say about (p, q) is the quadratic form with matrix
[[A, B], [B, C]] and right side (α, β). The state also carries Δ = AC − B², and P = Cα − Bβ and
S = Aβ − Bα, which are Δ times the best p and q. Updating these directly, rather than forming
them by subtraction, leaves only sums of terms of one sign in the precisions, and nothing divides
by the spacing h. `s` is 1/λ.
"""

from __future__ import annotations

from typing import Any

from bayespline.spline.compiled import inlined
from bayespline.spline.sweep.general import TINY


@inlined
def start(a: None, zero: Any) -> Any:
    """The state that knows nothing."""
    return zero, zero, zero, zero, zero, zero, zero, zero


@inlined
def observe(a: None, state: Any, w: float, y: float) -> Any:
    """Add a knot's data. Also returns what they add to Q."""
    A, B, C, delta, alpha, beta, P, S = state
    error = delta * y - P
    wy = w * y
    grown = delta + w * C
    # At the first two knots, both the error and Δ are 0.
    misfit = (w * error / (grown + TINY)) * (error / (delta + TINY))
    return (A + w, B, C, grown, alpha + wy, beta, P + wy * C, S + wy * B - w * beta), misfit


@inlined
def advance(a: None, state: Any, h: float, lam: Any, s: Any) -> Any:
    """Move to the next knot. Also returns the interval's factor of the determinant, and its part of Q."""
    A, B, C, delta, alpha, beta, P, S = state
    half, third = h / 2, h * (1 / 3)
    sh = s * h
    spread = delta * sh
    factor = 1.0 + sh * (C + h * (B + third * (A + 0.25 * spread)))
    r = 1.0 / factor
    return (
        (
            (A + spread) * r,
            (B + h * (A + 0.5 * spread)) * r,
            (C + h * (B + B + h * (A + (1 / 3) * spread))) * r,
            delta * r,
            (alpha + sh * (P + half * S)) * r,
            (beta + h * (alpha + 0.5 * sh * (P + third * S))) * r,
            (P + h * S) * r,
            S * r,
        ),
        factor,
        0.0,
    )


@inlined
def close(a: None, state: Any, s: Any) -> Any:
    """The last factors of the determinant."""
    return (state[3],)


@inlined
def leave_out(a: None, left: Any, right: Any) -> Any:
    """What all other knots say about p here: precision n/c and mean nμ/n, as (n, nμ, c).

    `right` comes from the mirrored pass, so its slope has the opposite sign.
    """
    A1, B1, C1, delta1, alpha1, beta1, P1, _ = left
    A2, B2, C2, delta2, alpha2, beta2, P2, _ = right
    n = delta1 + delta2 + A1 * C2 + A2 * C1 + 2.0 * B1 * B2
    return n, P1 + P2 + C1 * alpha2 + C2 * alpha1 + B1 * beta2 + B2 * beta1, C1 + C2
