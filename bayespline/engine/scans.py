"""Lines along which the variances of a Gaussian likelihood are searched for other dips of the deviance."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from bayespline.engine.gaussian import GaussianEvaluation
from bayespline.engine.matrix import Block
from bayespline.engine.parameters import triangular
from bayespline.terms.term import Variance

_MOST_DECOMPOSED = 400
"""Up to this many coefficients, one eigendecomposition is cheaper than the points of a ray."""

_LEAST = -9.0
"""The log of a variance, in its own unit, that is as good as 0."""

_TRUSTED = 24.0
"""How far in log variance one eigendecomposition has digits to see."""

_STRIDE = 1.5
"""The step in log variance along a ray. Each coefficient takes about 4 to go from shrunk to free."""


class Dip(NamedTuple):
    """A point that is lower than its neighbours on a line."""

    depth: float
    """About how far the deviance there is above that where the line began."""
    theta: np.ndarray


def can_be_decomposed(block: Block) -> bool:
    """Whether a component is small and has one variance, so that `decomposed_dips` can scan it."""
    variances = block.component.variances
    is_scalar = len(variances) == 1 and variances[0].size == 1
    return is_scalar and block.local is not None and block.component.size <= _MOST_DECOMPOSED


def decomposed_dips(point: GaussianEvaluation, block: Block, own_too: bool = False) -> list[Dip]:
    """The dips over the whole range of one component's variance, but for the one that `point` lies in."""
    (variance,) = block.component.variances
    parameters = point.likelihood.parameters

    def theta_at(log_variance: float) -> np.ndarray:
        return parameters.changed(point.theta, {variance: np.full((1, 1), math.exp(log_variance / 2))})

    grid = np.arange(_LEAST, _greatest(variance), 0.25)
    here = 2 * math.log(max(abs(point.factors[variance][0, 0]), 1e-9))
    deviances = np.full(len(grid), np.nan)
    probe = point if here > _LEAST / 2 else None
    centre = here
    while np.isnan(deviances).any():
        if probe is None:
            unscanned = grid[np.isnan(deviances)]
            centre = min(unscanned[0] + _TRUSTED - 1, unscanned.mean())
            probe = point.likelihood.tried(theta_at(centre))
        near = np.isnan(deviances) & (np.abs(grid - centre) <= _TRUSTED)
        deviances[near] = (
            np.inf if probe is None else scaled_deviances(probe, block, np.exp(grid[near] - centre))
        )
        probe = None
    start = None if own_too else int(np.abs(grid - here).argmin())
    return [Dip(deviances[i] - point.deviance, theta_at(grid[i])) for i in _dips(deviances, start)]


def _greatest(variance: Variance) -> float:
    """The log of a variance beyond which every coefficient is free."""
    if variance.spectrum is None or not variance.spectrum[0] > 0:
        return 23.0
    least = variance.spectrum[variance.spectrum > 0][-1]
    return min(math.log(variance.spectrum[0]) - math.log(least) + 14, 300)


def scaled_deviances(point: GaussianEvaluation, block: Block, ratios: np.ndarray) -> np.ndarray:
    """The deviance with one component's variance multiplied by each ratio."""
    own = block.coefficients
    t = ratios[:, None]
    shrinkage, vectors = np.linalg.eigh(point.elimination.inverse_block(own))
    counted = shrinkage
    if not point.likelihood.restricted:
        counted = np.linalg.eigvalsh(point.elimination.inverse_block(own, restricted=False))
    shrinkage = np.clip(shrinkage, 1e-300, 1)
    counted = np.clip(counted, 1e-300, 1)
    squares = (point.elimination.dense_units[own] @ vectors) ** 2
    Q = point.Q + ((1 - t) / (shrinkage + t * (1 - shrinkage))) @ squares
    log_det = point.log_det + np.log(counted + t * (1 - counted)).sum(axis=1)
    deviances = point.likelihood.deviance(Q, log_det)
    return np.where(np.isfinite(deviances), deviances, np.inf)


def _dips(deviances: np.ndarray, start: int | None) -> list[int]:
    """The local minima of a sequence, but for the one that lies downhill of `start`."""
    padded = np.concatenate([[np.inf], deviances, [np.inf]])
    is_dip = (deviances <= padded[:-2]) & (deviances < padded[2:])
    dips = np.flatnonzero(is_dip & np.isfinite(deviances)).tolist()
    if start is None:
        return dips
    return [i for i in dips if deviances[min(i, start) : max(i, start) + 1].max() > _rim(deviances, i, start)]


def _rim(deviances: np.ndarray, i: int, j: int) -> float:
    """What a point between two others must exceed, to part them by more than rounding."""
    return max(deviances[i], deviances[j]) + 1e-6


class Ray(NamedTuple):
    """Covariances held heldᵀ + t grown grownᵀ for some variances, with t from 0 to ∞."""

    held: Mapping[Variance, np.ndarray]
    grown: Mapping[Variance, np.ndarray]
    """Scaled so that at t = 1 the largest has the size of its unit."""
    here: float
    """log t where the ray begins."""


