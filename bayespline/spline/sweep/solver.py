"""The sweep behind the solver interface: rescaling, batches of λ, and the law at one λ."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from bayespline.spline.penalty import Penalty
from bayespline.spline.pieces import Splines, Stencil
from bayespline.spline.solver import FLOOR_DEPTH, Profile, Rows, beyond_rounding
from bayespline.spline.sweep import passes, states
from bayespline.spline.sweep.lanes import WIDTH
from bayespline.spline.sweep.units import Units

# Logs of the rescaled λ between which the kernels neither overflow nor underflow.
_LOWEST, _INFINITE = -295.0, 320.0

# Batches of λ share a call to the kernels, up to this many checkpoints.
_CHECKPOINTS = 256

_NO_ROWS = (np.empty(0, np.int64), np.empty(0), np.empty(0))
_NO_VALUES, _NO_OUTPUT, _NO_CHECKPOINTS = np.empty(0), np.empty((0, 2)), np.empty((0, 0, WIDTH))


class Sweep:
    """The `Solver` for a `Penalty`, in time and memory linear in the knots."""

    def __init__(self, knots: np.ndarray, weights: np.ndarray, means: np.ndarray, penalty: Penalty) -> None:
        self.knots, self.means, self.null_dim = knots, means, penalty.null_dim
        self.units = Units.of(knots, penalty)
        a0, a1, a2 = self.units.a
        self._a: tuple[float, ...] | None
        self._mirrored: tuple[float, ...] | None
        self._a, self._mirrored = (None, None) if self.null_dim == 2 else ((a0, a1, a2), (a0, -a1, a2))
        total = float(weights.sum())
        self.w_scale = total / len(knots)
        self.w = weights / self.w_scale
        self.shift = self.units.log_penalty - math.log(self.w_scale)  # the rescaled ρ less the user's

        # The null space is fitted first, so that a large level or trend costs no digits.
        self.log_det_null, self.slope = 0.0, 0.0
        y = means.copy()
        if self.null_dim:
            y -= means[0]
            y -= np.einsum("i,i", self.w, y) / len(y)
            self.log_det_null = math.log(total)
        if self.null_dim == 2:
            t = knots - knots[0]
            t -= np.einsum("i,i", self.w, t) / len(t)
            moment = float(np.einsum("i,i,i", self.w, t, t))
            self.slope = float(np.einsum("i,i,i", self.w, t, y)) / moment
            y -= self.slope * t
            self.log_det_null += math.log(moment) + math.log(self.w_scale)
        size = beyond_rounding(y, means) if len(y) > self.null_dim else 0.0
        self.y_scale = size or 1.0
        y *= 1 / size if size else 0.0
        self.y = y
        self._squares = self.w_scale * self.y_scale**2  # the unit of a sum of squares
        self.null_rss = float(np.einsum("i,i,i", self.w, y, y)) * self._squares

        # The interpolant of a unit vector bounds the penalty, and so the eigenvalues from below.
        near, far = float(self.units.h.min()), float(self.units.h.max())
        stiffest = 48 * (a2**2 / near + a1**2 * far + a0**2 * far**3) / near**2
        if self.null_dim == 2:
            stiffest = min(stiffest, states.stiffness(self.units.h))
        self._least = max(math.log(self.w.min()) - math.log(stiffest), _LOWEST + 10)
        self.floor = max(self._least - FLOOR_DEPTH, _LOWEST) - self.shift

    @cached_property
    def span(self) -> tuple[float, float]:
        if self.null_dim == 2:
            # Σ w_i Var(p_i) for integrated Brownian motion from the middle, with |t| ≤ 1/2.
            return self._least - self.shift, math.log(len(self.w) / 24) - self.shift
        # A barely penalised curve may have a huge eigenvalue. Their sum is at most λ (e^D − 1).
        for probes in np.split(np.linspace(-24, _INFINITE, 30), 2):
            D, _ = self.likelihood(probes - self.shift)
            if D[-1] < 1:
                break
        at = int(np.argmax(D < 1))
        top = probes[at] + math.log(max(math.expm1(D[at]), 1e-6))
        return self._least - self.shift, max(top, self._least) - self.shift

    def rescaled(self, rho: Any) -> Any:
        """The λ that the kernels see."""
        return np.exp(np.minimum(np.maximum(rho, self.floor) + self.shift, _INFINITE))

    def _batches(self, rho: np.ndarray) -> np.ndarray:
        """λ in rows of `WIDTH`. The last is always ∞, whose determinant is the zero of D."""
        padded = np.full((len(rho) // WIDTH + 1) * WIDTH, np.inf)
        padded[: len(rho)] = rho
        return self.rescaled(padded).reshape(-1, WIDTH)

    def _determinant_and_misfit(self, totals: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
        mantissa, exponent, Q = totals.transpose(1, 0, 2).reshape(3, -1)
        D = np.log(mantissa[:n] / mantissa[-1]) + math.log(2) * (exponent[:n] - exponent[-1])
        return D, Q[:n] * self._squares

    def likelihood(self, rho: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        totals = passes.forward(self._a, self.units.h, self.w, self.y, self._batches(rho), _NO_CHECKPOINTS)
        return self._determinant_and_misfit(totals, len(rho))

    def profile(
        self,
        rho: np.ndarray,
        rows: Rows | None = None,
        truth: np.ndarray | None = None,
        out: np.ndarray = _NO_OUTPUT,
    ) -> Profile:
        lams, n = self._batches(rho), len(rho)
        data = self.units.h, self.w, self.y
        extras = (
            _NO_ROWS if rows is None else (rows[0], rows[1] / self.y_scale, rows[2] / self.w_scale),
            _NO_VALUES if truth is None else self.y + (truth - self.means) / self.y_scale,
            out,
        )
        blocks = -(-len(self.w) // passes.BLOCK)
        together = max(_CHECKPOINTS // blocks, 1)
        totals, sums = np.empty((len(lams), 3, WIDTH)), np.empty((len(lams), 6, WIDTH))
        for i in range(0, len(lams), together):
            some = slice(i, i + together)
            batches = lams[some]
            checkpoints = np.empty((len(batches) * blocks, 8 if self._a is None else 9, WIDTH))
            totals[some] = passes.forward(self._a, *data, batches, checkpoints)
            sums[some] = passes.backward(self._a, self._mirrored, *data, batches, checkpoints, *extras)
        fields = sums.transpose(1, 0, 2).reshape(6, -1)[:, :n]
        fields[2:] *= self._squares
        edf, slack, rss, penalty, crossed, loss = fields
        roughness = np.maximum(penalty, 0) * np.exp(-np.maximum(rho, self.floor))
        return Profile(*self._determinant_and_misfit(totals, n), edf, slack, rss, roughness, crossed, loss)

    def solve(self, rho: float) -> SweepSolution:
        return SweepSolution(self, rho)


class SweepSolution:
    """The `Solution` of a `Sweep`. Slopes and curvatures are found when first needed."""

    def __init__(self, sweep: Sweep, rho: float) -> None:
        self._sweep, self._lam = sweep, float(sweep.rescaled(rho))
        out = np.empty((len(sweep.w), 2))
        self.profile = sweep.profile(np.array([rho]), out=out)
        out *= (sweep.y_scale if rho > sweep.floor else 0.0, 1 / sweep.w_scale)
        self.residuals, self.variances = out[:, 0], out[:, 1]

    @cached_property
    def _factors(self) -> tuple[Any, ...]:
        """The spacings, the kept rows, and the state at the last knot."""
        sweep = self._sweep
        h, a = sweep.units.h, sweep.units.a
        return h, *states.factor(a, h, sweep.w, sweep.y, self._lam, 0.0, 0.0)

    def _factors_for_mean(self) -> tuple[Any, ...]:
        """Close to interpolation, stepping back towards a free u_first magnifies rounding by 1/√λ.

        So there u_first is found first, as the last curvature of the mirrored problem, and held.
        """
        sweep, lam = self._sweep, self._lam
        h, (a0, a1, a2), u_first = sweep.units.h, sweep.units.a, 0.0
        far = float(h.max())
        if lam * (a2**2 / far**3 + a1**2 / far + a0**2 * far) > 1e-4:
            return self._factors
        if sweep.null_dim < 2:
            mirror = (np.flip(values).copy() for values in (h, sweep.w, sweep.y))
            u_first = states.factor((a0, -a1, a2), *mirror, lam, 0.0, 0.0)[1][-1]
        return h, *states.factor((a0, a1, a2), h, sweep.w, sweep.y, lam, 1e60, u_first)

    @cached_property
    def mean(self) -> Splines:
        sweep = self._sweep
        z = states.means(*self._factors_for_mean())
        z *= sweep.y_scale * sweep.units.per_state
        z[:, 0] = sweep.means - self.residuals
        z[:, 1] += sweep.slope
        return Splines(sweep.knots, z)

    def _weights(self, points: Stencil) -> np.ndarray:
        """The stencil's weights on rescaled errors."""
        sweep = self._sweep
        return points.weights * (sweep.units.per_state[[2, 0, 1, 2]] / math.sqrt(sweep.w_scale))

    def variance(self, points: Stencil) -> np.ndarray:
        result = self.variances[points.knot]
        between = np.flatnonzero(~points.at_knot)
        if len(between):
            between = between[np.argsort(points.knot[between])]
            knot, weights = points.knot[between], self._weights(points)[between]
            covariances = states.chain(*self._factors, knot, False)[0]
            result[between] = states.variances(self._factors[1], knot, covariances, weights)
        return result

    def errors(self, points: Stencil, draws: int, rng: np.random.Generator) -> np.ndarray:
        weights = self._weights(points)
        previous = np.where(weights[:, 0] != 0, np.maximum(points.knot - 1, 0), points.knot)
        stops = np.union1d(points.knot, previous)
        covariances, carries = states.chain(*self._factors, stops, True)
        roots = states.roots(covariances)
        order = np.argsort(points.knot)
        edges = np.append(np.searchsorted(points.knot[order], stops), len(order))
        result = np.empty((len(order), draws))
        z, later = np.zeros((3, draws)), order[:0]
        for k in range(len(stops) - 1, -1, -1):
            z = carries[k] @ z + roots[k] @ rng.standard_normal((3, draws))
            result[later] += weights[later, :1] * z[2]
            later = order[edges[k] : edges[k + 1]]
            result[later] = weights[later, 1:] @ z
        return result.T
