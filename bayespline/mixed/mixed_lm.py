"""A spline's two variances as statsmodels' `MixedLM` estimates them, told nothing of our own estimate."""

from __future__ import annotations

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from bayespline.inputs.arguments import warn

_SCAN_POINTS = 25


class MixedLMFit(NamedTuple):
    """All NaN if the rows are too few."""

    sigma_s: float
    sigma_w: float
    fitted: np.ndarray  # Fβ + Rη


def fit_mixed_lm(y: np.ndarray, F: np.ndarray, R: np.ndarray, restricted: bool) -> MixedLMFit:
    """Fit y = Fβ + Rη + white noise, by REML or ML. The columns of F and R must be orthogonal."""
    norms = np.linalg.norm(R, axis=0)
    seen = norms > 1e-14 * norms.max()
    if not seen.any() or len(y) - F.shape[1] < 2:
        warn("There are too few rows or knots for statsmodels to estimate two variances; its row is NaN.")
        return MixedLMFit(math.nan, math.nan, np.full(len(y), np.nan))
    norms = norms[seen]
    random = R[:, seen]
    fixed = F / np.linalg.norm(F, axis=0)
    trend = fixed @ (fixed.T @ y)
    size = float(np.linalg.norm(y - trend)) / math.sqrt(len(y)) or 1.0
    response = (y - trend) / size
    if not F.shape[1]:  # MixedLM needs a fixed effect. Under REML, a row with one to itself changes nothing.
        response = np.append(response, 0)
        random = np.pad(random, ((0, 1), (0, 0)))
        fixed = np.eye(len(response), 1, -len(y))
        restricted = True

    search = _Search(response, fixed, random, restricted)  # Importing statsmodels turns its warnings on.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of an estimate on the boundary, which the table shows
        result, unit = search.run()

    # Its own `fittedvalues` lose a digit for each decade of the largest eigenvalue over λ, so the
    # BLUP is formed from its estimates.
    effect_variance = float(result.vcomp[0]) / unit**2
    ratio = effect_variance / result.scale
    curve = fixed @ result.fe_params
    eta = ratio / (1 + ratio * norms**2) * ((response - curve) @ random)
    curve += random @ eta
    return MixedLMFit(
        sigma_s=size * math.sqrt(effect_variance),
        sigma_w=size * math.sqrt(result.scale),
        fitted=trend + size * curve[: len(y)],
    )


class _Search:
    """MixedLM starts at a variance ratio of 1, and stays there if that is far off.

    So R is divided by a unit, which a scan of MixedLM's own likelihood chooses.
    """

    def __init__(self, y: np.ndarray, F: np.ndarray, R: np.ndarray, restricted: bool) -> None:
        self.y = y
        self.F = F
        self.R = R
        self.restricted = restricted
        self.unscaled = self._model(1.0)

    def run(self) -> tuple[Any, float]:
        """MixedLM's result, and the unit of its R."""
        norms = np.linalg.norm(self.R, axis=0)
        units = np.geomspace(10 * norms[0], norms[-1], _SCAN_POINTS)  # from σ_s = 0 to near interpolation
        unit = self._highest_peak(units)
        result = self._model(unit).fit(reml=self.restricted, method="bfgs", gtol=1e-9)
        if result.converged or unit == units[0]:
            return result, unit
        # A huge eigenvalue spoils its gradient, though not its likelihood.
        step = abs(math.log(units[0] / units[1]))
        best = minimize_scalar(
            lambda shift: -self._loglik(unit * math.exp(shift)), bounds=(-step, step), options={"xatol": 1e-7}
        )
        best_unit = unit * math.exp(best.x)
        return self._model(best_unit).fit(reml=self.restricted, method="nm", maxiter=1), best_unit

    def _highest_peak(self, units: np.ndarray) -> float:
        """ML always rises towards interpolation, so for it the last unit is no peak."""
        heights = np.array([self._loglik(unit) for unit in units])
        has_risen = np.diff(heights, prepend=-np.inf) > 0
        will_fall = np.append(heights[:-1] >= heights[1:], self.restricted)
        peaks = np.flatnonzero(has_risen & will_fall)
        if len(peaks) == 0:
            return units[-1]
        return units[peaks[heights[peaks].argmax()]]

    def _loglik(self, unit: float) -> float:
        """At σ_w/σ_s = `unit`."""
        from statsmodels.regression.mixed_linear_model import MixedLMParams

        beta = np.zeros(self.F.shape[1])
        parameters = MixedLMParams.from_components(beta, np.zeros((0, 0)), vcomp=np.array([unit**-2.0]))
        return self.unscaled.loglike(parameters, profile_fe=True)

    def _model(self, unit: float) -> Any:
        from statsmodels.regression.mixed_linear_model import MixedLM, VCSpec

        names = [str(j) for j in range(self.R.shape[1])]
        components = VCSpec(["spline"], [[names]], [[self.R / unit]])
        model = MixedLM(self.y, self.F, groups=np.zeros(len(self.y)), exog_vc=components)
        # `loglike` reads these, which otherwise only `fit` sets.
        model.reml = self.restricted
        model.cov_pen = None
        model.fe_pen = None
        model._cov_sing = 0
        return model
