"""What the checks need of one smooth."""

from __future__ import annotations

import numpy as np

from bayespline.checks.checks import Checks, run_checks
from bayespline.checks.residuals import Residuals, in_formula, rows_of, standardised
from bayespline.checks.serial import Timeline
from bayespline.checks.smoothness import Flexibility
from bayespline.noise.serial import AR1
from bayespline.smoothing.criteria import Problem

MOST_ROWS_FOR_SUMMARY = 1_000_000
"""A larger fit is checked only on request."""


def check_smooth(
    problem: Problem, residuals: np.ndarray, leverage: np.ndarray, sigma_w: float, edf: float
) -> Checks:
    """Check a fit, given its residuals and leverages at every input row."""
    data = problem.data
    rows = data.knots.order
    x = rows_of(data.x, rows)
    y = rows_of(data.y, rows)
    weighted = residuals[rows] * np.sqrt(data.row_weights[rows])
    record = Residuals(
        values=standardised(weighted, sigma_w, residuals[rows], y.values),
        leverage=leverage[rows],
        fitted=y.values - residuals[rows],
        response=y,
        positions=rows,
        index=data.index,
        variables={in_formula(x.name): x},
        is_gamm=False,
    )
    timeline = Timeline(x, np.zeros(data.n, dtype=np.int8), AR1())
    return run_checks(record, [Flexibility("The curve", edf)], timeline)
