"""Minima and roots of smooth functions of ρ = log λ, which are evaluated many values at a time.

Every criterion is analytic within π of the real axis. So a grid finds each basin, and one
Chebyshev interpolant on a basin gives its minimum to about 1e-9, with no further evaluation.
The search runs on a stack of problems, as a study has them. One fit is a stack of one.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import brentq

from bayespline.spline.compiled import inlined, kernel
from bayespline.spline.solver import Solver

Function = Callable[[np.ndarray], np.ndarray]
"""From values of ρ to one problem's values."""

StackFunction = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From positions in a stack, and a row of ρ for each, to a row of values for each."""

NODES = chebyshev.chebpts1(15)
"""The sweep adds λ = ∞ to every request, so 15 values fill its lanes."""

_TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, len(NODES) - 1))
"""The map from values at `NODES` to Chebyshev coefficients."""

_SCAN_STEP = 1 / 32
"""Of the scan of an interpolant on [−1, 1], from whose lowest place Newton's method starts."""

_FEW_NODES = chebyshev.chebpts1(7)
_CLOSER_LOOKS = [
    (0.25, _FEW_NODES, np.linalg.inv(chebyshev.chebvander(_FEW_NODES, 6))),
    (1.5, NODES, _TO_SERIES),
]
"""How far to look around a good guess, first cheaply and then widely. Both give a value to 1e-10 × edf."""

MANY_KNOTS = 2000
"""Beyond this, evaluations are dear enough to be saved."""


def grid(solver: Solver) -> np.ndarray:
    """Even values of ρ that cover all in which the fit changes, between the floor and ∞."""
    low = solver.span[0] - 8
    high = solver.span[1] + 12
    count = math.ceil((high - low) / (1.0 if len(solver.knots) <= MANY_KNOTS else 2.0))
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
    on_grid: Function | None = None,
) -> float:
    """`minimise_stack` for one problem, on its solver's grid.

    `bound(ρ)` is at most the function's value at any smaller ρ, which may then be passed over.
    `on_grid` stands in for the function on the whole grid, if there is a quicker way to its minima.
    """
    rho = grid(solver)
    start = 0
    if bound and len(solver.knots) > MANY_KNOTS:  # Few eigenvalues are less than the largest over (2m)⁴.
        start = int(np.searchsorted(rho, solver.span[1] - 4 * math.log(2 * len(solver.knots))))
    values = (on_grid or function)(rho[start:])
    if bound and start and bound(rho[start]) > values.min():
        rho = rho[start:]
        deep = False
        avoid_zero = True
    elif start:
        values = np.append(function(rho[:start]), values)

    def as_stack(_: np.ndarray, places: np.ndarray) -> np.ndarray:
        return function(places.ravel()).reshape(places.shape)

    return float(minimise_stack(as_stack, rho[None], values[None], size, deep=deep, avoid_zero=avoid_zero)[0])


def minima(
    function: Function, rho: np.ndarray, values: np.ndarray, size: int, *, deep: bool, ceiling: float
) -> tuple[np.ndarray, np.ndarray]:
    """The places and values of every local minimum that may lie below `ceiling`.

    `values` are the function's on the grid `rho`. The other arguments are those of `minimise_stack`.
    """
    step = rho[-2] - rho[-3]
    if deep and values[1] < values[2]:
        lower = _down_to_floor(rho[None])[0]
        rho = np.insert(rho, 1, lower)
        values = np.insert(values, 1, function(lower))
    values = np.fmin(values, 1e300)
    found = np.flatnonzero(_all_minima(values, float(size)) < np.inf)
    inner = found[(found > 0) & (found < len(rho) - 1)]
    dips = (values[inner - 1] + values[inner + 1]) / 2 - values[inner]
    inner = inner[values[inner] - dips < ceiling]
    limits = found[((found == 0) | (found == len(rho) - 1)) & (values[found] < ceiling)]
    places = np.where(limits == 0, -np.inf, np.inf)
    if len(inner) == 0:
        return places, values[limits]
    at_nodes = function((rho[inner, None] + step * NODES).ravel()).reshape(len(inner), -1)
    offsets, least = _lowest_points(np.fmin(at_nodes, 1e300), _TO_SERIES)
    return np.append(places, rho[inner] + step * offsets), np.append(values[limits], least)


