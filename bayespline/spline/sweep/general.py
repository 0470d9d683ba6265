"""The recurrence for any `Penalty`, on the value, slope and curvature (p, q, u) at a knot.

What the data and the penalty on one side of a knot say about (p, q, u) is held as three weighted
rows of a unit upper-triangular system. In the order of the state's nine numbers:

    weight dp:  p + pq q + pu u = py
    weight dq:         q + qu u = qy
    weight du:                u = uy

Given the state at the next knot, the piece between the two has one free number, the curvature v
at this knot. A step writes all rows in (v, p, q, u) of the next knot, and rotates v out with
Gentleman's square-root-free Givens rotations. Nothing divides by the spacing h.
"""

from __future__ import annotations

from typing import Any

from bayespline.spline.compiled import inlined

TINY = 1e-280
"""The weight of a row that says nothing yet. It stands in for 0, so that no step needs a branch."""


@inlined
def rotate(d: Any, w: Any, x: Any) -> Any:
    """Rotate a row of weight `w`, with `x` under the pivot, into the pivot's row of weight `d`.

    Returns both new weights, and (c, s): a later entry r of the pivot's row becomes c r + s t,
    where t is the entry below it, and t becomes t − x r.
    """
    wx = w * x
    grown = d + wx * x
    inverse = 1.0 / grown
    c = d * inverse
    return grown, w * c, c, wx * inverse


@inlined
def add_u(state: Any, w: Any, u: Any, y: Any) -> Any:
    """Add a row in u alone. Also returns what it adds to Q."""
    dp, pq, pu, py, dq, qu, qy, du, uy = state
    du, w, c, s = rotate(du, w, u)
    rest = y - u * uy
    return (dp, pq, pu, py, dq, qu, qy, du, c * uy + s * y), w * rest * rest


@inlined
def add_qu(state: Any, w: Any, q: Any, u: Any, y: Any) -> Any:
    """Add a row in q and u."""
    dp, pq, pu, py, dq, qu, qy, du, uy = state
    dq, w, c, s = rotate(dq, w, q)
    return add_u((dp, pq, pu, py, dq, c * qu + s * u, c * qy + s * y, du, uy), w, u - q * qu, y - q * qy)


@inlined
def add_pqu(state: Any, w: Any, p: Any, q: Any, u: Any, y: Any) -> Any:
    """Add a row in p, q and u."""
    dp, pq, pu, py, dq, qu, qy, du, uy = state
    dp, w, c, s = rotate(dp, w, p)
    state = (dp, c * pq + s * q, c * pu + s * u, c * py + s * y, dq, qu, qy, du, uy)
    return add_qu(state, w, q - p * pq, u - p * pu, y - p * py)


@inlined
def add_vpqu(kept: Any, w: Any, v: Any, p: Any, q: Any, u: Any, y: Any) -> Any:
    """Rotate a row into the row of v. Returns that, and the weight and entries of what is left."""
    dv, vp, vq, vu, vy = kept
    dv, w, c, s = rotate(dv, w, v)
    kept = (dv, c * vp + s * p, c * vq + s * q, c * vu + s * u, c * vy + s * y)
    return kept, w, p - v * vp, q - v * vq, u - v * vu, y - v * vy


@inlined
def start(a: Any, zero: Any) -> Any:
    """The state that knows nothing."""
    tiny = zero + TINY
    return tiny, zero, zero, zero, tiny, zero, zero, tiny, zero


@inlined
def observe(a: Any, state: Any, w: float, y: float) -> Any:
    """Add a knot's data. Also returns what they add to Q."""
    zero = 0.0 * state[0]
    return add_pqu(state, zero + w, zero + 1.0, zero, zero, zero + y)


