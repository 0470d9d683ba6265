"""The sweep under serial noise, at one φ."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayespline.spline.solver import FLOOR_DEPTH, Profile, TiedRows
from bayespline.spline.sweep import serial_passes
from bayespline.spline.sweep.scales import LOWEST, Scales
from bayespline.spline.sweep.solver import Sweep, SweepSolution
from bayespline.spline.whitening import Serial, Whitening

_NO_VALUES = np.empty(0)
_NO_OUTPUT = np.empty((0, 0))


class SerialSweep(Sweep):
    """The `Solver` of the whitened rows. It takes its units from the sweep for independent noise."""

    def __init__(self, independent: Sweep, correlation: Serial) -> None:
        self.knots = independent.knots
        self.means = independent.means
        self.null_dim = independent.null_dim
        self.units = independent.units
        self.recurrence = independent.recurrence
        self.w = independent.w
        self.w_scale = independent.w_scale
        self.y_scale = independent.y_scale
        self.shift = independent.shift
        self.whitening = Whitening.of(self.w, correlation)
        self._fit_null_space(independent)

        # No eigenvalue falls by more than the largest of the correlation matrix.
        fall = min(len(self.w), 2 / float(correlation.lost.min()))
        self.least = max(independent.least - math.log(fall), LOWEST + 10)
        self.floor = max(self.least - FLOOR_DEPTH, LOWEST) - self.shift
        self.scales = Scales(self.floor, self.shift, independent.scales.squares)

    def _fit_null_space(self, independent: Sweep) -> None:
        """Take out the generalised least-squares fit, as `Sweep` takes out the plain one."""
        rows = self.units.h, *self.whitening
        y, self._line, log_det, rss = serial_passes.fit_null_space(self.null_dim, *rows, independent.y)
        per_slope = self.units.per_state[1]
        self.slope = independent.slope + self._line[1] * self.y_scale * per_slope
        self.log_det_null = log_det + self.null_dim * math.log(self.w_scale)
        if self.null_dim == 2:
            self.log_det_null -= 2 * math.log(per_slope)
        self.null_rss = rss * independent.scales.squares
        self._rows = *rows, y
        self._independent = independent

    def like_y(self, values: np.ndarray) -> np.ndarray:
        level, slope = self._line
        t = (self.knots - self.knots[0]) * self.units.per_state[1]
        return self._independent.like_y(values) - level - slope * t

    @property
    def has_two_states(self) -> bool:
        return False  # Only the likelihood has a two-state step.

    def curvature_trace(self) -> float:
        return serial_passes.curvature_trace(self.units.h, *self.whitening)

    def forward(self, lams: np.ndarray) -> np.ndarray:
        return serial_passes.forward(self.recurrence, *self._rows, lams)

    def profile(
        self,
        rho: np.ndarray,
        rows: TiedRows | None = None,
        truth: np.ndarray | None = None,
        out: np.ndarray = _NO_OUTPUT,
    ) -> Profile:
        lams = self.scales.batches(rho)
        target = _NO_VALUES if truth is None else self.like_y(truth)
        sums = serial_passes.backward(self.units.a, *self._rows, lams, target, self.w, out)
        profile = self.scales.profile(rho, self.forward(lams), sums)
        return profile._replace(crossed=np.full(len(rho), np.nan))

    def factor(self, lam: float, pin: float = 0.0, u_first: float = 0.0) -> Any:
        return serial_passes.factor(self.units.a, *self._rows, lam, pin, u_first)

    def marginals(self, lam: float) -> tuple[np.ndarray, np.ndarray]:
        return serial_passes.marginals(self.units.a, *self._rows, lam)

    def first_curvature(self, lam: float) -> float:
        return serial_passes.first_curvature(self.units.a, *self._rows, lam)

    def solve(self, rho: float) -> SerialSolution:
        return SerialSolution(self, rho)


class SerialSolution(SweepSolution):
    """The `Solution` of a `SerialSweep`."""

    def __init__(self, sweep: SerialSweep, rho: float) -> None:
        self._sweep = sweep
        self._lam = float(sweep.scales.rescaled(rho))
        out = np.empty((4, len(sweep.w)))
        self.profile = sweep.profile(np.array([rho]), out=out)
        differences, self._white_leverages, self._regressions, variances = out
        self.residuals = sweep.whitening.sums(differences) * (sweep.y_scale if rho > sweep.floor else 0.0)
        self.variances = variances / sweep.w_scale

    @property
    def leverages(self) -> np.ndarray:
        # y_i enters its own row, and the next with the sign of (that row) − (the next value).
        own = self._regressions * self._white_leverages
        return own + np.append((self._white_leverages - own)[1:], 0)

    @property
    def white_leverages(self) -> np.ndarray:
        return self._white_leverages
