"""The search for the highest peak of a likelihood.

A descent finds the nearest peak. Then one begins at each of the other starts that `starts` proposes,
and all of that again whenever a higher peak is found.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayespline.engine.boundary import snapped, widened
from bayespline.engine.descent import Stop, descend
from bayespline.engine.gaussian import GaussianEvaluation
from bayespline.engine.likelihood import Evaluation, Likelihood
from bayespline.engine.starts import is_unsure, restarts, scanned, stood_in_for, with_curves_placed
from bayespline.progress import Progress

RIVAL = 4.0
"""A second peak is reported if its deviance is within this of the best, which is 2 in loglik."""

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
        self.peaks: list[tuple[np.ndarray, float]] = []
        """θ and the deviance at each one found."""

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
        if not any(variance.is_curve for variance in point.factors) or (held := self._frozen(point)) is None:
            return point
        placed = self.likelihood.tried(with_curves_placed(held).theta)
        return placed if placed is not None and placed.deviance < point.deviance else point

    def _settled(self, point: Evaluation) -> Stop:
        """Descend, and go on wherever a stop at a variance of 0 proves false."""
        for _ in range(_MAX_ROUNDS):
            stop = descend(self.likelihood, point, self.tolerance, self._is_known)
            if not stop.converged and self._is_known(stop.point):
                return stop
            better = widened(self.likelihood, stop.point, self.gain)
            if better is None:
                if stop.converged:
                    self.peaks.append((stop.point.theta, stop.point.deviance))
                return stop
            point = better
        return Stop(point, False)

    def _is_known(self, point: Evaluation) -> bool:
        """Whether a descent has come to the foot of a peak that was found before."""
        self.progress.advance()
        return any(
            0 <= point.deviance - deviance < 0.02 and np.abs(np.abs(point.theta) - np.abs(theta)).max() < 0.1
            for theta, deviance in self.peaks
        )

    def _offer(self, start: Evaluation | None) -> bool:
        """Descend from another start. Returns whether it led to a better peak."""
        if start is None:
            return False
        stop = self._settled(start)
        is_better = stop.point.deviance < self.best.point.deviance - self.gain - 10 * stop.point.cancellation
        if is_better:
            self.best = stop
        return is_better

    def _other_starts(self) -> Iterator[np.ndarray]:
        best = self._frozen(self.best.point)
        if best is None:
            return
        yield from scanned(best)
        yield from stood_in_for(best)
        for component in self.parameters.components:
            yield from (self.parameters.changed(best.theta, factors) for factors in component.restarts())
        deviances = [deviance for _, deviance in self.peaks]
        has_several_peaks = max(deviances, default=0) - min(deviances, default=0) > 1e-3
        unsure = [
            each for each, factor in best.factors.items() if has_several_peaks or is_unsure(each, factor)
        ]
        yield from restarts(best, unsure, seed=len(self.peaks))

    def _frozen(self, point: Evaluation) -> GaussianEvaluation | None:
        """The same point of the likelihood of the variances alone."""
        if isinstance(point, GaussianEvaluation) and point.likelihood is self.likelihood:
            return point
        return point.frozen().tried(point.theta)

    def _rival(self) -> Evaluation | None:
        """The second highest peak, if it is nearly as high and a valley parts it from the first."""
        best = self.best.point
        for theta, deviance in sorted(self.peaks, key=lambda peak: peak[1]):
            if 1e-6 < deviance - best.deviance < RIVAL:
                for share in (0.5, 0.1, 0.02):
                    between = self.likelihood.tried(self.parameters.between(theta, best.theta, share))
                    if between is not None and between.deviance > deviance + 1e-4:
                        return self.likelihood.tried(theta)
        return None
