"""The way down to the nearest minimum of a deviance."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayespline.engine.likelihood import Evaluation, Likelihood

MAX_STEPS = 300


class Stop(NamedTuple):
    """Where a descent ended."""

    point: Evaluation
    converged: bool


def descend(
    likelihood: Likelihood,
    point: Evaluation,
    tolerance: float,
    is_known: Callable[[Evaluation], bool] = lambda _: False,
) -> Stop:
    """BFGS within the parameters' bounds, until a step promises less than `tolerance`.

    It gives up at a point that `is_known` to lead to a minimum that was found before.

    SciPy's takes a first step of length 1 and searches lines below the rounding of the deviance,
    which for a large model costs several times the evaluations.
    """
    lower, upper = likelihood.parameters.bounds()
    inverse = np.diag(1 / _expected_curvature(likelihood, point))
    promised = np.inf
    for _ in range(MAX_STEPS):
        if is_known(point):
            return Stop(point, False)
        here = point.theta
        gradient = point.gradient
        is_held = ((here <= lower) & (gradient > 0)) | ((here >= upper) & (gradient < 0))
        step = -_holding(inverse, is_held) @ gradient
        promised = -gradient @ step
        if promised < max(tolerance, 1e-4 * point.cancellation):
            return Stop(point, True)
        step /= max(1, np.abs(step).max() / 2)
        rounding = likelihood.rounding + point.cancellation
        for _ in range(25):
            trial = likelihood.tried(np.clip(here + step, lower, upper))
            if trial is not None and trial.deviance <= point.deviance + 1e-4 * gradient @ step + rounding:
                break
            step /= 3
            if -gradient @ step < 1e-3 * tolerance:  # nothing that is left to gain would show
                return Stop(point, bool(promised < 1e-4))
        else:
            return Stop(point, bool(promised < 1e-4))
        point = trial
        inverse = updated_inverse(inverse, point.theta - here, point.gradient - gradient, gradient)
    return Stop(point, bool(promised < 1e-6))


def _expected_curvature(likelihood: Likelihood, point: Evaluation) -> np.ndarray:
    """About 3 for each degree of freedom of a variance."""
    parameters = likelihood.parameters
    curvature = np.empty(len(parameters))
    curvature[parameters.of_noise] = [parameter.curvature for parameter in parameters.noise]
    for variance, place in parameters.places.items():
        dof = point.conditional.edfs[variance] if variance.is_curve else variance.levels
        curvature[place] = 3 * max(dof, 0.3)
    return curvature


def _holding(inverse: np.ndarray, is_held: np.ndarray) -> np.ndarray:
    """The inverse Hessian of the other parameters, when some cannot move."""
    if not is_held.any():
        return inverse
    held = inverse[is_held]
    result = inverse - held.T @ np.linalg.solve(held[:, is_held], held)
    return result * np.outer(~is_held, ~is_held)


def updated_inverse(
    inverse: np.ndarray, step: np.ndarray, change: np.ndarray, gradient: np.ndarray
) -> np.ndarray:
    """The inverse Hessian after a step that changed the gradient."""
    bend = step @ change
    along = step[:, None] * step
    if bend <= 0:  # concave here, so go faster along this line
        return inverse + 2 * along / max(abs(step @ gradient), 1e-300)
    shift = np.eye(len(step)) - step[:, None] * change / bend
    return shift @ inverse @ shift.T + along / bend
