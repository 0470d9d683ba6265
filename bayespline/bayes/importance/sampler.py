"""Adaptive importance sampling from a density whose peaks are known."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import logsumexp, softmax

from bayespline.bayes.importance.pareto import effective_draws, smoothed
from bayespline.bayes.importance.peaks import Peak
from bayespline.bayes.importance.proposal import Proposal, SkewT

GREATEST_K = 0.7
"""Above this Pareto k, averages of weighted draws converge too slowly to be trusted."""

_SLIGHT = 0.005
"""A share of the weight that cannot move a result."""

_GUARD = 0.05
"""The share of draws from wide laws around the peaks, and again from the widened proposal.

They keep the weights bounded, and find mass that the proposal lacks.
"""

_MOST_TRIALS = 10
_MOST_PER_EFFECTIVE = 15
"""Sampling is given up after so many draws for each effective one that is wanted."""


class Target(Protocol):
    def log_density(self, places: np.ndarray) -> np.ndarray:
        """Of each row. It is NaN where it cannot be computed."""

    def described(self, places: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The same, and a row of whatever else is to be kept of each draw."""


class _Batch(NamedTuple):
    proposal: Proposal
    places: np.ndarray
    log_density: np.ndarray
    details: np.ndarray | None = None  # a trial has none


@dataclass(frozen=True, eq=False)
class Weighted:
    """Batches of draws, weighted as if all had come from the mixture of their proposals."""

    batches: Sequence[_Batch]

    @cached_property
    def places(self) -> np.ndarray:
        return np.vstack([batch.places for batch in self.batches])

    @property
    def details(self) -> np.ndarray:
        return np.vstack([batch.details for batch in self.batches if batch.details is not None])

    @cached_property
    def _log_density(self) -> np.ndarray:
        return np.concatenate([batch.log_density for batch in self.batches])

    @cached_property
    def log_ratios(self) -> np.ndarray:
        """Of the target's density to the proposals'."""
        sizes = [len(batch.places) for batch in self.batches]
        mixture = Proposal.blend([batch.proposal for batch in self.batches], sizes)
        return np.where(
            np.isnan(self._log_density), -np.inf, self._log_density - mixture.log_density(self.places)
        )

    @cached_property
    def _smoothed(self) -> tuple[np.ndarray, float]:
        return smoothed(self.log_ratios)

    @property
    def weights(self) -> np.ndarray:
        """They sum to 1."""
        return self._smoothed[0]

    @property
    def pareto_k(self) -> float:
        return self._smoothed[1]

    @property
    def largest_share(self) -> float:
        """Of the weight, before smoothing."""
        return float(softmax(self.log_ratios).max())

    @property
    def has_heavy_tail(self) -> bool:
        """k has no scale, so it is also large where nearly all weights are equal and a few are twice that."""
        return self.pareto_k > GREATEST_K and self.largest_share > _SLIGHT

    @property
    def effective(self) -> float:
        return effective_draws(self.weights)

    @property
    def efficiency(self) -> float:
        """Effective draws for each one made."""
        return self.effective / len(self.places)

    @property
    def failed(self) -> float:
        """The share of the draws at which the density could not be computed."""
        return float(np.isnan(self._log_density).mean())

    @property
    def log_integral(self) -> float:
        """Of the target's density."""
        return float(logsumexp(self.log_ratios)) - math.log(len(self.places))

    def resampled(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """The positions of so many draws of equal weight. The copies of a draw stand together."""
        ends = np.cumsum(self.weights)
        return np.searchsorted(ends / ends[-1], (np.arange(count) + 1 - rng.random()) / count)


def weighted_draws(target: Target, peaks: Sequence[Peak], goal: float, rng: np.random.Generator) -> Weighted:
    """Draw until there are `goal` effective draws with a good Pareto k, or until that seems hopeless.

    Trials shape the proposal, and are then thrown away, since draws that shaped it would bias the evidence.
    """
    shares = softmax([peak.log_mass / 2 for peak in peaks])  # a lesser peak's mass may be underrated
    guard = Proposal([SkewT.plain(peak.place, 1.5 * peak.root, 3) for peak in peaks], shares)
    fitted = Proposal([SkewT.plain(peak.place, peak.root, 5) for peak in peaks], shares)
    size = len(peaks[0].place)

    def drawn(count: int) -> tuple[Proposal, np.ndarray]:
        proposal = Proposal.blend([fitted, fitted.widened(), guard], [1 - 2 * _GUARD, _GUARD, _GUARD])
        return proposal, proposal.draws(count, rng)

    trials: list[_Batch] = []
    efficiency = 1.0
    for _ in range(_MOST_TRIALS if size else 0):
        proposal, places = drawn(60 + 30 * size)
        trials.append(_Batch(proposal, places, target.log_density(places)))
        fitted = _refitted(fitted, Weighted(trials))
        efficiency = Weighted(trials[-1:]).efficiency
        if _is_shaped(Weighted(trials), efficiency, goal):
            break

    kept: list[_Batch] = []
    count = goal
    while True:
        proposal, places = drawn(math.ceil(count))
        kept.append(_Batch(proposal, places, *target.described(places, rng)))
        result = Weighted(tuple(kept))
        room = _MOST_PER_EFFECTIVE * goal - len(result.places)
        if room <= 0 or (result.effective >= goal and not result.has_heavy_tail):
            return result
        count = 20 + (goal - result.effective) / result.efficiency
        if result.has_heavy_tail or result.efficiency < 0.5:
            fitted = _refitted(fitted, Weighted(trials + kept))
            count = max(len(result.places) / 2, goal / 2)
        count = min(count, room)


def _is_shaped(trials: Weighted, efficiency: float, goal: float) -> bool:
    """Whether a further trial would cost more than it saves. `efficiency` is that of the last one."""
    size = trials.places.shape[1]
    moments = size * (size + 5) / 2
    return efficiency > 0.3 and trials.effective > min(10 * moments, math.sqrt(moments * goal) * 1.2)


def _refitted(proposal: Proposal, draws: Weighted) -> Proposal:
    """Where a few draws have all the weight, it is evened out, and the proposal goes part of the way."""
    least = min(10 * draws.places.shape[1], np.isfinite(draws.log_ratios).sum() / 3)
    weights = draws.weights
    power = 1.0
    while effective_draws(weights) < least:
        power *= 0.8
        weights = softmax(power * draws.log_ratios)
    return proposal.refitted(draws.places, weights)
