"""What the checks need of one smooth."""

from __future__ import annotations

from functools import partial

import numpy as np

from bayespline.checks.checks import Checks, run_checks
from bayespline.checks.residuals import Residuals, in_formula, rows_of, standardised
from bayespline.checks.serial import Correlogram, Rival, Timeline
from bayespline.checks.smoothness import Flexibility
from bayespline.inputs.columns import Column
from bayespline.noise.gaussian import RowNoise
from bayespline.noise.serial import AR1
from bayespline.smoothing.criteria import Problem
from bayespline.smoothing.observations import Observations
from bayespline.smoothing.plane import with_best_phi
from bayespline.smoothing.rules import choose
from bayespline.spline.dense import make_solver
from bayespline.spline.knots import find_knots
from bayespline.spline.penalty import CURVATURE, Penalty
from bayespline.spline.solver import Solution

MOST_ROWS_FOR_SUMMARY = 500_000
"""A larger fit is checked only on request."""

_MOST_KNOTS_REFITTED = 4000


def check_smooth(
    problem: Problem,
    solution: Solution,
    fitted: np.ndarray,
    residuals: np.ndarray,
    leverage: np.ndarray,
    sigma_w: float,
) -> Checks:
    """Check a fit, given its fitted values, residuals and leverages at every input row."""
    data = problem.data
    positions = np.sort(data.knots.order)
    rows = slice(None) if data.n == len(residuals) else positions  # A slice copies nothing.
    x = rows_of(data.x, rows)
    y = rows_of(data.y, rows)
    white_leverage = leverage if problem.correlation is None else data.to_rows(solution.white_leverages)
    record = Residuals(
        values=standardised(_whitened(problem, residuals)[rows], sigma_w, residuals[rows], y.values),
        leverage=white_leverage[rows],
        fitted=fitted[rows],
        response=y,
        positions=positions,
        index=data.index,
        variables={in_formula(x.name): x},
        is_serial=problem.serial is not None,
        is_gamm=False,
    )
    is_modelled = problem.serial is not None
    timeline = Timeline(x, np.zeros(data.n, dtype=np.int8), problem.serial or AR1(), is_modelled)
    curve = Flexibility("The curve", float(leverage[rows].sum()))
    return run_checks(record, [curve], timeline, None if is_modelled else partial(_rival, problem))


def _whitened(problem: Problem, residuals: np.ndarray) -> np.ndarray:
    order = problem.data.knots.order
    white = np.full(len(residuals), np.nan)
    white[order] = RowNoise(problem.data.row_weights[order], problem.correlation).whiten(residuals[order])
    return white


def _rival(problem: Problem) -> Rival | None:
    """REML's fit with serial noise against REML's fit without, on the means at the middle knots."""
    data = _middle_means(problem.data)
    penalty = problem.penalty if isinstance(problem.penalty, Penalty) else CURVATURE
    solver = make_solver(data.knots.values, data.totals, data.means, penalty)
    plain = Problem(data, penalty, solver, None, AR1(), data.series())
    if plain.null_rss == 0:
        return None
    serial = with_best_phi(plain)
    gain = _least_deviance(plain) - _least_deviance(serial) if serial.phi else 0.0
    return Rival(gain, serial.phi, partial(_correlogram, serial))


def _middle_means(data: Observations) -> Observations:
    first = max(data.m - _MOST_KNOTS_REFITTED, 0) // 2
    part = slice(first, first + _MOST_KNOTS_REFITTED)
    x = Column(data.knots.values[part], data.x.name)
    y = Column(data.means[part], data.y.name)
    return Observations.pool(x, y, data.totals[part], None, find_knots(x.values))


def _least_deviance(problem: Problem) -> float:
    rho = np.array([choose(problem, "reml").rho])
    D, Q = problem.solver.likelihood(rho)
    return -2 * float(problem.loglik(rho, D, Q, None, restricted=True)[0])


def _correlogram(problem: Problem) -> Correlogram:
    data = problem.data
    residuals = problem.solver.solve(choose(problem, "reml").rho).residuals
    return Timeline(data.x, np.zeros(data.m, dtype=np.int8), AR1()).correlogram(
        residuals * np.sqrt(data.totals)
    )
