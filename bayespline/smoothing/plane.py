"""The likelihood's best φ, over the whole plane of λ and the correlation's range.

A wiggly curve with white noise and a stiff one with serial noise are often separate peaks. So sections
at a grid of ranges find every valley of the deviance, and each valley that may hold the least is
followed to its lowest point. φ is searched for as the log of its range, in which the deviance is
analytic within π/2 of the real axis.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import minimize_scalar

from bayespline.noise.serial import LEAST_PHI, log_range_of
from bayespline.smoothing.criteria import Problem
from bayespline.smoothing.screening import screened
from bayespline.smoothing.search import MANY_KNOTS, grid, minima, minimum_near

_PRECISION = 1e-6
"""Of the best log range."""

_NUDGE = 1e-3
"""A step in the log range that shows which way a valley runs."""

_LONGEST_STRIDE = 4.0
"""A valley that moves further in ρ from one section to the next may have had a low point on the way."""


class Point(NamedTuple):
    """A place on the floor of a valley."""

    deviance: float
    log_range: float
    rho: float


class Sections(Protocol):
    """The deviance along λ, at any one φ."""

    def minima(self, problem: Problem, ceiling: float) -> list[Point]:
        """The local minima. Those above `ceiling` may be left out."""

    def follow(self, problem: Problem, rho: float) -> Point:
        """The local minimum that continues one at `rho`."""


def with_best_phi(problem: Problem, method: str = "reml") -> Problem:
    """The problem at the φ that is estimated together with λ: by ML for "ml", and otherwise by REML."""
    return _search(problem, _FreeLambda(restricted=method != "ml"))


def with_best_phi_at(problem: Problem, rho: float | Callable[[Problem], float]) -> Problem:
    """The same by REML, where ρ is given, or is what a function of the problem at each φ says."""
    return _search(problem, _HeldLambda(rho if callable(rho) else lambda _: rho))


def log_ranges(problem: Problem) -> np.ndarray:
    """Where the sections lie, from the least φ above 0 to the greatest."""
    assert problem.series is not None
    low = float(log_range_of(LEAST_PHI))
    high = float(log_range_of(problem.series.greatest_phi))
    step = 0.5 if problem.data.m <= MANY_KNOTS else 1.0
    return np.linspace(low, high, math.ceil((high - low) / step) + 1)


def _guess(problem: Problem) -> float:
    """A rough log range: two steps of serial noise have 1 + φ times the variance of one."""
    y = problem.data.means
    one_step = np.var(y[1:] - y[:-1])
    two_steps = np.var(y[2:] - y[:-2]) if len(y) > 2 else 0.0
    phi = two_steps / one_step - 1 if one_step else 0.0
    return float(log_range_of(min(max(phi, 0.01), 0.99)))


def _hidden_dip(problem: Problem) -> float:
    """The most that a valley may fall between two sections, with room to spare.

    The deviance's curvature in the log range is at most about N/3, so it falls N/24 within half a step.
    """
    return 0.1 * problem.data.n + 5


def _search(problem: Problem, sections: Sections) -> Problem:
    if not problem.estimates_phi:
        return problem
    problem = problem.at(0.0)
    if problem.null_rss == 0:
        return problem
    n = problem.data.n
    best = min(sections.minima(problem, math.inf), default=Point(math.inf, -math.inf, -math.inf))
    least = best.deviance
    places = log_ranges(problem)
    scan: list[list[Point]] = [[] for _ in places]
    for k in np.argsort(np.abs(places - _guess(problem))):  # A low section rules out much of the others.
        scan[k] = sections.minima(problem.at_log_range(places[k]), least + _hidden_dip(problem))
        least = min([least, *(point.deviance for point in scan[k])])

    for seed, dip, bounds in sorted(_seeds(scan, places)):
        if seed.deviance - min(dip, _hidden_dip(problem)) < best.deviance:
            found = _lowest(problem, sections, seed, bounds)
            # φ = 0 wins a tie, as where the curve interpolates, and φ changes nothing.
            if found and found.deviance + 1e-11 * (abs(found.deviance) + n) < best.deviance:
                best = found
    return problem.at_log_range(best.log_range)


def _seeds(scan: list[list[Point]], places: np.ndarray) -> list[tuple[Point, float, tuple[float, float]]]:
    """The points below their valley's in both neighbouring sections, with the dip there may be between."""
    seeds = []
    for k, section in enumerate(scan):
        sides = [j for j in (k - 1, k + 1) if 0 <= j < len(scan)]
        for point in section:
            beside = [_nearest(scan[j], point.rho) for j in sides]
            if not any(other and other < point and _continues(point, other, section) for other in beside):
                dip = sum(abs(other.deviance - point.deviance) if other else math.inf for other in beside)
                seeds.append((point, dip, (places[min(k, *sides)], places[max(k, *sides)])))
    return seeds


