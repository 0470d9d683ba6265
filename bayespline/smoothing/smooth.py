"""The entry point for one smooth."""

from __future__ import annotations

from typing import Any

from bayespline.inputs.arguments import choice, noise_level, non_negative, number
from bayespline.inputs.wording import argument
from bayespline.smoothing.criteria import Problem
from bayespline.smoothing.fit import SplineFit, fit_at
from bayespline.smoothing.observations import Observations
from bayespline.smoothing.rules import METHODS, Choice, choose, for_edf, for_roughness
from bayespline.spline.dense import make_solver
from bayespline.spline.penalty import CURVATURE, AnyPenalty, checked_penalty
from bayespline.spline.solver import log_of


def smooth(
    x: Any,
    y: Any,
    *,
    data: Any = None,
    weights: Any = None,
    penalty: AnyPenalty = CURVATURE,
    method: str = "reml",
    lam: float | None = None,
    edf: float | None = None,
    roughness: float | None = None,
    sigma_w: float | None = None,
) -> SplineFit:
    """Fit the cubic spline that minimises Σ w (y − s(x))² + λ × penalty, with a knot at every x.

    Parameters
    ----------
    x, y, weights : array-like, or names of columns of `data`
        Row j has the noise variance ``sigma_w**2 / weights[j]``. Dates and durations in x count
        in days. Rows with a missing value are left out, with a warning; so are, silently, those
        of weight 0.
    penalty : Penalty or (m + 2, m + 2) array
        By default, the integral of the squared second derivative.
    method : {"reml", "ml", "sure", "gcv", "loocv", "discrepancy"}
        The rule that chooses λ.
    lam, edf, roughness : float, optional
        One of these fixes the smoothness instead. `lam` may be 0 or infinite.
    sigma_w : float, optional
        The noise level, if it is known. Without it, "sure" and "discrepancy" take REML's estimate.

    Returns
    -------
    SplineFit

    Examples
    --------
    >>> x = np.linspace(0, 1, 200)
    >>> y = np.sin(8 * x) + np.random.default_rng(0).normal(0, 0.3, 200)
    >>> fit = bs.smooth(x, y)
    >>> round(fit.sigma_w, 1), list(fit.predict([0.2]).columns)
    (0.3, ['x', 'mean', 'sd', 'lower', 'upper'])
    """
    choice("method", method, METHODS)
    targets = {"lam": lam, "edf": edf, "roughness": roughness}
    given = [argument(name, value) for name, value in targets.items() if value is not None]
    if method != "reml":
        given.append(argument("method", method))
    if len(given) > 1:
        raise ValueError(f"{' and '.join(given)} conflict, since each sets the smoothness; give only one.")
    lam = None if lam is None else non_negative("lam", lam)
    sigma_w = None if sigma_w is None else noise_level(sigma_w)

    problem = pose(Observations.read(x, y, weights, data), penalty, sigma_w)
    if lam is not None:
        rho = log_of(lam)
    elif edf is not None:
        rho = for_edf(problem, number("edf", edf))
    elif roughness is not None:
        rho = for_roughness(problem, non_negative("roughness", roughness))
    else:
        return fit_at(problem, method, choose(problem, method))
    return fit_at(problem, "fixed", Choice(rho, sigma_w), lam)


def pose(data: Observations, penalty: AnyPenalty, sigma_w: float | None) -> Problem:
    """Check the penalty against the knots, and set up its solver."""
    penalty = checked_penalty(penalty, data.m)
    return Problem(data, penalty, make_solver(data.knots.values, data.totals, data.means, penalty), sigma_w)
