"""Periodic splines: those whose value, slope and curvature agree at the two ends of one cycle.

Their knots are closed: the last is the first, one period on. So they are ordinary `Splines`, read
at points that `wrap` has moved into that cycle.
"""

from __future__ import annotations

import numpy as np

from bayespline.spline.knots import quantile_knots
from bayespline.spline.penalty import Penalty
from bayespline.spline.pieces import Splines
from bayespline.spline.split import Split, bases, diagonalise, gram_root, satisfying

_ULPS = 16
_SHARE_OF_PERIOD = 1e-10


def distinct_phases(x: np.ndarray, period: float) -> np.ndarray:
    """The sorted distinct values of x modulo the period. Those that differ by rounding count as one."""
    distinct = np.unique(x)
    phases = np.mod(distinct, period)
    order = np.argsort(phases)
    phases = phases[order]
    # The modulo keeps the rounding error of x, which is large beside a small remainder.
    errors = np.maximum(_ULPS * np.spacing(np.abs(distinct[order])), _SHARE_OF_PERIOD * period)
    gaps = np.diff(phases, prepend=phases[-1] - period)
    return phases[gaps > np.maximum(errors, np.roll(errors, 1))]


def closed_knots(phases: np.ndarray, k: int, period: float) -> np.ndarray:
    """At most k quantiles of the distinct phases, and then the first of them one period on."""
    knots = quantile_knots(phases, k)
    return np.append(knots, knots[0] + period)


def wrap(x: np.ndarray, knots: np.ndarray, period: float) -> np.ndarray:
    """x moved by whole periods into the cycle of these closed knots."""
    phases = np.mod(x, period)
    return np.where(phases < knots[0], phases + period, phases)


def periodic_bases(
    knots: np.ndarray, x: np.ndarray, weights: np.ndarray, penalty: Penalty
) -> tuple[Splines, Splines]:
    """Some P₀ and P₁ of the periodic splines on closed knots, for wrapped data."""
    null, penalised = bases(knots, x, weights, penalty)
    mismatch = penalised.states[-1] - penalised.states[0]
    if penalty.null_dim == 2:  # a line costs nothing, and levels the two ends
        slopes = mismatch[0] / (knots[-1] - knots[0])
        penalised.states[:] -= null.states[:, :, 1:] * slopes
        null = Splines(knots, null.states[:, :, :1])
        mismatch = mismatch[1:]
    penalised = satisfying(penalised, mismatch)
    penalised.states[-1] = penalised.states[0]
    return null, penalised


def split_periodic(knots: np.ndarray, x: np.ndarray, weights: np.ndarray, penalty: Penalty) -> Split:
    """The split of the periodic splines on closed knots, for wrapped data."""
    null, penalised = periodic_bases(knots, x, weights, penalty)
    return diagonalise(null, penalised, gram_root(knots, x, weights))[0]