def minimum_near(function: Function, rho: float) -> tuple[float, float] | None:
    """The place and value of a minimum close to ρ, or None if the function falls beyond."""
    for reach, nodes, to_series in _CLOSER_LOOKS:
        at_nodes = np.fmin(function(rho + reach * nodes), 1e300)
        (offset,), (least,) = _lowest_points(at_nodes[None], to_series)
        rho += reach * float(offset)
        if abs(offset) < 0.95:
            return rho, float(least)
    return None


def minimise_stack(
    function: StackFunction, grids: np.ndarray, values: np.ndarray, size: int, *, deep: bool, avoid_zero: bool
) -> np.ndarray:
    """Each problem's ρ at its best local minimum, which may be ±∞. No problem's result depends on another.

    A row of `grids` is a problem's `grid`, and `values` has the function there. `size` is the number
    of terms in the function, which sets its rounding error. `deep` says that the minimum may lie far
    below every eigenvalue. With `avoid_zero`, −∞ wins only if it is alone.
    """
    problems = np.arange(len(grids))
    if not deep or not (still_falls := values[:, 1] < values[:, 2]).any():
        return _best_minima(function, problems, grids, values, size, avoid_zero)

    best = np.empty(len(grids))
    rest = problems[~still_falls]
    best[rest] = _best_minima(function, rest, grids[rest], values[rest], size, avoid_zero)
    falling = problems[still_falls]
    lower = _down_to_floor(grids[falling])
    longer_grids = np.hstack([grids[falling, :1], lower, grids[falling, 1:]])
    longer_values = np.hstack([values[falling, :1], function(falling, lower), values[falling, 1:]])
    best[falling] = _best_minima(function, falling, longer_grids, longer_values, size, avoid_zero)
    return best


def _down_to_floor(grids: np.ndarray) -> np.ndarray:
    """The steps that continue each grid downwards, rising. A row that needs fewer repeats its floor."""
    floor = grids[:, :1]
    first = grids[:, 1:2]
    step = grids[:, 2:3] - first
    count = int(((first - floor) / step).max())
    lower = first - step * np.arange(count, 0, -1)
    return np.where(lower > floor + step, lower, floor)


def _best_minima(
    function: StackFunction,
    problems: np.ndarray,
    grids: np.ndarray,
    values: np.ndarray,
    size: int,
    avoid_zero: bool,
) -> np.ndarray:
    """Refine the basins that may be the best, and take the lowest of each problem."""
    least = _basins(np.fmin(values, 1e300), float(size), avoid_zero)  # a kernel must see no NaN
    places = grids.copy()
    places[:, 0] = -np.inf
    rows, columns = (least[:, 1:-1] < np.inf).nonzero()
    if len(rows):
        basins = (rows, columns + 1)
        centres = grids[basins]
        steps = (grids[:, -2] - grids[:, -3])[rows]
        at_nodes = function(problems[rows], centres[:, None] + steps[:, None] * NODES)
        offsets, least[basins] = _lowest_points(np.fmin(at_nodes, 1e300), _TO_SERIES)
        places[basins] = centres + steps * offsets
    return places[np.arange(len(grids)), least.argmin(axis=1)]


@kernel
def _basins(values: np.ndarray, size: float, avoid_zero: bool) -> np.ndarray:
    """The values at those local minima of each row that may hold its least, and ∞ elsewhere."""
    result = np.empty(values.shape)
    last = values.shape[1] - 1
    for k in range(len(values)):
        row = values[k]
        minima = result[k]
        _local_minima(row, size, minima)
        least = math.inf
        for i in range(1, last + 1):
            least = min(least, minima[i])
        if avoid_zero and least < math.inf:
            minima[0] = math.inf
        least = min(least, minima[0])
        for i in range(1, last):
            # Not even four times the dip of a parabola would make this basin the best.
            if row[i] > least and row[i] - (row[i - 1] + row[i + 1] - 2 * row[i]) / 2 >= least:
                minima[i] = math.inf
    return result


