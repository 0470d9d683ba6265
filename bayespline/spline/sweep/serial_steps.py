"""Both recurrences' step under serial noise, whose data row joins two neighbouring knots.

With p′ the value at the new knot and p that at the old, the row is p′ − g p = y, of weight w.
`lost` is 1 − g. Written in the new knot's state the row has no cancellation, and needs no new state.
"""

from __future__ import annotations

from typing import Any

from bayespline.spline.compiled import inlined
from bayespline.spline.sweep import general
from bayespline.spline.sweep.general import TINY, add_pqu, add_vpqu


@inlined
def row(h: float, lost: float, g: float) -> Any:
    """lost p′ + g (p′ − p), as its entries in v, the old curvature, and the new (p, q, u)."""
    reach = g * h
    return reach * h * (-1 / 6), lost, reach, reach * h * (-1 / 3)


@inlined
def step(a: Any, state: Any, h: float, lam: Any, w: float, entries: Any, y: float) -> Any:
    """`general.step`, and then a data row with these `entries`."""
    state, penalised, kept = general.step(a, state, h, lam)
    zero = 0.0 * lam
    v, p, q, u = entries
    kept, w, p, q, u, y = add_vpqu(kept, zero + w, zero + v, zero + p, zero + q, zero + u, zero + y)
    state, misfit = add_pqu(state, w, p, q, u, y)
    return state, penalised + misfit, kept


@inlined
def step_back(a: Any, state: Any, h: float, lam: Any, w: float, lost: float, y: float) -> Any:
    """The step of the mirrored pass, in which the same row reads g p′ − p = −y."""
    return step((a[0], -a[1], a[2]), state, h, lam, w, row(h, -lost, 1.0), -y)


@inlined
def advance_general(a: Any, state: Any, h: float, lam: Any, s: Any, w: float, lost: float, y: float) -> Any:
    """Move to the next knot and add its row. Also returns the determinant's factor, and the part of Q."""
    state, misfit, kept = step(a, state, h, lam, w, row(h, lost, 1 - lost), y)
    return state, kept[0] * s, misfit


@inlined
def advance_curvature(
    a: None, state: Any, h: float, lam: Any, s: Any, w: float, lost: float, y: float
) -> Any:
    """The same on the two states of `curvature`, which is several times quicker.

    The old (p, q) is the new one carried back along a line, plus Brownian noise. The row sees that
    noise, so given the row it is smaller and has a mean, which is linear in the new state.
    """
    g = 1 - lost
    sh = s * h
    wander = sh * (h * h * (1 / 3))  # the variance of the noise in p
    inflation = 1.0 + wander * (w * g * g)  # of the row's variance, by that noise
    unseen = 1.0 / inflation  # the share of `wander` that is left, given the row
    weight = w * unseen
    gain = g * wander * weight  # the mean of the noise in p, for each unit of the row's error
    slope_gain = g * sh * (h / 2) * weight

    state, factor = _blur(state, wander * unseen, sh * (h / 2) * unseen, sh * (0.25 + 0.75 * unseen), sh)
    delta, P, S = state[3], state[6], state[7]
    error = delta * y - lost * P - h * S
    back = (1.0 + gain * lost, -h * unseen, slope_gain * lost, 1.5 * unseen - 0.5)
    determinant = back[3] - 0.5 * gain * lost
    state = _substitute(state, back, determinant, gain * y, slope_gain * y)
    state = _add_row(state, weight, lost, g * h, y)
    misfit = (weight * error / (state[3] + TINY)) * (error / (delta + TINY))
    return state, factor * inflation, misfit


# A, B, C, α and β are the quadratic form in (p, −q), and (P, S) is Δ times the best (p, q).


@inlined
def _blur(state: Any, pp: Any, pq: Any, qq: Any, sh: Any) -> Any:
    """Add noise of this covariance, whose determinant is pp × sh/4, to (p, −q)."""
    A, B, C, delta, alpha, beta, P, S = state
    factor = 1.0 + pp * (A + 0.25 * sh * delta) + 2.0 * pq * B + qq * C
    r = 1.0 / factor
    form = (A + qq * delta) * r, (B - pq * delta) * r, (C + pp * delta) * r, delta * r
    sides = (alpha + qq * P + pq * S) * r, (beta - pq * P - pp * S) * r, P * r, S * r
    return form + sides, factor


@inlined
def _substitute(state: Any, back: Any, determinant: Any, drop: Any, slope_drop: Any) -> Any:
    """Write the form in the new state, where the old p and −q are these lines in it."""
    A, B, C, delta, alpha, beta, P, S = state
    # p = pp p′ + pq q′ − drop, and −q = qp p′ − qq q′ − slope_drop.
    pp, pq, qp, qq = back
    alpha = alpha + A * drop + B * slope_drop
    beta = beta + B * drop + C * slope_drop
    P = P + delta * drop
    S = S - delta * slope_drop
    first = A * pp + B * qp
    second = B * pp + C * qp
    return (
        pp * first + qp * second,
        qq * second - pq * first,
        qq * (C * qq - B * pq) - pq * (B * qq - A * pq),
        determinant * determinant * delta,
        pp * alpha + qp * beta,
        qq * beta - pq * alpha,
        determinant * (qq * P - pq * S),
        determinant * (qp * P + pp * S),
    )


@inlined
def _add_row(state: Any, w: Any, on_p: float, on_q: float, y: float) -> Any:
    """Add the row on_p × p + on_q × q = y."""
    A, B, C, delta, alpha, beta, P, S = state
    with_p = C * on_p + B * on_q  # Δ times the row's covariance with p
    with_q = B * on_p + A * on_q
    across = on_q * alpha + on_p * beta
    return (
        A + w * (on_p * on_p),
        B - w * (on_p * on_q),
        C + w * (on_q * on_q),
        delta + w * (on_p * with_p + on_q * with_q),
        alpha + w * (on_p * y),
        beta - w * (on_q * y),
        P + w * (y * with_p + on_q * across),
        S + w * (y * with_q - on_p * across),
    )
