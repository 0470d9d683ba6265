"""Four routes to one curve."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from bayespline.inputs.arguments import instance, warn
from bayespline.inputs.wording import argument
from bayespline.mixed.design import MixedDesign, check_design_size
from bayespline.mixed.henderson import henderson
from bayespline.mixed.mixed_lm import fit_mixed_lm
from bayespline.noise.serial import Correlation
from bayespline.smoothing.criteria import Problem
from bayespline.smoothing.fit import SplineFit, problem_of
from bayespline.spline.split import split_at_knots


class _Model(NamedTuple):
    """y = Fβ + Rη + w, on the rows of a fit in rising x."""

    x: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    F: np.ndarray
    R: np.ndarray
    starts: np.ndarray  # of each knot's rows, and last the number of rows
    correlation: Correlation | None  # of √weights × w; with one, no x is tied


class _Route(NamedTuple):
    """A curve at the rows, and the variances with which it was found."""

    lam: float
    sigma_s: float
    sigma_w: float
    curve: np.ndarray


def equivalence(fit: SplineFit) -> pd.DataFrame:
    """Show that the penalised fit is the solution of a mixed model with λ = σ_w²/σ_s².

    Parameters
    ----------
    fit : SplineFit
        With serial noise, every route takes the fit's φ, and Σ_w is a full matrix.

    Returns
    -------
    DataFrame
        Columns ``lam, sigma_s, sigma_w, max_abs_diff``, the last being the largest distance from
        the fit at the data. The rows are the fit itself (``penalised``); Henderson's equations
        (``henderson``) and generalised least squares (``gls``), which are given the fit's variances,
        and so check its curve alone; and ``statsmodels``, which checks the variances too. Its `MixedLM`
        estimates them by ML for an ML fit and by REML otherwise, so it agrees only with those two rules.

    Examples
    --------
    >>> x = np.linspace(0, 1, 30)
    >>> y = np.sin(8 * x) + np.random.default_rng(0).normal(0, 0.3, 30)
    >>> bool(bs.equivalence(bs.smooth(x, y)).loc["henderson", "max_abs_diff"] < 1e-10)
    True
    """
    instance("fit", fit, SplineFit)
    if not (fit.sigma_w > 0 and math.isfinite(fit.sigma_s)):
        raise ValueError(
            f"The fit has σ_w = {fit.sigma_w:g} and σ_s = {fit.sigma_s:g}, which give no mixed model; "
            f"fit with a λ above 0, and give {argument('sigma_w')} if no residual is left."
        )
    problem = problem_of(fit)
    model = _model_of(problem)
    given = (fit.lam, fit.sigma_s, fit.sigma_w)
    routes = {
        "penalised": _Route(*given, fit(model.x)),
        "henderson": _Route(*given, _by_henderson(model, fit)),
        "gls": _Route(*given, _by_generalised_least_squares(model, fit)),
        "statsmodels": _by_statsmodels(model, restricted=fit.method != "ml"),
    }
    fitted = fit.fitted[problem.data.knots.order]
    rows = [(r.lam, r.sigma_s, r.sigma_w, np.abs(r.curve - fitted).max()) for r in routes.values()]
    return pd.DataFrame(rows, index=list(routes), columns=["lam", "sigma_s", "sigma_w", "max_abs_diff"])


def _model_of(problem: Problem) -> _Model:
    data = problem.data
    rows = data.knots.order
    check_design_size(data.n, data.m)
    x = data.x.values[rows]
    split = split_at_knots(data.knots.values, data.totals, problem.penalty, problem.correlation)
    design = MixedDesign(split, x)
    return _Model(
        x=x,
        y=data.y.values[rows],
        weights=data.row_weights[rows],
        F=design.F,
        R=design.R,
        starts=data.knots.starts,
        correlation=problem.correlation,
    )


def _by_henderson(model: _Model, fit: SplineFit) -> np.ndarray:
    """With Σ_w written out from its definition, and not from the recurrence that the fit uses."""
    sd = fit.sigma_w / np.sqrt(model.weights)
    cov_w = sd**2
    if model.correlation is not None:
        steps = np.abs(model.x[:, None] - model.x) / fit.step
        cov_w = np.outer(sd, sd) * fit.phi**steps
        if model.correlation.innovation.min() < 1e-14:
            warn("Two times are so close that Σ_w is singular to rounding; the row of 'henderson' is NaN.")
            return np.full(len(sd), np.nan)
    return henderson(model.y, model.F, model.R, cov_eta=fit.sigma_s**2, cov_w=cov_w).fitted


def _by_generalised_least_squares(model: _Model, fit: SplineFit) -> np.ndarray:
    """Through the marginal covariance V = σ_s² RRᵀ + Σ_w of the mean at each knot."""
    firsts = model.starts[:-1]
    totals = np.add.reduceat(model.weights, firsts)
    means = np.add.reduceat(model.weights * model.y, firsts) / totals
    noise_root = fit.sigma_w / np.sqrt(totals)[:, None] * _colour(model, np.eye(len(means)))
    # V's factor comes from its root, since forming V would lose the noise beside a large σ_s.
    root = np.hstack([fit.sigma_s * model.R[firsts], noise_root])
    factor = linalg.qr(root.T, mode="r")[0][: len(means)]
    white = linalg.solve_triangular(factor, np.column_stack([model.F[firsts], means]), trans="T")
    white_F = white[:, :-1] / np.linalg.norm(white[:, :-1], axis=0)
    white_y = white[:, -1]
    white_residuals = white_y - white_F @ np.linalg.lstsq(white_F, white_y)[0]
    # The BLUP of the noise is Σ_w V⁻¹ (y − Fβ), and the curve is what it leaves.
    noise = noise_root @ (noise_root.T @ linalg.solve_triangular(factor, white_residuals))
    return np.repeat(means - noise, np.diff(model.starts))


def _by_statsmodels(model: _Model, restricted: bool) -> _Route:
    """On the whitened rows, since `MixedLM` takes neither weights nor a correlation."""
    y = _whiten(model, model.y[:, None])[:, 0]
    found = fit_mixed_lm(y, _whiten(model, model.F), _whiten(model, model.R), restricted)
    lam = (found.sigma_w / found.sigma_s) ** 2 if found.sigma_s else math.inf
    curve = _colour(model, found.fitted) / np.sqrt(model.weights)
    return _Route(lam, found.sigma_s, found.sigma_w, curve)


def _whiten(model: _Model, columns: np.ndarray) -> np.ndarray:
    weighted = np.sqrt(model.weights)[:, None] * columns
    return weighted if model.correlation is None else model.correlation.whiten(weighted)


def _colour(model: _Model, white: np.ndarray) -> np.ndarray:
    return white if model.correlation is None else model.correlation.colour(white)