def _continues(point: Point, other: Point, section: list[Point]) -> bool:
    """Whether a point of this section surely lies in one valley with another of the next."""
    is_close = point.rho == other.rho or abs(point.rho - other.rho) < _LONGEST_STRIDE
    return is_close and _nearest(section, other.rho) == point


def _nearest(points: list[Point], rho: float) -> Point | None:
    """The point whose ρ is nearest. ∞ is nearest to the greatest."""
    return min(points, key=lambda point: abs(min(point.rho, 1e4) - min(rho, 1e4)), default=None)


def _lowest(problem: Problem, sections: Sections, seed: Point, bounds: tuple[float, float]) -> Point | None:
    """The lowest point of the seed's valley between two log ranges, or None if it runs out into λ = 0."""
    known = [seed]

    def deviance(log_range: float) -> float:
        last = min(known, key=lambda point: abs(point.log_range - log_range))
        point = sections.follow(problem.at_log_range(log_range), last.rho)
        if point.deviance < math.inf:
            known.append(point)
        return min(point.deviance, seed.deviance + 10.0 * problem.data.n)  # Brent's method needs a number

    if seed.log_range in bounds:  # an end of the whole range
        inward = _NUDGE if seed.log_range == bounds[0] else -_NUDGE
        if deviance(seed.log_range + inward) >= seed.deviance:
            return seed
    minimize_scalar(deviance, bounds=bounds, method="bounded", options={"xatol": _PRECISION})
    lowest = min(known)
    if isinstance(sections, _FreeLambda) and not sections.restricted and lowest.rho < math.inf:
        beside = (problem.at_log_range(lowest.log_range + step) for step in (-_NUDGE, _NUDGE))
        if any(abs(sections.follow(other, lowest.rho).rho - lowest.rho) > 1 for other in beside):
            return None
    return lowest


def _deviances(problem: Problem, rho: np.ndarray, restricted: bool) -> np.ndarray:
    return problem.objective(*problem.solver.likelihood(rho), restricted)


class _FreeLambda(NamedTuple):
    """Sections over all λ."""

    restricted: bool

    def minima(self, problem: Problem, ceiling: float) -> list[Point]:
        rho = grid(problem.solver)
        places, values = minima(
            lambda rho: _deviances(problem, rho, self.restricted),
            rho,
            screened(problem, rho, self.restricted, ceiling, _hidden_dip(problem)),
            problem.data.n,
            deep=problem.sigma_w is not None,
            ceiling=ceiling,
        )
        # At λ = 0 ML diverges, and REML is the same for every φ.
        counts = (places > -np.inf) | (self.restricted and problem.correlation is None)
        return [
            Point(value, problem.log_range, place)
            for place, value in zip(places[counts].tolist(), values[counts].tolist(), strict=True)
        ]

    def follow(self, problem: Problem, rho: float) -> Point:
        if rho < math.inf:
            found = minimum_near(lambda rho: _deviances(problem, rho, self.restricted), rho)
            if found is not None:
                return Point(found[1], problem.log_range, found[0])
        return _nearest(self.minima(problem, math.inf), rho) or Point(math.inf, problem.log_range, -math.inf)


class _HeldLambda(NamedTuple):
    """Sections of one point each."""

    rho_of: Callable[[Problem], float]

    def minima(self, problem: Problem, ceiling: float) -> list[Point]:
        point = self.follow(problem, math.nan)
        return [point] if point.rho > -math.inf else []

    def follow(self, problem: Problem, rho: float) -> Point:
        rho = self.rho_of(problem)
        return Point(float(_deviances(problem, np.array([rho]), True)[0]), problem.log_range, rho)
