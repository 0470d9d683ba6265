"""The sweep behind the solver interface: rescaled data, calls to the kernels, and the law at one λ."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from bayespline.spline.penalty import Penalty
from bayespline.spline.pieces import Splines, Stencil
from bayespline.spline.solver import FLOOR_DEPTH, Profile, TiedRows, beyond_rounding
from bayespline.spline.sweep import passes, serial_passes, states, windows
from bayespline.spline.sweep.lanes import WIDTH
from bayespline.spline.sweep.scales import INFINITE, LOWEST, Scales
from bayespline.spline.sweep.units import Units

# Batches of λ share a call to the kernels, up to this many checkpoints.
_CHECKPOINTS = 256

_FEWEST_FOR_WINDOWS = 200

_NO_ROWS = TiedRows(np.empty(0, np.int64), np.empty(0), np.empty(0))
_NO_VALUES, _NO_OUTPUT, _NO_CHECKPOINTS = np.empty(0), np.empty((0, 2)), np.empty((0, 0, WIDTH))


class Sweep:
    """The `Solver` for a `Penalty`, in time and memory linear in the knots."""

    def __init__(self, knots: np.ndarray, weights: np.ndarray, means: np.ndarray, penalty: Penalty) -> None:
        self.knots, self.means, self.null_dim = knots, means, penalty.null_dim
        self.units = Units.of(knots, penalty)
        a0, a1, a2 = self.units.a
        self.recurrence = None if self.null_dim == 2 else (a0, a1, a2)  # the `a` of the passes
        self._mirrored = None if self.null_dim == 2 else (a0, -a1, a2)
        total = float(weights.sum())
        self.w_scale = total / len(knots)
        self.w = weights / self.w_scale
        self.shift = self.units.log_penalty - math.log(self.w_scale)  # the rescaled ρ less the user's

        # The null space is fitted first, so that a large level or trend costs no digits.
        self.log_det_null, self.slope = 0.0, 0.0
        y = means - means[0] if self.null_dim else means.copy()
        if self.null_dim:
            y -= np.einsum("i,i", self.w, y) / len(y)
            self.log_det_null = math.log(total)
        if self.null_dim == 2:
            t = knots - knots[0]
            t -= np.einsum("i,i", self.w, t) / len(t)
            moment = float(np.einsum("i,i,i", self.w, t, t))
            self.slope = float(np.einsum("i,i,i", self.w, t, y)) / moment
            t *= self.slope
            y -= t
            self.log_det_null += math.log(moment) + math.log(self.w_scale)
        size = beyond_rounding(y, means) if len(y) > self.null_dim else 0.0
        self.y_scale = size or 1.0
        y *= 1 / size if size else 0.0
        self.y = y
        squares = self.w_scale * self.y_scale**2
        self.null_rss = float(np.einsum("i,i,i", self.w, y, y)) * squares

        # The interpolant of a unit vector bounds the penalty, and so the eigenvalues from below.
        near, far = float(self.units.h.min()), float(self.units.h.max())
        stiffest = 48 * (a2**2 / near + a1**2 * far + a0**2 * far**3) / near**2
        if self.null_dim == 2:
            stiffest = min(stiffest, states.stiffness(self.units.h))
        # `least` is the log of that bound, rescaled.
        self.least = max(math.log(self.w.min()) - math.log(stiffest), LOWEST + 10)
        self.floor = max(self.least - FLOOR_DEPTH, LOWEST) - self.shift
        self.scales = Scales(self.floor, self.shift, squares)

    @cached_property
    def span(self) -> tuple[float, float]:
        if self.null_dim == 2:
            return self.least - self.shift, math.log(self.curvature_trace()) - self.shift
        # A barely penalised curve may have a huge eigenvalue. Their sum is at most λ (e^D − 1).
        for probes in np.split(np.linspace(-24, INFINITE, 30), 2):
            D, _ = self.likelihood(probes - self.shift)
            if D[-1] < 1:
                break
        at = int(np.argmax(D < 1))
        top = probes[at] + math.log(max(math.expm1(D[at]), 1e-6))
        return self.least - self.shift, max(top, self.least) - self.shift

    @property
    def has_two_states(self) -> bool:
        """Whether the `curvature` recurrence applies."""
        return self.recurrence is None

    def curvature_trace(self) -> float:
        """A bound on the sum of the curvature penalty's rescaled eigenvalues."""
        return len(self.w) / 24  # Σ w_i Var(p_i) for integrated Brownian motion from the middle, |t| ≤ 1/2

    def likelihood(self, rho: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.scales.likelihood(rho, self.forward(self.scales.batches(rho)))

    def profile(
        self,
        rho: np.ndarray,
        rows: TiedRows | None = None,
        truth: np.ndarray | None = None,
        out: np.ndarray = _NO_OUTPUT,
    ) -> Profile:
        results = self.both_ways(
            self.scales.batches(rho),
            _NO_VALUES if truth is None else self.like_y(truth),
            out,
            _NO_ROWS if rows is None else TiedRows(rows[0], rows[1] / self.y_scale, rows[2] / self.w_scale),
        )
        return self.scales.profile(rho, *results)

    def like_y(self, values: np.ndarray) -> np.ndarray:
        """Values at the knots, as the kernels would see them."""
        return self.y + (values - self.means) / self.y_scale

    def forward(self, lams: np.ndarray) -> np.ndarray:
        """The totals of the forward pass, for batches of rescaled λ."""
        return passes.forward(self.recurrence, self.units.h, self.w, self.y, lams, _NO_CHECKPOINTS)

    def both_ways(
        self, lams: np.ndarray, truth: np.ndarray, out: np.ndarray = _NO_OUTPUT, rows: TiedRows = _NO_ROWS
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same totals, and the sums of the backward pass. All arguments are rescaled."""
        blocks = -(-len(self.w) // passes.BLOCK)
        if len(lams) > 1 and len(lams) * blocks > _CHECKPOINTS:
            halves = (self.both_ways(half, truth, out, rows) for half in np.array_split(lams, 2))
            totals, sums = map(np.concatenate, zip(*halves, strict=True))
            return totals, sums
        checkpoints = np.empty((len(lams) * blocks, 8 if self.recurrence is None else 9, WIDTH))
        data = self.units.h, self.w, self.y, lams, checkpoints
        totals = passes.forward(self.recurrence, *data)
        return totals, passes.backward(self.recurrence, self._mirrored, *data, rows, truth, out)

    def factor(self, lam: float, pin: float = 0.0, u_first: float = 0.0) -> Any:
        """`states.factor` at a rescaled λ."""
        return states.factor(self.units.a, self.units.h, self.w, self.y, lam, pin, u_first)

    def marginals(self, lam: float) -> tuple[np.ndarray, np.ndarray]:
        """`serial_passes.marginals` at a rescaled λ. Independent rows keep nothing of the row before."""
        return serial_passes.marginals(self.units.a, self.units.h, self.w, np.ones(len(self.w)), self.y, lam)

    def first_curvature(self, lam: float) -> float:
        """The rescaled mean of u at the first knot, as the last curvature of the mirrored problem."""
        a0, a1, a2 = self.units.a
        mirror = (np.flip(values).copy() for values in (self.units.h, self.w, self.y))
        return states.factor((a0, -a1, a2), *mirror, lam, 0.0, 0.0)[1][-1]

    def solve(self, rho: float) -> SweepSolution:
        return SweepSolution(self, rho)


class SweepSolution:
    """The `Solution` of a `Sweep`. Slopes and curvatures are found when first needed."""

    def __init__(self, sweep: Sweep, rho: float) -> None:
        self._sweep, self._lam = sweep, float(sweep.scales.rescaled(rho))
        out = np.empty((len(sweep.w), 2))
        self.profile = sweep.profile(np.array([rho]), out=out)
        self.residuals, self.variances = out.T
        self.residuals *= sweep.y_scale if rho > sweep.floor else 0.0
        self.variances *= 1 / sweep.w_scale

    @property
    def leverages(self) -> np.ndarray:
        return self.variances * self._sweep.w * self._sweep.w_scale

    @property
    def white_leverages(self) -> np.ndarray:
        return self.leverages

    @cached_property
    def _factors(self) -> tuple[Any, ...]:
        """The spacings, the kept rows, and the state at the last knot."""
        return self._sweep.units.h, *self._sweep.factor(self._lam)

    def _factors_for_mean(self) -> tuple[Any, ...]:
        """Close to interpolation, stepping back towards a free u_first magnifies rounding by 1/√λ.

        So there u_first is found first, and held.
        """
        if not self._nearly_interpolates():
            return self._factors
        sweep = self._sweep
        u_first = sweep.first_curvature(self._lam) if sweep.null_dim < 2 else 0.0
        return sweep.units.h, *sweep.factor(self._lam, 1e60, u_first)

    def _nearly_interpolates(self) -> bool:
        a0, a1, a2 = self._sweep.units.a
        far = float(self._sweep.units.h.max())
        return self._lam * (a2**2 / far**3 + a1**2 / far + a0**2 * far) <= 1e-4

    @cached_property
    def _marginals(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Each knot's mean state and covariance, where they cannot be had by walking back."""
        return self._sweep.marginals(self._lam) if self._sweep.units.has_chasm else None

    @cached_property
    def mean(self) -> Splines:
        sweep = self._sweep
        z = states.means(*self._factors_for_mean()) if self._marginals is None else self._marginals[0].copy()
        z *= sweep.y_scale * sweep.units.per_state
        z[:, 0] = sweep.means - self.residuals
        z[:, 1] += sweep.slope
        return Splines(sweep.knots, z)

    def _weights(self, points: Stencil) -> np.ndarray:
        """The stencil's weights on rescaled errors."""
        sweep = self._sweep
        return points.weights * (sweep.units.per_state[[2, 0, 1, 2]] / math.sqrt(sweep.w_scale))

    def moments(self, points: Stencil) -> tuple[np.ndarray, np.ndarray]:
        sweep = self._sweep
        if points.at_knot.all():  # so the slopes and curvatures need not be found
            return sweep.means[points.knot] - self.residuals[points.knot], self.variances[points.knot]
        are_few = 1.5 * windows.REACH * len(points.knot) < len(sweep.w) - _FEWEST_FOR_WINDOWS
        if are_few and sweep.has_two_states and not self._nearly_interpolates() and self._marginals is None:
            return self._moments_in_windows(points)
        return self.mean.at(points), self.variance(points)

    def _moments_in_windows(self, points: Stencil) -> tuple[np.ndarray, np.ndarray]:
        sweep = self._sweep
        knots, which = np.unique(points.knot, return_inverse=True)
        data = sweep.units.h, sweep.w, sweep.y, self._lam
        lows = np.maximum(knots - windows.REACH, 0)
        highs = np.minimum(knots + windows.REACH, len(sweep.w) - 1)
        sides = windows.outside(*data, lows, highs)
        z, covariances, rows = windows.inside(sweep.units.a, *data, knots, *sides)
        z *= sweep.y_scale * sweep.units.per_state[[2, 0, 1, 2]]
        z[:, 1] = sweep.means[knots] - self.residuals[knots]
        z[:, 2] += sweep.slope
        mean = np.einsum("ij,ij->i", points.weights, z[which])
        return mean, states.variances(rows[which], covariances[which], self._weights(points))

    def variance(self, points: Stencil) -> np.ndarray:
        result = self.variances[points.knot]
        between = np.flatnonzero(~points.at_knot)
        if len(between):
            between = between[np.argsort(points.knot[between])]
            knot, weights = points.knot[between], self._weights(points)[between]
            if self._marginals is None:
                covariances = states.chain(*self._factors, knot, False)[0]
            else:
                covariances = self._marginals[1][knot]
            result[between] = states.variances(self._factors[1][knot - 1], covariances, weights)
        return result

    def errors(self, points: Stencil, draws: int, rng: np.random.Generator) -> np.ndarray:
        weights = self._weights(points)
        previous = np.where(weights[:, 0] != 0, np.maximum(points.knot - 1, 0), points.knot)
        stops = np.union1d(points.knot, previous)
        covariances, carries = states.chain(*self._factors, stops, True)
        roots = states.roots(covariances)
        fresh_roots = self._fresh_starts(stops)
        order = np.argsort(points.knot)
        edges = np.append(np.searchsorted(points.knot[order], stops), len(order))
        result = np.empty((len(order), draws))
        z, later = np.zeros((3, draws)), order[:0]
        for k in range(len(stops) - 1, -1, -1):
            z = carries[k] @ z + roots[k] @ rng.standard_normal((3, draws))
            result[later] += weights[later, :1] * z[2]
            if k in fresh_roots:
                z = fresh_roots[k] @ rng.standard_normal((3, draws))
            later = order[edges[k] : edges[k + 1]]
            result[later] = weights[later, 1:] @ z
        return result.T

    def _fresh_starts(self, stops: np.ndarray) -> dict[int, np.ndarray]:
        """The stops to which no draw can be carried back, with the roots of their own covariances.

        Beyond such a gap the curve is independent of them, though within it that is an approximation.
        """
        if self._marginals is None or len(stops) == 0:
            return {}
        roots = states.roots(self._marginals[1][stops])
        value_sd, slope_sd, _ = np.linalg.norm(roots, axis=2).T
        distances = np.diff(self._sweep.knots[stops]) * self._sweep.units.per_state[1]
        is_lost = np.append(distances * slope_sd[1:] > 1e8 * value_sd[:-1], True)
        return {k: roots[k] for k in np.flatnonzero(is_lost).tolist()}
