"""Four independent routes to one curve."""

from __future__ import annotations

import math
import warnings

import numpy as np
import pandas as pd
from scipy import linalg
from scipy.optimize import minimize_scalar

from bayespline.inputs.arguments import instance, warn
from bayespline.inputs.wording import argument
from bayespline.mixed.design import MixedDesign, split_for
from bayespline.mixed.henderson import henderson
from bayespline.smoothing.fit import SplineFit


def equivalence(fit: SplineFit) -> pd.DataFrame:
    """Show that the penalised fit is the solution of a mixed model with λ = σ_w²/σ_s².

    Returns
    -------
    DataFrame
        Columns ``lam, sigma_s, sigma_w, max_abs_diff``, the last being the largest distance from
        the fit at the data. The rows are the fit itself (``penalised``); Henderson's equations and
        generalised least squares at the fit's variances (``henderson``, ``gls``); and
        ``statsmodels``, whose `MixedLM` estimates its own variances, by ML for an ML fit and by
        REML otherwise. So that row agrees only with a fit by one of those two rules.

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
    data = fit._problem.data
    used = data.used
    x, y, w = data.x.values[used], data.y.values[used], data.row_weights[used]
    design = MixedDesign(split_for(x, w, fit._problem.penalty, None, rows=len(x)), x)
    F, R, own = design.F, design.R, (fit.lam, fit.sigma_s, fit.sigma_w)
    routes = {
        "penalised": (*own, fit(x)),
        "henderson": (*own, henderson(y, F, R, cov_eta=fit.sigma_s**2, cov_w=fit.sigma_w**2 / w).fitted),
        "gls": (*own, _generalised_least_squares(x, y, w, F, R * fit.sigma_s, fit.sigma_w)),
        "statsmodels": _mixed_lm(y, w, F, R, restricted=fit.method != "ml"),
    }
    rows = [(*numbers, np.abs(curve - fit.fitted[used]).max()) for *numbers, curve in routes.values()]
    return pd.DataFrame(rows, index=list(routes), columns=["lam", "sigma_s", "sigma_w", "max_abs_diff"])


def _generalised_least_squares(
    x: np.ndarray, y: np.ndarray, w: np.ndarray, F: np.ndarray, R: np.ndarray, sigma_w: float
) -> np.ndarray:
    """Through the marginal covariance V = RRᵀ + σ_w² W⁻¹ of the mean at each x."""
    _, first, group = np.unique(x, return_index=True, return_inverse=True)
    totals = np.bincount(group, w)
    means, fixed, random = np.bincount(group, w * y) / totals, F[first], R[first]
    # V's factor comes from its root, since forming V would lose the noise beside a large σ_s.
    factor = linalg.qr(np.vstack([random.T, np.diag(sigma_w / np.sqrt(totals))]), mode="r")[0][: len(means)]
    white = linalg.solve_triangular(factor, np.column_stack([fixed, means]), trans="T")
    scale = np.linalg.norm(white[:, :-1], axis=0)
    beta = np.linalg.lstsq(white[:, :-1] / scale, white[:, -1])[0] / scale
    # The BLUP of the noise is σ_w² W⁻¹ V⁻¹ (y − Fβ), and the curve is what it leaves.
    noise = sigma_w**2 / totals * linalg.solve_triangular(factor, white[:, -1] - white[:, :-1] @ beta)
    return (means - noise)[group]


def _mixed_lm(
    y: np.ndarray, w: np.ndarray, F: np.ndarray, R: np.ndarray, restricted: bool
) -> tuple[float, float, float, np.ndarray]:
    """λ, σ_s, σ_w and the curve from statsmodels, which is told nothing of our estimate."""
    from statsmodels.regression.mixed_linear_model import MixedLM, MixedLMParams, VCSpec

    root = np.sqrt(w / w.mean())  # MixedLM takes no weights
    fixed, random = F * root[:, None], R * root[:, None]
    fixed /= np.linalg.norm(fixed, axis=0)
    trend = fixed @ (fixed.T @ (y * root))
    size = np.linalg.norm(y * root - trend) / math.sqrt(len(y)) or 1.0
    response, norms = (y * root - trend) / size, np.linalg.norm(random, axis=0)
    seen = norms > 1e-14 * norms.max()
    if not seen.any() or len(y) - F.shape[1] < 2:
        warn("There are too few rows or knots for statsmodels to estimate two variances; its row is NaN.")
        return math.nan, math.nan, math.nan, np.full(len(y), np.nan)
    random, norms = random[:, seen], norms[seen]
    if not F.shape[1]:  # MixedLM needs a fixed effect. Under REML, a row with one to itself changes nothing.
        response, random = np.append(response, 0), np.pad(random, ((0, 1), (0, 0)))
        fixed, restricted = np.eye(len(response), 1, -len(y)), True

    def model(unit: float) -> MixedLM:
        names = [[[str(j) for j in range(len(norms))]]]
        components = VCSpec(["spline"], names, [[random / unit]])
        result = MixedLM(response, fixed, groups=np.zeros(len(response)), exog_vc=components)
        result.reml, result.cov_pen, result.fe_pen, result._cov_sing = restricted, None, None, 0
        return result

    def start(variance: float) -> MixedLMParams:
        return MixedLMParams.from_components(
            np.zeros(fixed.shape[1]), np.zeros((0, 0)), vcomp=np.array([variance])
        )

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of an estimate on the boundary, which the table shows
        # MixedLM starts at a variance ratio of 1 and stays there if that is far off. So R is scaled
        # by a scan of MixedLM's own likelihood, from the null space to near interpolation.
        units, scan = np.geomspace(10 * norms[0], norms[-1], 25), model(1.0)
        heights = np.array([scan.loglike(start(unit**-2.0), profile_fe=True) for unit in units])
        peaks = np.flatnonzero(
            np.append(heights[:-1] >= heights[1:], restricted) & (np.diff(heights, prepend=-np.inf) > 0)
        )
        unit = units[peaks[heights[peaks].argmax()] if len(peaks) else -1]
        result = model(unit).fit(reml=restricted, method="bfgs", gtol=1e-9)
        # A huge eigenvalue spoils its gradient, though not its likelihood. The first unit stands for σ_s = 0.
        if not result.converged and unit != units[0]:
            found = minimize_scalar(
                lambda shift: -scan.loglike(start((unit * math.exp(shift)) ** -2), profile_fe=True),
                bounds=(-abs(math.log(units[0] / units[1])), abs(math.log(units[0] / units[1]))),
                options={"xatol": 1e-7},
            )
            unit *= math.exp(found.x)
            result = model(unit).fit(reml=restricted, method="nm", maxiter=1)
    # Its own `fittedvalues` lose a digit for each decade of the largest eigenvalue over λ, so the
    # BLUP is formed from its estimates. R's columns are orthogonal.
    variance, curve = float(result.vcomp[0]), fixed @ result.fe_params
    ratio = variance / result.scale / unit**2
    curve += random @ (ratio / (1 + ratio * norms**2) * ((response - curve) @ random))
    sigma_s, sigma_w = size * math.sqrt(variance) / unit, size * math.sqrt(result.scale * w.mean())
    lam = (sigma_w / sigma_s) ** 2 if sigma_s else math.inf
    return lam, sigma_s, sigma_w, (trend + size * curve[: len(y)]) / root
