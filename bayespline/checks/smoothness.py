"""Does a curve nearly interpolate, or press against its k?"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from bayespline.checks.cycle import add_season, period_in
from bayespline.checks.finding import Finding
from bayespline.checks.residuals import FEWEST_ROWS, Residuals, rows_of
from bayespline.checks.serial import Timeline

_MOST_OF_ROWS = 0.6
_MOST_OF_KNOTS = 0.8


@dataclass(frozen=True)
class Flexibility:
    """How much of its freedom one smooth uses."""

    name: str
    edf: float
    k: int | None = None
    """Its number of knots, if a larger `k` would give it more."""

    @property
    def share_of_knots(self) -> float:
        return 0.0 if self.k is None else self.edf / (self.k - 1)


def check_smoothness(
    residuals: Residuals, smooths: Sequence[Flexibility], timeline: Timeline | None
) -> Finding:
    """The statistic is the largest share that a smooth's edf takes of the rows, or of its knots."""
    rows = len(residuals.values)
    widest = max(smooths, key=lambda smooth: smooth.edf)
    tightest = max(smooths, key=lambda smooth: smooth.share_of_knots)
    statistic = max(widest.edf / rows, tightest.share_of_knots)
    # A few rows are soon used up by an honest curve.
    if widest.edf > _MOST_OF_ROWS * rows + FEWEST_ROWS / 2:
        fault = (
            f"{widest.name} nearly interpolates, with edf {widest.edf:,.1f} on {rows:,} rows, so it "
            "hardly tells signal from noise."
        )
        cure = "Unless the data are nearly free of noise, choose a smoother curve yourself."
        if residuals.family == "gaussian" and timeline is not None and not timeline.is_modelled:
            cure = f"Try {timeline.argument} if the noise is serial, or choose a smoother curve yourself."
    elif tightest.k is not None and tightest.share_of_knots > _MOST_OF_KNOTS:
        fault = (
            f"{tightest.name} has edf {tightest.edf:.1f} on k={tightest.k} knots, so k is probably too small."
        )
        cure = f"Try k={2 * tightest.k}."
    else:
        return Finding(statistic)
    if timeline is not None:
        period = period_in(rows_of(timeline.time, timeline.order), residuals.fitted[timeline.order])
        if period is not None:
            cure = add_season(residuals, timeline.time, period)
    return Finding(statistic, fault=fault, cure=cure)