def rays(point: GaussianEvaluation, variances: list[Variance]) -> Iterator[Ray]:
    """Each principal direction of some variances alone, and then all the model's variances together."""
    for variance in variances:
        vectors, sizes, _ = np.linalg.svd(point.factors[variance])
        for i, size in enumerate(sizes if variance.size <= 4 else ()):
            held = np.delete(vectors * sizes, i, axis=1)
            yield Ray({variance: held}, {variance: vectors[:, [i]]}, 2 * math.log(max(size, 1e-9)))
    if variances and len(point.likelihood.parameters) > 1:
        # What is 0 grows too, since it may have been lost together with the others.
        grown = {each: np.hstack([factor, np.eye(each.size)]) for each, factor in point.factors.items()}
        largest = max(np.abs(root).max() for root in grown.values())
        scaled = {variance: root / largest for variance, root in grown.items()}
        yield Ray({variance: root[:, :0] for variance, root in grown.items()}, scaled, 2 * math.log(largest))


def ray_dips(point: GaussianEvaluation, ray: Ray, margin: float) -> list[Dip]:
    """The dips along a ray that may come within `margin` of the deviance at `point`."""
    walk = _Walk(point, ray, point.deviance + margin)
    below = walk.down()
    probes = [*below[::-1], walk.start, *walk.up(below)]
    dips = []
    for i in _dips(np.array([probe.deviance for probe in probes]), len(below)):
        lower = probes[max(i - 1, 0)]
        upper = probes[min(i + 1, len(probes) - 1)]
        if walk.may_dip(lower, probes[i]) or walk.may_dip(probes[i], upper):
            dips.append(Dip(probes[i].deviance - point.deviance, probes[i].theta))
    return dips


class _Walk:
    """Steps along a ray, until bounds show that the rest of it stays above a ceiling."""

    def __init__(self, point: GaussianEvaluation, ray: Ray, ceiling: float) -> None:
        self.likelihood = point.likelihood
        self.start = _Probe.of(point)
        self.ray = ray
        self.ceiling = ceiling

    def _at(self, log_t: float) -> _Probe | None:
        scale = math.exp(log_t / 2)
        factors = {
            variance: triangular(np.hstack([self.ray.held[variance], scale * grown]))
            for variance, grown in self.ray.grown.items()
        }
        point = self.likelihood.tried(self.likelihood.parameters.changed(self.start.theta, factors))
        return None if point is None else _Probe.of(point)

    def may_dip(self, lower: _Probe, upper: _Probe) -> bool:
        """Whether the deviance between two probes may reach the ceiling: log det H rises, and Q falls."""
        return self._may_reach(upper.Q, lower.log_det)

    def _may_reach(self, least_Q: float, least_log_det: float) -> bool:
        return bool(self.likelihood.deviance(least_Q, least_log_det) < self.ceiling)

    def down(self) -> list[_Probe]:
        """The probes below the start, of which the last is at t = 0."""
        zero = self._at(-math.inf) if self.ray.here > _LEAST else None
        if zero is None:
            return []
        probes = [self.start]
        rise = 0.0  # the least that Q gains in the next stride, since it is convex in t
        for log_t in np.arange(self.ray.here - _STRIDE, _LEAST, -_STRIDE):
            last = probes[-1]
            is_all_but_zero = last.log_det < zero.log_det + 0.3
            if is_all_but_zero or not self._may_reach(last.Q + rise, zero.log_det):
                break
            probe = self._at(log_t) or last
            rise = (probe.Q - last.Q) * math.exp(-_STRIDE) if probe.deviance > last.deviance else 0.0
            probes.append(probe)
        return [*probes[1:], zero]

    def up(self, below: list[_Probe]) -> list[_Probe]:
        """The probes above the start."""
        end = max(self.ray.here + 7, *map(_greatest, self.ray.grown))
        free = self._at(end)
        probes = [self.start]
        # The least that log det H gains in the next stride, since it is convex in log t.
        rise = self.start.log_det - below[0].log_det if len(below) > 1 else 0.0
        for log_t in np.arange(max(self.ray.here + _STRIDE, _LEAST / 3), end, _STRIDE):
            last = probes[-1]
            is_uphill = last is self.start or last.deviance > probes[-2].deviance
            least_log_det = last.log_det + rise if is_uphill else last.log_det
            if free is not None and not self._may_reach(free.Q, least_log_det):
                break
            if (probe := self._at(log_t)) is None:
                break
            if last is not self.start:
                rise = probe.log_det - last.log_det
            probes.append(probe)
        return probes[1:]


class _Probe(NamedTuple):
    """An evaluation without its matrices."""

    theta: np.ndarray
    deviance: float
    Q: float
    log_det: float

    @classmethod
    def of(cls, point: GaussianEvaluation) -> _Probe:
        return cls(point.theta, point.deviance, point.Q, point.log_det)
