"""The peaks of a posterior density, each with its Gaussian approximation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from bayespline.engine.descent import updated_inverse
from bayespline.engine.parameters import triangular

_NEGLIGIBLE = 12.0
"""A peak whose log mass is so far below the greatest is left out."""

_FAINT = 5.0
"""A ridge is followed until its log density has fallen so far."""

_LONGEST_STEP = 3.0
_WIDEST = 3.0
"""The greatest sd of an approximation. On a plateau, the curvature says nothing of the width."""


class Slope(NamedTuple):
    """A log density and its gradient at one place."""

    place: np.ndarray
    height: float
    gradient: np.ndarray


class LogDensity(Protocol):
    def slope(self, place: np.ndarray) -> Slope | None:
        """None where the density is 0 or has no value."""


class Peak(NamedTuple):
    """A local maximum, or a point on the crest of a ridge."""

    place: np.ndarray
    height: float
    root: np.ndarray
    """The lower triangular root of the covariance that the curvature gives."""

    @property
    def log_mass(self) -> float:
        """But for a constant."""
        return self.height + float(np.log(np.diag(self.root)).sum())

    def is_near(self, slope: Slope) -> bool:
        """Whether a climb has come within one sd."""
        return bool(np.linalg.norm(np.linalg.solve(self.root, slope.place - self.place)) < 1)


def find_peaks(
    surface: LogDensity, starts: Sequence[np.ndarray], probes: Sequence[tuple[int, float]]
) -> list[Peak]:
    """The peaks that matter, and then the bends of their ridges. There are none if no start has a density.

    A probe holds one coordinate at a value while the others climb, and then lets go. That finds the
    peak at which other terms have taken over one term's work.
    """
    peaks: list[Peak] = []
    for start in starts:
        _add_peak(peaks, surface, surface.slope(start))
    for coordinate, value in probes if peaks else ():
        best = max(peaks, key=lambda peak: peak.log_mass)
        if any(
            abs(value - peak.place[coordinate]) < 3 * np.linalg.norm(peak.root[coordinate]) for peak in peaks
        ):
            continue
        start = best.place.copy()
        start[coordinate] = value
        if (first := surface.slope(start)) is None:
            continue
        held = _climb_across(surface, first, best, coordinate)
        if held.height > best.height - 2 * _NEGLIGIBLE:
            _add_peak(peaks, surface, held)
    peaks.sort(key=lambda peak: -peak.log_mass)
    peaks = [peak for peak in peaks if peak.log_mass > peaks[0].log_mass - _NEGLIGIBLE]
    return peaks + [bend for peak in peaks for bend in _bends(surface, peak)]


def _bends(surface: LogDensity, peak: Peak) -> list[Peak]:
    """Approximations along the ridges that curve away from a peak, where its own would not reach.

    Such a ridge forms where the data know the sum of two variances, but not its parts.
    """
    bends = []
    for coordinate, row in enumerate(peak.root):
        for step in np.outer([-1.5, 1.5], peak.root @ row / np.linalg.norm(row)):
            place = peak.place
            for _ in range(6):
                if (straight := surface.slope(place + step)) is None:
                    break
                crest = _climb_across(surface, straight, peak, coordinate)
                if crest.height < peak.height - _FAINT:
                    break
                if crest.height > straight.height + 1.5:
                    bends.append(Peak(crest.place, crest.height, _root_at(surface, crest, peak.root)))
                step = crest.place - place
                place = crest.place
    return bends


def _climb_across(surface: LogDensity, start: Slope, peak: Peak, coordinate: int) -> Slope:
    """Roughly, with one coordinate held."""
    covariance = peak.root @ peak.root.T
    along = covariance[coordinate]
    return _climb(surface, start, covariance - np.outer(along, along) / along[coordinate], [], 0.2, steps=15)


def _add_peak(peaks: list[Peak], surface: LogDensity, start: Slope | None) -> None:
    """Climb, and note where that ends unless it is known."""
    if start is None:
        return
    top = start
    root = peaks[0].root if peaks else _root_at(surface, start, 1e-3 * np.eye(len(start.place)))
    for _ in range(4):  # a climb may stop short where it has a wrong idea of the curvature
        top = _climb(surface, top, root @ root.T, peaks, tolerance=0.005, steps=60)
        if any(peak.is_near(top) for peak in peaks):
            return
        root = _root_at(surface, top, root)
        if np.linalg.norm(top.gradient @ root) < 0.3:
            break
    peaks.append(Peak(top.place, top.height, root))


def _climb(
    surface: LogDensity, here: Slope, covariance: np.ndarray, known: list[Peak], tolerance: float, steps: int
) -> Slope:
    """By BFGS, from a guess at the inverse of minus the Hessian."""
    for _ in range(steps):
        step = covariance @ here.gradient
        if step @ here.gradient < 2 * tolerance or any(peak.is_near(here) for peak in known):
            break
        step /= max(1, np.abs(step).max() / _LONGEST_STEP)
        for _ in range(12):
            trial = surface.slope(here.place + step)
            if trial is not None and trial.height > here.height:
                break
            step /= 3
        else:
            break
        assert trial is not None
        covariance = updated_inverse(covariance, step, here.gradient - trial.gradient, here.gradient)
        here = trial
    return here


def _root_at(surface: LogDensity, here: Slope, guess: np.ndarray) -> np.ndarray:
    """The covariance's root, from differences of the gradient along the columns of a guess at it."""
    size = len(guess)
    if size == 0:
        return guess
    curvature = np.eye(size)  # in units of the guess
    for j in range(size):
        for length in (0.05, -0.05):
            if (other := surface.slope(here.place + length * guess[:, j])) is not None:
                curvature[j] = (here.gradient - other.gradient) @ guess / length
                break
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    axes, sds, _ = np.linalg.svd(guess @ vectors / np.sqrt(np.maximum(np.abs(values), math.ulp(1))))
    root = triangular(axes * np.minimum(sds, _WIDEST))
    return root * np.sign(np.diag(root))
