"""The search for a `NoisyLikelihood`'s peak, with what lies outside θ: φ = 0, and the λ of the spread."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np

from bayespline.engine.descent import descend
from bayespline.engine.gaussian import GaussianEvaluation
from bayespline.engine.noisy import NoisyEvaluation, NoisyLikelihood
from bayespline.engine.search import RIVAL, Optimum, nearest_peak, search
from bayespline.engine.spread import SpreadScale

_TIE = 1e-7
"""Deviances that differ by less count as equal."""

_SETTLED = 1e-3
"""The change in the θ of the spread's curves at which their search ends."""

_MAX_UPDATES = 60


def search_noisy(likelihood: NoisyLikelihood) -> Optimum:
    """The best point. Its own likelihood has φ given as 0 if that is best, and the spread's best scale."""
    if _has_curves(likelihood):  # other peaks are sought once the curves have their λ
        first = nearest_peak(likelihood, likelihood.at(likelihood.starts()[0]))
        optimum = _with_best_scale(cast(NoisyEvaluation, first.point))
    else:
        optimum = search(likelihood)
    if likelihood.phi is not None:
        return optimum
    serial = cast(NoisyEvaluation, optimum.point)
    start = np.delete(serial.theta, likelihood.of_range)
    independent = search(replace(serial.likelihood, phi=0.0, start=start))
    gain = independent.point.deviance - serial.deviance
    # A tie at a larger φ is a ridge, which the fit must keep in order to warn of it.
    is_zero = gain < -_TIE or (gain < _TIE and serial.phi < 1e-3)
    if not is_zero:
        return optimum
    if optimum.converged and serial.phi > 0.05 and -gain < RIVAL:
        independent = independent._replace(rival=serial)
    return (
        _with_best_scale(cast(NoisyEvaluation, independent.point)) if _has_curves(likelihood) else independent
    )


def _has_curves(likelihood: NoisyLikelihood) -> bool:
    return likelihood.scale is not None and likelihood.scale.spread.has_curves


def _with_best_scale(point: NoisyEvaluation) -> Optimum:
    """Settle the λ of the spread's curves, and again if a search from there finds a higher peak."""
    for _ in range(4):
        settled, converged = _settled(point)
        optimum = search(replace(settled.likelihood, start=settled.theta))
        point = cast(NoisyEvaluation, optimum.point)
        if point.deviance > settled.deviance - 1e-4:
            return optimum._replace(converged=optimum.converged and converged)
    return optimum._replace(converged=False)


def _settled(point: NoisyEvaluation) -> tuple[NoisyEvaluation, bool]:
    """Choose λ on the working model and descend at that λ, in turn, until λ repeats.

    A few outliers can make a stiff curve ask for a wiggly one, and that for the stiff one again.
    The likeliest point of such a cycle wins.
    """
    earlier_thetas = []
    points = []
    for _ in range(_MAX_UPDATES):
        old = point.likelihood.scale
        assert old is not None
        try:
            working = cast(GaussianEvaluation, search(point.working_model()).point)
            moved = _rescaled(point, old, SpreadScale(old.spread, working))
        except np.linalg.LinAlgError:
            break
        tolerance = max(point.likelihood.rounding, 1e-7)
        point = cast(NoisyEvaluation, descend(moved.likelihood, moved, tolerance).point)
        earlier_thetas.append(np.abs(old.working.theta))
        points.append(point)
        repeats = np.flatnonzero(np.abs(np.abs(working.theta) - earlier_thetas).max(axis=1) < _SETTLED)
        if len(repeats):
            return min(points[repeats[-1] :], key=lambda member: member.deviance), True
    return point, False


def _rescaled(point: NoisyEvaluation, old: SpreadScale, new: SpreadScale) -> NoisyEvaluation:
    """The point on another scale. A curve keeps its shape if its variance grows, and else shrinks with it."""
    place = point.likelihood.of_spread
    gamma = old.to_gamma @ point.theta[place]
    larger = np.maximum(np.abs(old.roots), np.abs(new.roots))
    theta = point.theta.copy()
    theta[place] = new.coordinates(gamma * np.sign(new.roots) / np.maximum(larger, 1e-300))
    return replace(point.likelihood, scale=new, start=None).at(theta)
