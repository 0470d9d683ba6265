"""What Student's t needs beyond the other families, because its log-likelihood is not concave.

A row far out has negative information. So there may be several modes, and where two of them merge,
det H falls to 0 and Laplace's approximation has a false, infinite peak. Fisher's information is
positive and the same at every mode, so its approximation has no such peaks. It leads the way, and
it stays if the observed information leaves the mode too flat.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayespline.engine.elimination import Elimination
from bayespline.engine.laplace.approximation import Approximation
from bayespline.engine.laplace.likelihood import LaplaceEvaluation, LaplaceLikelihood
from bayespline.engine.laplace.mode import Observations, Point, find_mode
from bayespline.engine.search import nearest_peak
from bayespline.noise.families.student import Student

_FLAT = -1.0
"""The leverage of a row that by itself halves det H."""


@dataclass(frozen=True, eq=False)
class _FisherApproximation(Approximation):
    """`elimination` is of the expected information, which does not change with the mode or the scale."""

    @cached_property
    def _through_weights(self) -> np.ndarray:
        return np.zeros(len(self.mode.units))

    def in_family(self) -> dict[str, float]:
        mode = self.mode
        family = mode.family
        assert isinstance(family, Student)
        slopes = family.slopes(mode.rows.response, mode.eta)
        random = mode.rows.random_part(mode.units)
        trace = self.variances @ mode.expected_information
        of_units = random @ random / family.scale**2 + self._integrated
        return {
            "shape": float(trace * family.expected_slope - 2 * slopes["shape"].loglik.sum()),
            "scale": float(-2 * of_units - 2 * slopes["scale"].loglik.sum()),
        }


class FisherLikelihood(LaplaceLikelihood):
    """Laplace's approximation with the expected information in its determinant."""

    def approximation(self, start: Point, elimination: Elimination) -> Approximation:
        mode, _ = find_mode(start, elimination)
        expected = Elimination(self.rows.products(mode.expected_information), elimination.roots)
        return _FisherApproximation(mode, expected, self.restricted)


class _ObservedLikelihood(LaplaceLikelihood):
    """The usual approximation, which has no value close to a false peak."""

    def approximation(self, start: Point, elimination: Elimination) -> Approximation:
        approximation = super().approximation(start, elimination)
        if _least_leverage(approximation) < 5 * _FLAT:
            raise np.linalg.LinAlgError("The mode is too flat for Laplace's approximation.")
        return approximation


def _least_leverage(approximation: Approximation) -> float:
    return float(np.min(approximation.variances * approximation.mode.derivatives.information))


def student_likelihood(rows: Observations, family: Student, restricted: bool) -> LaplaceLikelihood:
    """The likelihood to use, set to start at its peak.

    One descent begins at the median, which wild values cannot move. Another begins at least squares,
    which cannot take a narrow peak for outliers.
    """
    y = rows.response.values
    median = rows.offset + np.median(y - rows.offset)
    least_squares = rows.offset + rows.matrix.times(rows.plain)
    peaks = []
    for centre, guess in ((median, median), (least_squares, y)):
        fisher = FisherLikelihood(rows, family.started(rows.response, centre), restricted, guess)
        if (first := fisher.tried(fisher.parameters.start())) is not None:
            peaks.append(nearest_peak(fisher, first).point)
    if not peaks:
        raise np.linalg.LinAlgError("The coefficients have no mode at the first variances.")
    best = min(peaks, key=lambda peak: peak.deviance)
    assert isinstance(best, LaplaceEvaluation)

    observed = _ObservedLikelihood(rows, best.family, restricted, best.eta)
    observed.start_at(best)
    first = observed.tried(best.theta)
    if isinstance(first, LaplaceEvaluation) and _least_leverage(first.approximation) > _FLAT:
        peak, converged = nearest_peak(observed, first)
        assert isinstance(peak, LaplaceEvaluation)
        if converged and _least_leverage(peak.approximation) > _FLAT:
            observed.start_at(peak)
            return observed
    best.likelihood.start_at(best)
    return best.likelihood
