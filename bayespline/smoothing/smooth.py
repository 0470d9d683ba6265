"""The entry point for one smooth."""

from __future__ import annotations

from typing import Any

from bayespline.inputs.arguments import choice, noise_level, non_negative, number
from bayespline.inputs.wording import argument
from bayespline.noise.serial import AR1, Series, read_correlation
from bayespline.smoothing.criteria import Problem
from bayespline.smoothing.fit import SplineFit, fit_at
from bayespline.smoothing.observations import Observations
from bayespline.smoothing.plane import with_best_phi, with_best_phi_at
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
    correlation: str | AR1 | None = None,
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
    correlation : "ar1" or AR1, optional
        Serial noise, with x as the time, so that no x may be tied. Unless ``AR1(phi=...)`` gives φ,
        "reml" and "ml" estimate it with λ, and the other rules take REML's estimate. Where the
        smoothness is fixed, φ is REML's best at that smoothness. "loocv" does not apply.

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
    >>> bs.smooth(x, y, correlation="ar1").phi < 0.1  # this noise is not serial
    True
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
    serial = read_correlation(correlation)
    if serial is not None and method == "loocv":
        raise ValueError(
            f"{argument('method', method)} leaves out one row at a time, which under serial noise is no "
            'measure of prediction, since its neighbours give its noise away; choose "reml" or "gcv".'
        )

    problem = pose(Observations.read(x, y, weights, data), penalty, sigma_w, serial)
    if lam is None and edf is None and roughness is None:
        problem = with_best_phi(problem, method)
        return fit_at(problem, method, choose(problem, method))

    def fixed_rho(problem: Problem) -> float:
        if lam is not None:
            return log_of(lam)
        if edf is not None:
            return for_edf(problem, number("edf", edf))
        return for_roughness(problem, non_negative("roughness", roughness))

    problem = with_best_phi_at(problem, fixed_rho)
    return fit_at(problem, "fixed", Choice(fixed_rho(problem), sigma_w), lam)


def pose(
    data: Observations, penalty: AnyPenalty, sigma_w: float | None, serial: AR1 | None = None
) -> Problem:
    """Check the penalty and the noise against the knots. The problem is at the given φ, or else at 0."""
    penalty = checked_penalty(penalty, data.m)
    series = None if serial is None else _series(data, serial)
    solver = make_solver(data.knots.values, data.totals, data.means, penalty)
    problem = Problem(data, penalty, solver, sigma_w, serial, series)
    return problem if serial is None or serial.phi is None else problem.at(serial.phi)


def _series(data: Observations, serial: AR1) -> Series:
    if serial.by or serial.time not in (None, data.x.name):
        raise ValueError(
            f"{argument('correlation', serial)} names {'series' if serial.by else 'another time'}, but one "
            f"smooth has one series, whose time is {data.x.name}; give {argument('correlation', 'ar1')}, "
            f"or {argument('correlation', serial, of='gamm')}."
        )
    return data.series()