@kernel
def _all_minima(values: np.ndarray, size: float) -> np.ndarray:
    """The values at the local minima, and ∞ elsewhere."""
    result = np.empty(len(values))
    _local_minima(values, size, result)
    return result


@inlined
def _local_minima(values: np.ndarray, size: float, minima: np.ndarray) -> None:
    """Copy the minima that are deeper than rounding. A level run that reaches a limit is that limit."""
    lowest = 0
    peak = -math.inf
    falling = True
    for i in range(len(values)):
        minima[i] = math.inf
        rounding = 1e-12 * (abs(values[i]) + size)
        if not falling:
            peak = max(peak, values[i])
            falling = values[i] < peak - rounding
            lowest = i
        elif values[i] < values[lowest] - (rounding if lowest == 0 else 0.0):
            lowest = i
        elif values[i] > values[lowest] + rounding:
            minima[lowest] = values[lowest]
            falling = False
            peak = values[i]
    if falling:
        minima[-1] = values[-1]


@kernel
def _lowest_points(values: np.ndarray, to_series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The place in [−1, 1] and the value of the minimum of each row's interpolant."""
    count, degrees = values.shape
    places = np.empty(count)
    least = np.empty(count)
    series = np.empty(degrees)
    for k in range(count):
        level = values[k, degrees // 2]
        for i in range(degrees):
            series[i] = 0.0
            for j in range(degrees):
                series[i] += to_series[i, j] * (values[k, j] - level)
        place = 0.0
        lowest = math.inf
        for i in range(int(2 / _SCAN_STEP) + 1):
            value, _, _ = _clenshaw(series, i * _SCAN_STEP - 1)
            if value < lowest:
                lowest = value
                place = i * _SCAN_STEP - 1
        for _ in range(4):
            lowest, slope, bend = _clenshaw(series, place)
            if abs(slope) < bend * _SCAN_STEP:
                place = min(max(place - slope / bend, -1.0), 1.0)
        places[k] = place
        least[k] = level + lowest
    return places, least


@inlined
def _clenshaw(series: np.ndarray, t: float) -> tuple[float, float, float]:
    """A Chebyshev series and its first two derivatives, from b_k = c_k + 2t b_{k+1} − b_{k+2}."""
    b1 = (0.0, 0.0, 0.0)  # b_{k+1}, with its derivatives
    b2 = b1
    for k in range(len(series) - 1, 0, -1):
        value = series[k] + 2 * t * b1[0] - b2[0]
        slope = 2 * b1[0] + 2 * t * b1[1] - b2[1]
        bend = 4 * b1[1] + 2 * t * b1[2] - b2[2]
        b2 = b1
        b1 = (value, slope, bend)
    return series[0] + t * b1[0] - b2[0], b1[0] + t * b1[1] - b2[1], 2 * b1[1] + t * b1[2] - b2[2]


def crossing(function: Function, solver: Solver) -> float:
    """The ρ at which a rising function is 0; −∞ or ∞ if it is above or below 0 throughout."""
    low = solver.floor
    high = solver.span[1] + 36
    while high - low > 2:
        rho = np.linspace(low, high, len(NODES))
        i = int(np.argmax(np.append(function(rho), 0) >= 0))
        if i in (0, len(rho)):
            return math.inf if i else -math.inf
        low = rho[i - 1]
        high = rho[i]
    middle = (low + high) / 2
    half = (high - low) / 2
    series = _TO_SERIES @ function(middle + half * NODES)
    ends = chebyshev.chebval([-1, 1], series)
    if not ends[0] < 0 < ends[1]:  # the root is at an end, to rounding
        return float(low if abs(ends[0]) < abs(ends[1]) else high)
    return float(middle + half * brentq(chebyshev.chebval, -1, 1, args=(series,), xtol=1e-15))
