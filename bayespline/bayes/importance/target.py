"""The posterior density of an additive model's parameters: the restricted likelihood times the prior."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayespline.bayes.additive_draws import edfs_of, thetas_of
from bayespline.bayes.importance.coordinates import Coordinates
from bayespline.bayes.importance.peaks import Slope
from bayespline.engine.gaussian import GaussianEvaluation
from bayespline.engine.likelihood import Evaluation, Likelihood
from bayespline.engine.noisy import NoisyEvaluation
from bayespline.progress import Progress

_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class MarginalPosterior:
    """Its integral over the coordinates is the evidence."""

    coordinates: Coordinates
    likelihood: Likelihood
    progress: Progress

    def _in_engine(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """θ and σ_w."""
        values = self.coordinates.values(places)
        return thetas_of(self.coordinates.priors, self.likelihood, values), values.sigma_w

    def _at(self, theta: np.ndarray) -> Evaluation | None:
        self.progress.advance()
        point = self.likelihood.tried(theta)
        return point if point is not None and point.is_resolved and math.isfinite(point.deviance) else None

    def _evaluated(self, places: np.ndarray) -> Iterator[tuple[float, Evaluation | None, float]]:
        """The log density of each row, with its evaluation if there is one, and its σ_w."""
        log_priors = self.coordinates.log_prior(places)
        is_possible = log_priors > -np.inf
        in_engine = zip(*self._in_engine(places[is_possible]), strict=True)
        for log_prior in log_priors:
            if log_prior == -np.inf:
                yield log_prior, None, math.nan
                continue
            theta, sigma_w = next(in_engine)
            point = self._at(theta)
            yield math.nan if point is None else log_prior - _deviance(point, sigma_w) / 2, point, sigma_w

    def log_density(self, places: np.ndarray) -> np.ndarray:
        """Of each row. It is NaN where the likelihood has no value."""
        return np.array([height for height, _, _ in self._evaluated(places)])

    def described(self, places: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The same, and for each row what `edfs_of` gives, and then a draw of β."""
        design = self.coordinates.priors.design
        to_beta = design.to_beta()
        curves = sum(variance.is_curve for variance in design.variances)
        heights = np.empty(len(places))
        details = np.full((len(places), 1 + curves + to_beta.shape[0]), np.nan)
        for k, (heights[k], point, sigma_w) in enumerate(self._evaluated(places)):
            if point is not None:
                details[k, : 1 + curves] = edfs_of(point.conditional)
                details[k, 1 + curves :] = to_beta @ point.conditional.dense_draw(sigma_w, rng)
        return heights, details

    def slope(self, place: np.ndarray) -> Slope | None:
        """The engine's gradient is carried to the coordinates by differences, which need no evaluation."""
        steps = _STEP * np.eye(len(place))
        places = np.vstack([place, place + steps, place - steps])
        log_priors = self.coordinates.log_prior(places)
        if not np.isfinite(log_priors).all():
            return None
        thetas, sigma_w = self._in_engine(places)
        if not np.isfinite(thetas).all() or (point := self._at(thetas[0])) is None:
            return None
        gradient = point.gradient_at(sigma_w[0]) if isinstance(point, _GAUSSIAN) else point.gradient
        deviances = np.array([_deviance(point, sd) for sd in sigma_w]) + (thetas - thetas[0]) @ gradient
        heights = log_priors - deviances / 2
        if not np.isfinite(heights).all():
            return None
        above, below = heights[1:].reshape(2, len(place))
        return Slope(place, float(heights[0]), (above - below) / (2 * _STEP))


_GAUSSIAN = (GaussianEvaluation, NoisyEvaluation)


def _deviance(point: Evaluation, sigma_w: float) -> float:
    """At any σ_w. A Gaussian evaluation has taken the best one, and a family has its own in θ."""
    if not isinstance(point, _GAUSSIAN):
        return point.deviance
    return point.deviance_at(sigma_w)
