"""Minima and roots of smooth functions of ρ = log λ, which are evaluated many values at a time.

Every criterion is analytic within π of the real axis. So a grid finds each basin, and one
Chebyshev interpolant on a basin gives its minimum to about 1e-9, with no iteration.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import brentq

from bayespline.spline.solver import Solver

Function = Callable[[np.ndarray], np.ndarray]

NODES = chebyshev.chebpts1(15)
"""The sweep adds λ = ∞ to every request, so 15 values fill its lanes."""

_FINE = np.linspace(-1, 1, 1025)


@cache
def to_series() -> np.ndarray:
    """The map from values at `NODES` to Chebyshev coefficients."""
    return np.linalg.inv(chebyshev.chebvander(NODES, len(NODES) - 1))


@cache
def _to_derivatives() -> np.ndarray:
    """Maps from values at `NODES` to derivatives 0 to 3 at `_FINE`."""
    return np.stack([chebyshev.chebval(_FINE, chebyshev.chebder(to_series(), k)).T for k in range(4)])


def grid(solver: Solver) -> np.ndarray:
    """Even values of ρ that cover all in which the fit changes, between the floor and ∞."""
    low, high = solver.span[0] - 8, solver.span[1] + 12
    count = math.ceil((high - low) / (1.0 if len(solver.knots) <= 2000 else 2.0))
    count += -(count + 3) % 4  # with both limits and the sweep's own ∞, no lane is wasted
    return np.concatenate([[solver.floor], low + (high - low) / (count - 1) * np.arange(count), [np.inf]])


def minimise(
    function: Function,
    solver: Solver,
    size: int,
    *,
    deep: bool,
    avoid_zero: bool,
    bound: Callable[[float], float] | None = None,
) -> float:
    """The ρ of the best local minimum, which may be ±∞.

    `size` is the number of terms in the function, which sets its rounding error. `deep` says that
    the minimum may lie far below every eigenvalue. With `avoid_zero`, −∞ wins only if it is alone.
    `bound(ρ)` is at most the function's value at any smaller ρ, which may then be passed over.
    """
    rho = grid(solver)
    step, start = rho[2] - rho[1], 0
    if bound and len(solver.knots) > 2000:  # Few eigenvalues are less than the largest over (2m)⁴.
        start = int(np.searchsorted(rho, solver.span[1] - 4 * math.log(2 * len(solver.knots))))
    values = function(rho[start:])
    if bound and start and bound(rho[start]) > values.min():
        rho, deep, avoid_zero = rho[start:], False, True
    elif start:
        values = np.append(function(rho[:start]), values)
    if deep and values[1] < values[2]:
        lower = np.arange(rho[1] - step, solver.floor + step, -step)[::-1]
        rho, values = np.insert(rho, 1, lower), np.insert(values, 1, function(lower))
    basins = _basins(values.tolist(), size)
    if avoid_zero and basins != [0]:
        basins = [i for i in basins if i]

    best, least, last = math.inf, math.inf, len(rho) - 1
    for i in sorted(basins, key=values.__getitem__):
        if i in (0, last):
            found, value = (math.inf if i else -math.inf), values[i]
        elif values[i] - (values[i - 1] + values[i + 1] - 2 * values[i]) / 2 < least:
            offset, value = _lowest_point(function(rho[i] + step * NODES))
            found = rho[i] + step * offset
        else:  # even four times the dip of a parabola would not make this basin the best
            continue
        if value < least:
            best, least = float(found), value
    return best


def _basins(values: list[float], size: int) -> list[int]:
    """The local minima that are deeper than rounding. A level run that reaches a limit is that limit."""
    found, lowest, peak, falling = [], 0, -math.inf, True
    for i, value in enumerate(values):
        noise = 1e-12 * (abs(value) + size)
        if not falling:
            peak = max(peak, value)
            falling, lowest = value < peak - noise, i
        elif value < values[lowest] - noise * (lowest == 0):
            lowest = i
        elif value > values[lowest] + noise:
            found.append(lowest)
            falling, peak = False, value
    return [*found, len(values) - 1] if falling else found


def _lowest_point(values: np.ndarray) -> tuple[float, float]:
    """The place in [−1, 1] and the value of the minimum of the interpolant."""
    derivatives, level = _to_derivatives(), values[len(values) // 2]
    values = values - level
    i = int((derivatives[0] @ values).argmin())
    value, slope, bend, twist = (derivatives[:, i] @ values).tolist()
    newton = -slope / bend if abs(slope) < bend * (_FINE[1] - _FINE[0]) else 0.0
    move = newton and newton - twist * newton**2 / (2 * bend)
    return _FINE[i] + move, level + value + slope * newton / 2


def crossing(function: Function, solver: Solver) -> float:
    """The ρ at which a rising function is 0; −∞ or ∞ if it is above or below 0 throughout."""
    low, high = solver.floor, solver.span[1] + 36
    while high - low > 2:
        rho = np.linspace(low, high, len(NODES))
        i = int(np.argmax(np.append(function(rho), 0) >= 0))
        if i in (0, len(rho)):
            return math.inf if i else -math.inf
        low, high = rho[i - 1], rho[i]
    middle, half = (low + high) / 2, (high - low) / 2
    series = to_series() @ function(middle + half * NODES)
    ends = chebyshev.chebval([-1, 1], series)
    if not ends[0] < 0 < ends[1]:  # the root is at an end, to rounding
        return float(low if abs(ends[0]) < abs(ends[1]) else high)
    return float(middle + half * brentq(chebyshev.chebval, -1, 1, args=(series,), xtol=1e-15))