@inlined
def step(a: Any, state: Any, h: float, lam: Any) -> Any:
    """Move to the next knot. Returns the state, what is added to Q, and the row of v."""
    a0, a1, a2 = a
    dp, pq, pu, py, dq, qu, qy, du, uy = state
    zero = 0.0 * lam
    one = zero + 1.0
    e = h / 2
    b0, b1 = a0 * e * e, a1 * e

    # On the piece, a0 s + a1 s' + a2 s'' = Σ c_k L_k in Legendre polynomials, so the penalty is
    # Σ h c_k² / (2k + 1). Each c_k has a term in (u + v)/2 and one in (u − v)/2; these are halved.
    mean0, tilt0 = (a2 - b1 + b0 * (2 / 3)) / 2, (b0 - b1) / 6
    mean1, tilt1 = (b1 - b0) / 2, (a2 - 0.4 * b0) / 2
    v2, u2, u3 = (b0 - b1) / 6, (b0 + b1) / 6, b0 / 30
    # c_2 and c_3 hold only v and u, and are made triangular once for all λ.
    dv, rest, c, s = rotate(TINY + h / 7 * u3 * u3, h / 5, v2)
    kept = (lam * dv + TINY, zero, zero, zero + (s * u2 - c), zero)
    only_u = lam * (rest * (u2 + v2) ** 2) + TINY

    # Rows with fewer variables go first, which keeps the penalty exactly 0 on its null space, and
    # lets the old rows of q and of p become the new ones as they are.
    kept, w, _, _, u, y = add_vpqu(kept, du, one, zero, zero, zero, uy)
    kept, dq, _, _, qu, qy = add_vpqu(kept, dq, qu - e, zero, one, zero - e, qy)
    new, m0 = add_u((zero, zero, zero, zero, dq + TINY, qu, qy, only_u, zero), w, u, y)
    row = (zero + (mean1 - tilt1), zero, zero + a0 * e, zero + (mean1 + tilt1), zero)
    kept, w, _, q, u, y = add_vpqu(kept, lam * (h / 3), *row)
    new, m1 = add_qu(new, w, q, u, y)
    sixth = h * h / 6
    kept, dp, _, pq, pu, py = add_vpqu(kept, dp, pu + sixth - e * pq, one, pq - h, 2 * sixth - e * pq, py)
    row = (zero + (mean0 - tilt0), zero + a0, zero + (a1 - a0 * e), zero + (mean0 + tilt0), zero)
    kept, w, p, q, u, y = add_vpqu(kept, lam * h, *row)
    new, m2 = add_pqu((dp + TINY, pq, pu, py, new[4], new[5], new[6], new[7], new[8]), w, p, q, u, y)
    return new, m0 + m1 + m2, kept


@inlined
def advance(a: Any, state: Any, h: float, lam: Any, s: Any) -> Any:
    """Move to the next knot. Also returns the interval's factor of the determinant, and its part of Q."""
    state, misfit, kept = step(a, state, h, lam)
    return state, kept[0] * s, misfit


@inlined
def close(a: Any, state: Any, s: Any) -> Any:
    """The last factors of the determinant. Those of the null space do not grow with λ."""
    dp, dq, du = state[0], state[4], state[7]
    return (dp * s if a[0] != 0 else dp), (dq * s if a[0] != 0 or a[1] != 0 else dq), du * s


@inlined
def merge(left: Any, right: Any) -> Any:
    """What both sides say. `right` comes from the mirrored pass, so its slope has the opposite sign."""
    dp, pq, pu, py, dq, qu, qy, du, uy = right
    zero = 0.0 * dp
    one = zero + 1.0
    left, _ = add_u(left, du, one, uy)
    left, _ = add_qu(left, dq, zero - 1.0, qu, qy)
    left, _ = add_pqu(left, dp, one, zero - pq, pu, py)
    return left


@inlined
def leave_out(a: Any, left: Any, right: Any) -> Any:
    """What both sides say about p here: precision n/c and mean nμ/n, as (n, nμ, c)."""
    dp, pq, pu, py, dq, qu, qy, du, uy = merge(left, right)
    through = pq * qu - pu
    n = 1.0 / (1.0 / dp + pq * pq / dq + through * through / du)
    return n, n * (py - pq * qy + through * uy), 0.0 * n + 1.0
