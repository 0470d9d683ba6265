"""Would serial noise explain the data better?

A curve that follows serial noise leaves no sign of it in its residuals. So the model is fitted again with
serial noise, and the likelihoods are compared. The residuals are asked only where that cannot be done: the
fit has serial noise already, is of another family, or is too large.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from bayespline.checks.cycle import add_season, period_in
from bayespline.checks.finding import LEVEL, Finding
from bayespline.checks.residuals import FEWEST_ROWS, Residuals, rows_of
from bayespline.inputs.columns import Column
from bayespline.inputs.wording import argument
from bayespline.noise.serial import AR1

_MOST_LAGS = 30
_MOST_ROWS = 100_000
_LEAST_CORRELATION = 0.1
"""Fitting itself leaves faint correlations in residuals, which many rows would make significant."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """How the rows in a fit would form series."""

    time: Column
    labels: np.ndarray
    """The series of each row, as an integer."""
    correlation: AR1
    """The argument that asks for these series."""
    is_modelled: bool = False
    """Whether the fit has serial noise on them already."""

    @cached_property
    def order(self) -> np.ndarray:
        """The rows, series by series and in time within each; on large data, the first of them."""
        return np.lexsort((self.time.values, self.labels))[:_MOST_ROWS].copy()  # A view would keep them all.

    @cached_property
    def moments(self) -> np.ndarray:
        """The places in `order` at which a new time or a new series begins."""
        is_new = (np.diff(self.time.values[self.order]) != 0) | (np.diff(self.labels[self.order]) != 0)
        return np.flatnonzero(np.append(True, is_new))

    @property
    def argument(self) -> str:
        """`correlation`, as the user would give it."""
        return argument("correlation", "ar1" if self.correlation == AR1() else self.correlation)

    @property
    def has_ties(self) -> bool:
        return len(self.moments) < len(self.order)

    @property
    def is_usable(self) -> bool:
        """Whether enough rows follow another."""
        return len(self.moments) - len(np.unique(self.labels[self.order])) >= FEWEST_ROWS

    def correlogram(self, values: np.ndarray) -> Correlogram:
        """The correlations of values that are 1, 2, … times apart in a series. Tied rows are pooled."""
        counts = np.diff(self.moments, append=len(self.order))
        pooled = np.add.reduceat(values[self.order], self.moments) / np.sqrt(counts)
        labels = self.labels[self.order[self.moments]]
        length = len(labels) // len(np.unique(labels))
        lags = np.arange(1, np.clip(length // 3, 1, _MOST_LAGS) + 1)
        correlations = np.zeros(len(lags))
        errors = np.ones(len(lags))
        for i, lag in enumerate(lags):
            is_pair = labels[lag:] == labels[:-lag]
            later = pooled[lag:][is_pair]
            earlier = pooled[:-lag][is_pair]
            scale = math.sqrt(np.sum(later**2) * np.sum(earlier**2))
            if scale > 0:
                correlations[i] = np.sum(later * earlier) / scale
                errors[i] = 1 / math.sqrt(len(later))
        return Correlogram(lags, correlations, errors)


@dataclass(frozen=True, eq=False)
class Correlogram:
    """Correlations by lag, with their standard errors under independence."""

    lags: np.ndarray
    correlations: np.ndarray
    errors: np.ndarray


@dataclass(frozen=True, eq=False)
class Rival:
    """The same model with serial noise."""

    gain: float
    """By how much its restricted deviance is lower."""
    phi: float
    correlogram: Callable[[], Correlogram]
    """Of its residuals, not whitened. Only the figure needs it."""


def check_rival(residuals: Residuals, timeline: Timeline, rival: Rival) -> Finding:
    """The likelihood ratio test of φ = 0, which is on the boundary. The statistic is the gain in deviance."""
    gain = max(rival.gain, 0.0)
    pvalue = float(ndtr(-math.sqrt(gain))) if gain > 1e-6 else 1.0
    if pvalue >= LEVEL:
        return Finding(gain, pvalue)
    fault = (
        f"Serial noise in {timeline.time.name} explains the data better (φ = {rival.phi:.3g} lowers the "
        f"deviance by {gain:,.0f}), so the fit may follow the noise, with bands that are too narrow."
    )
    return Finding(gain, pvalue, fault, _add_season(residuals, timeline) or _add_correlation(timeline))


def check_correlogram(residuals: Residuals, timeline: Timeline, correlogram: Correlogram) -> Finding:
    """Look for a positive correlation at any lag. The statistic is the most telling of them."""
    # The first lag has half of the level, and the others share the rest.
    shares = np.where(correlogram.lags == 1, min(2, len(correlogram.lags)), 2 * (len(correlogram.lags) - 1))
    scores = correlogram.correlations / correlogram.errors
    pvalues = np.minimum(ndtr(-scores) * shares, 1)
    failed = (pvalues < LEVEL) & (correlogram.correlations >= _LEAST_CORRELATION)
    worst = int(np.lexsort((-scores, pvalues))[0])
    statistic = float(correlogram.correlations[worst])
    if not failed.any():
        return Finding(statistic, float(pvalues[worst]))

    subject = "Beyond the serial noise, residuals" if timeline.is_modelled else "Residuals"
    fault = (
        f"{subject} {correlogram.lags[worst]} row(s) apart in {timeline.time.name} have the correlation "
        f"{statistic:.2f}, so bands may be too narrow."
    )
    if season := _add_season(residuals, timeline):
        cure = season
    elif timeline.is_modelled and timeline.correlation.phi is not None:
        cure = "Try letting φ be estimated."
    elif timeline.is_modelled or residuals.family != "gaussian":
        cure = "Look for a term that the model lacks: a cycle, a larger k, or a curve for each subject."
    else:
        cure = _add_correlation(timeline)
    return Finding(statistic, float(pvalues[worst]), fault, cure)


def _add_season(residuals: Residuals, timeline: Timeline) -> str:
    """The cure, if the residuals have a cycle."""
    rows = timeline.order
    time = rows_of(timeline.time, rows)
    period = period_in(time, residuals.studentised[rows])
    if period is None:
        return ""
    # A curve that follows a season leaves only its overtones in the residuals.
    followed = None if residuals.has_season else period_in(time, residuals.fitted[rows])
    is_overtone = followed is not None and abs(followed / period - round(followed / period)) < 0.05
    return add_season(residuals, timeline.time, followed if followed and is_overtone else period)


def _add_correlation(timeline: Timeline) -> str:
    pooled = f" on the means of the rows at each {timeline.time.name}" if timeline.has_ties else ""
    return (
        f"Try {timeline.argument}{pooled}. If the quick changes are the signal that you seek, keep this "
        "fit: data cannot always tell the two apart."
    )
