"""Does a curve nearly interpolate, or press against its k?"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from bayespline.checks.cycle import add_season, period_in
from bayespline.checks.finding import Finding
from bayespline.checks.residuals import FEWEST_ROWS, Residuals, rows_of
from bayespline.checks.serial import Timeline

_MOST_OF_ROWS = 0.6


class Flexibility(NamedTuple):
    """How much of its freedom one smooth uses."""

    name: str
    edf: float
    doubt: str = ""
    """What the smooth itself says if its k is too small, with the cure."""


def check_smoothness(
    residuals: Residuals, smooths: Sequence[Flexibility], timeline: Timeline | None
) -> Finding:
    """The statistic is the edf of the smooth at fault, or else the largest."""
    rows = len(residuals.values)
    worst = max(smooths, key=lambda smooth: smooth.edf)
    pressed = [smooth for smooth in smooths if smooth.doubt]
    # A few rows are soon used up by an honest curve.
    if worst.edf > _MOST_OF_ROWS * rows + FEWEST_ROWS / 2:
        fault = (
            f"{worst.name} nearly interpolates, with edf {worst.edf:,.1f} on {rows:,} rows, so it "
            "hardly tells signal from noise."
        )
        cure = "Unless the data are nearly free of noise, choose a smoother curve yourself."
        if residuals.family == "gaussian" and timeline is not None and not timeline.is_modelled:
            cure = f"Try {timeline.argument} if the noise is serial, or choose a smoother curve yourself."
    elif pressed:
        worst = pressed[0]
        fault = worst.doubt
        cure = ""
    else:
        return Finding(worst.edf)
    if timeline is not None and not residuals.has_season:
        period = period_in(rows_of(timeline.time, timeline.order), residuals.fitted[timeline.order])
        if period is not None:
            cure = add_season(residuals, timeline.time, period)
    return Finding(worst.edf, fault=fault, cure=cure)
