"""The period of a cycle that a model has missed, so that advice can name it."""

from __future__ import annotations

import numpy as np

from bayespline.checks.residuals import Residuals, in_formula
from bayespline.inputs.columns import Column

_CALENDAR = (365.25, 7.0, 1.0)
"""A year, a week and a day, in days."""
_MOST_ROWS = 20_000
_PADDING = 16
_LEAST_SHARE = 0.15
_LEAST_PROMINENCE = 20


def period_in(time: Column, values: np.ndarray) -> float | None:
    """The period of the one wave that holds much of the variance of `values`, if there is such a wave."""
    times, rows = np.unique(time.values[:_MOST_ROWS], return_inverse=True)
    count = len(times)
    if count < 24:
        return None
    means = np.bincount(rows, values[:_MOST_ROWS]) / np.bincount(rows)
    grid, spacing = np.linspace(times[0], times[-1], count, retstep=True)
    even = np.interp(grid, times, means)
    position = np.linspace(-1, 1, count)
    even -= np.polynomial.Legendre.fit(position, even, 5)(position)
    power = np.abs(np.fft.rfft(even, _PADDING * count)) ** 2
    peak = int(power.argmax())
    cycles = peak / _PADDING
    # White noise gives its highest wave a share of about 2 log(n)/n.
    least = max(_LEAST_SHARE, 6 * np.log(count) / count)
    if cycles < 4 or 2 * power[peak] <= least * count * np.sum(even**2):
        return None
    # Serial noise has much power in slow waves, but none of them stands out from its neighbours.
    if power[peak] < _LEAST_PROMINENCE * np.median(power[peak // 2 : 3 * peak // 2]):
        return None
    period = count * spacing / cycles
    step = np.median(np.diff(times))
    rounded = [*(_CALENDAR if time.times is not None else ()), round(period), step * round(period / step)]
    close = [value for value in rounded if abs(value / period - 1) < 0.25 / cycles]
    return float(f"{close[0] if close else period:.5g}")


def add_season(residuals: Residuals, time: Column, period: float) -> str:
    """Advise a periodic term."""
    name = in_formula(time.name)
    season = f"s({name}, period={period:g})"
    if residuals.is_gamm:
        return f"Try adding {season} to the formula, for the cycle that the data show."
    formula = f"{in_formula(residuals.response.name)} ~ s({name}) + {season}"
    return f"Try {residuals.gamm_argument('formula', formula)}, which parts a cycle from the trend."
