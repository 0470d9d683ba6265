"""The law of a family's mean, and of a new response, when the linear predictor η is uncertain."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtri

from bayespline.laws.bands import Mixture
from bayespline.noise.families.family import Family
from bayespline.noise.families.links import Link

_GRADED_NODES = 96
_REACH = 7.0  # in standard deviations of η
_HALVINGS = 12  # before a continuous quantile is interpolated, which leaves it right to about 1e-7


def moments_of_mean(eta: Mixture, link: Link) -> tuple[np.ndarray, np.ndarray]:
    """The expectation and the standard deviation of each μ."""
    centre = link.mean(eta.shares @ eta.means)
    first = np.zeros(len(centre))
    second = np.zeros(len(centre))
    for share, mean, sd in zip(eta.shares, eta.means, eta.sds, strict=True):
        excess = link.mean(mean + _MANY_NODES[:, None] * sd) - centre
        first += share * (_MANY_MASSES @ excess)
        second += share * (_MANY_MASSES @ excess**2)
    return centre + first, np.sqrt(np.maximum(second - first**2, 0))


@dataclass(frozen=True, eq=False)
class ResponseLaw:
    """The law of n new responses."""

    eta: Mixture
    """That of their linear predictors."""
    families: Sequence[Family]
    """One for each of its components. They differ only in shape and scale."""

    def _components(self) -> Iterator[tuple[float, np.ndarray, np.ndarray, Family]]:
        return zip(self.eta.shares, self.eta.means, self.eta.sds, self.families, strict=True)

    def sd(self, weights: np.ndarray) -> np.ndarray:
        """The standard deviation of each new response."""
        variance = moments_of_mean(self.eta, self.families[0].link)[1] ** 2
        for share, mean, sd, family in self._components():
            variance += share * (_MANY_MASSES @ family.variance(mean + _MANY_NODES[:, None] * sd, weights))
        return np.sqrt(variance)

    def cdf(self, y: np.ndarray, weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """P(Y ≤ y) for the new responses at the positions `rows`."""
        total = np.zeros(len(rows))
        for share, mean, sd, family in self._components():
            total += share * _averaged_cdf(family, y, weights, mean[rows], sd[rows])
        return total

    def quantile(self, probability: float, weights: np.ndarray) -> np.ndarray:
        """The least y with P(Y ≤ y) ≥ `probability`, for each new response; NaN where η is."""
        family = self.families[int(self.eta.shares.argmax())]
        centre = self.eta.shares @ self.eta.means
        rows = np.flatnonzero(np.isfinite(centre + self.eta.shares @ self.eta.sds) & (weights > 0))
        w = weights[rows]
        typical = family.predictor_near(family.response_near(centre[rows], w), w)
        step = np.hypot(
            self.eta.shares @ self.eta.sds[:, rows], family.expected_information(typical, w) ** -0.5
        )

        def excess(places: np.ndarray, which: np.ndarray) -> np.ndarray:
            y = family.response_near(places, w[which])
            return self.cdf(y, w[which], rows[which]) - probability

        result = np.full(len(centre), np.nan)
        result[rows] = _crossing(excess, centre[rows] + ndtri(probability) * step, step, family, w)
        return result


def _hermite(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's nodes and masses for a standard normal."""
    nodes, masses = hermegauss(count)
    return nodes, masses / masses.sum()


_FEW_NODES, _FEW_MASSES = _hermite(10)
_MANY_NODES, _MANY_MASSES = _hermite(40)


def _averaged_cdf(
    family: Family, y: np.ndarray, weights: np.ndarray, mean: np.ndarray, sd: np.ndarray
) -> np.ndarray:
    """P(Y ≤ y | η), averaged over η ~ N(mean, sd²).

    As η passes the link of y, the probability falls from 1 to 0 within some width. Where that is
    narrow beside sd, Gauss's rule would miss it, and the nodes are crowded around it instead.
    """
    fall = family.predictor_near(y, weights)
    width = family.expected_information(fall, weights) ** -0.5
    if family.link.name != "identity":
        width = np.minimum(width, 1)  # a skewed law has one steep side, however wide it is
    result = _FEW_MASSES @ family.cdf(y, mean + _FEW_NODES[:, None] * sd, weights)
    steep = np.flatnonzero(sd > 0.3 * width)
    if len(steep):
        centre = np.clip((fall - mean)[steep] / sd[steep], -_REACH, _REACH)
        unit = np.maximum(width[steep] / sd[steep], 1e-6)
        ends = np.arcsinh((np.array([[-_REACH], [_REACH]]) - centre) / unit)
        even = np.linspace(ends[0], ends[1], _GRADED_NODES)
        z = centre + unit * np.sinh(even)
        masses = np.exp(-z * z / 2) * np.cosh(even)
        values = family.cdf(y[steep], mean[steep] + z * sd[steep], weights[steep])
        result[steep] = (masses * values).sum(axis=0) / masses.sum(axis=0)
    return result


def _crossing(
    excess: Callable[[np.ndarray, np.ndarray], np.ndarray],
    start: np.ndarray,
    step: np.ndarray,
    family: Family,
    weights: np.ndarray,
) -> np.ndarray:
    """The least responses at which an increasing `excess` reaches 0, searched for on the link's scale.

    Steps double until they have passed the crossing, and then the bracket is halved.
    """
    n = len(start)
    ends = np.array([np.full(n, -np.inf), np.full(n, np.inf)])  # below the crossing, and at or above it
    values = np.zeros((2, n))  # of `excess` at the ends
    halvings = np.zeros(n)
    todo = np.arange(n)
    places = start
    for doubling in range(100):
        found = excess(places, todo)
        side = (found >= 0).astype(int)
        ends[side, todo] = places
        values[side, todo] = found
        if family.discrete:
            low, high = np.rint(family.response_near(ends[:, todo], weights[todo]) * weights[todo])
            is_settled = (high == 0) | (low == high)
            is_settled |= (high - low <= 1 + 1e-9 * low) & np.isfinite(ends[0, todo])
            todo = todo[~is_settled]
        else:
            todo = todo[halvings[todo] < _HALVINGS]
        if len(todo) == 0:
            break
        low, high = ends[:, todo]
        reach = step[todo] * 2.0 ** (doubling - 1)
        places = np.where(
            np.isinf(low), high - reach, np.where(np.isinf(high), low + reach, (low + high) / 2)
        )
        halvings[todo] += np.isfinite(high - low)
    crossing = ends[1]
    if not family.discrete:
        both = np.isfinite(ends).all(axis=0)
        crossing[both] -= values[1, both] * np.ptp(ends[:, both], axis=0) / np.ptp(values[:, both], axis=0)
    return family.response_near(crossing, weights)
