"""What Student's t needs beyond the other families, because its log-likelihood is not concave.

A row far out has negative information. So there may be several modes, and where two of them merge,
det H falls to 0 and Laplace's approximation has a false, infinite peak. Fisher's information is
positive and the same at every mode, so its approximation has no such peaks. It leads the way, and
it stays if the observed information leaves the mode too flat.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayespline.engine.descent import descend
from bayespline.engine.elimination import Elimination
from bayespline.engine.gaussian import GaussianLikelihood
from bayespline.engine.laplace.approximation import Approximation
from bayespline.engine.laplace.likelihood import LaplaceEvaluation, LaplaceLikelihood
from bayespline.engine.laplace.mode import FamilyRows, Iterate, find_mode
from bayespline.engine.search import nearest_peak
from bayespline.noise.families.student import Student

_FLAT = -1.0
"""The leverage of a row that by itself halves det H."""

_ROUGHLY = 1e-4
"""The tolerance in deviance of a descent that only finds a start."""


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

    def approximation(self, start: Iterate, elimination: Elimination) -> Approximation:
        mode, _ = find_mode(start, elimination, tolerance=self.mode_tolerance)
        expected = Elimination(self.rows.products(mode.expected_information), elimination.roots)
        return _FisherApproximation(mode, expected, self.restricted)


class _FlatModeError(Exception):
    """Ends a descent that is nearing a false peak."""


class _ObservedLikelihood(LaplaceLikelihood):
    """The usual approximation, which has no value close to a false peak."""

    is_on_trial = False
    """Whether the first sign of such a peak ends the descent."""

    def approximation(self, start: Iterate, elimination: Elimination) -> Approximation:
        try:
            approximation = super().approximation(start, elimination)
            leverage = approximation.variances * approximation.mode.derivatives.information
            if leverage.min() < (_FLAT if self.is_on_trial else 5 * _FLAT):
                raise np.linalg.LinAlgError("The mode is too flat for Laplace's approximation.")
        except np.linalg.LinAlgError as error:
            if self.is_on_trial:
                raise _FlatModeError from error
            raise
        return approximation


def student_likelihood(rows: FamilyRows, family: Student, gaussian: GaussianLikelihood) -> LaplaceLikelihood:
    """The likelihood to use, set to start at its peak. `gaussian` is that of the same rows."""
    best = min(_fisher_peaks(rows, family, gaussian), key=lambda peak: peak.deviance)
    observed = _ObservedLikelihood(rows, best.family, gaussian.restricted, best.eta)
    observed.start_at(best)
    observed.is_on_trial = True
    with suppress(_FlatModeError):
        peak, converged = descend(observed, observed.at(best.theta), _ROUGHLY)
        assert isinstance(peak, LaplaceEvaluation)
        if converged:
            observed.is_on_trial = False
            observed.start_at(peak)
            return observed
    best.likelihood.start_at(best)
    return best.likelihood


def _fisher_peaks(rows: FamilyRows, family: Student, gaussian: GaussianLikelihood) -> list[LaplaceEvaluation]:
    """The ends of two descents.

    One begins at the median, which wild values cannot move. The other begins at the Gaussian fit,
    which cannot take a narrow peak for outliers.
    """
    y = rows.response.values
    median = rows.offset + np.median(y - rows.offset)
    family = family.started(rows.response, median)
    robust = FisherLikelihood(rows, family, gaussian.restricted, median)
    peaks = [nearest_peak(robust, robust.at(robust.parameters.start()), _ROUGHLY).point]
    with suppress(np.linalg.LinAlgError):
        plain = nearest_peak(gaussian, gaussian.at(gaussian.parameters.start()), _ROUGHLY).point
        family = replace(family, shape=10.0, scale=max(plain.sigma_w, family.least_scale))
        light = FisherLikelihood(rows, family, gaussian.restricted, y)
        first = light.at(light.parameters.changed(light.parameters.start(), plain.factors))
        peaks.append(nearest_peak(light, first, _ROUGHLY).point)
    return [peak for peak in peaks if isinstance(peak, LaplaceEvaluation)]
