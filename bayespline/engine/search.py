"""The search for the highest peak of a likelihood.

A descent finds the nearest peak. From there each variance is scanned over its whole range, and
small blocks of correlated effects are restarted. Every other dip that shows is descended in turn.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayespline.engine.boundary import snapped, widened
from bayespline.engine.descent import Stop, descend
from bayespline.engine.likelihood import Evaluation, Likelihood
from bayespline.engine.parameters import triangular
from bayespline.engine.scans import Dip, can_be_decomposed, decomposed_dips, ray_dips, rays
from bayespline.progress import Progress

RIVAL = 4.0
"""A second peak is reported if its deviance is within this of the best, which is 2 in loglik."""

_MARGIN = 20.0
"""A dip is followed if it is within this of the best, since on a line the other parameters are held."""

_MAX_ROUNDS = 12


class Optimum(NamedTuple):
    """How a search ended."""

    point: Evaluation
    converged: bool
    rival: Evaluation | None
    """The second peak, if it is nearly as high."""


def search(likelihood: Likelihood, start: np.ndarray | None = None) -> Optimum:
    """The best θ. The first descent begins at `start`, or else at the likelihood's own."""
    with Progress("Fitting") as progress:
        return _Search(likelihood, progress).run(likelihood.starts() if start is None else [start])


def nearest_peak(likelihood: Likelihood, start: Evaluation, tolerance: float = 0) -> Stop:
    """The first descent of a search, without its look for other peaks."""
    with Progress("Fitting") as progress:
        return _Search(likelihood, progress, tolerance).first_stop(start)


class _Search:
    def __init__(self, likelihood: Likelihood, progress: Progress, tolerance: float = 0) -> None:
        self.likelihood = likelihood
        self.parameters = likelihood.parameters
        self.progress = progress
        # A large model stops within 1e-4 standard errors, since each further step is costly.
        is_large = self.parameters.transform.n > 500
        self.tolerance = max(tolerance, likelihood.rounding, 1e-8 if is_large else 1e-13)
        self.gain = max(100 * self.tolerance, 1e-9)
        """What a point must gain to count as better."""
        self.rivals: list[Evaluation] = []

    def run(self, starts: list[np.ndarray]) -> Optimum:
        first = self.likelihood.at(starts[0])
        if not len(self.parameters):
            return Optimum(first, True, None)
        self.best = self.first_stop(first)
        for theta in starts[1:]:
            if (point := self.likelihood.tried(theta)) is not None:
                self._offer(self._with_curves_placed(point))
        for _ in range(_MAX_ROUNDS):
            if not any(self._offer(self.likelihood.tried(theta)) for theta in self._other_starts()):
                point = snapped(self.likelihood, self.best.point, self.gain / 10)
                return Optimum(point, self.best.converged and point.is_resolved, self._rival())
        return Optimum(self.best.point, False, None)

    def first_stop(self, start: Evaluation) -> Stop:
        return self._settled(self._with_curves_placed(start))

    def _with_curves_placed(self, point: Evaluation) -> Evaluation:
        """Move each curve's λ in turn to its best value, which may be many decades away."""
        blocks = filter(can_be_decomposed, self.parameters.transform.blocks)
        curves = [block for block in blocks if block.component.variances[0].is_curve]
        if not curves:
            return point
        frozen = point.frozen()
        held = frozen.tried(point.theta)
        for block in curves:
            if held is not None and (dips := decomposed_dips(held, block, own_too=True)):
                held = frozen.tried(min(dips, key=lambda dip: dip.depth).theta)
        placed = None if held is None else self.likelihood.tried(held.theta)
        return placed if placed is not None and placed.deviance < point.deviance else point

    def _settled(self, point: Evaluation) -> Stop:
        """Descend, and go on wherever a stop at a variance of 0 proves false."""
        for _ in range(_MAX_ROUNDS):
            stop = descend(self.likelihood, point, self.tolerance, self.progress.advance)
            better = widened(self.likelihood, stop.point, self.gain)
            if better is None:
                return stop
            point = better
        return Stop(point, False)

    def _offer(self, start: Evaluation | None) -> bool:
        """Descend from another start. Returns whether it led to a better peak."""
        if start is None:
            return False
        stop = self._settled(start)
        is_better = stop.point.deviance < self.best.point.deviance - self.gain - 10 * stop.point.cancellation
        if is_better:
            stop, self.best = self.best, stop
        if stop.converged and 1e-6 < stop.point.deviance - self.best.point.deviance < RIVAL:
            self.rivals.append(stop.point)
        return is_better

    def _other_starts(self) -> Iterator[np.ndarray]:
        for dip in sorted(self._dips(), key=lambda dip: dip.depth):
            yield dip.theta
        yield from self._restarts()

    def _dips(self) -> Iterator[Dip]:
        best = self.best.point
        frozen = best.frozen()
        held = best if frozen is self.likelihood else frozen.tried(best.theta)
        if held is None:
            return
        others = []
        for block in self.parameters.transform.blocks:
            if can_be_decomposed(block):
                yield from (dip for dip in decomposed_dips(held, block) if dip.depth < _MARGIN)
            else:
                others += block.component.variances
        for ray in rays(held, others):
            self.progress.advance()
            yield from ray_dips(held, ray, _MARGIN)

    def _restarts(self) -> Iterator[np.ndarray]:
        """Random covariances for the blocks of correlated effects that the data say little about."""
        best = self.best.point
        unsure = [
            variance
            for variance, factor in best.factors.items()
            if variance.size > 1
            and variance.levels < 200
            and np.linalg.svd(factor, compute_uv=False)[-1] < 0.3
        ]
        rng = np.random.default_rng(0)
        for _ in range(4 * max((variance.size for variance in unsure), default=0)):
            factors = {}
            for variance in unsure:
                sizes = np.exp(rng.uniform(-2, 4, variance.size))
                factors[variance] = triangular(rng.standard_normal((variance.size, variance.size)) * sizes)
            yield self.parameters.changed(best.theta, factors)

    def _rival(self) -> Evaluation | None:
        """The best other stop that a ridge parts from the best one."""
        best = self.best.point
        for rival in sorted(self.rivals, key=lambda point: point.deviance):
            if rival.deviance > best.deviance + RIVAL:
                break
            for share in (0.5, 0.1, 0.02):
                between = self.likelihood.tried(self.parameters.between(rival.theta, best.theta, share))
                if between is not None and between.deviance > rival.deviance + 1e-4:
                    return rival
        return None
