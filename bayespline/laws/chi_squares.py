"""The upper tail of a weighted sum of χ² variables, with its digits however small it is."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import brentq

_STEP = 0.06
_DISTANCES = np.exp(np.arange(-32, 60, _STEP))
_DIRECTION = np.exp(1j * np.pi / 3)
"""Of the path from the saddle point. It leans right, so that the integrand decays and does not oscillate."""


def weighted_tail(x: float, weights: np.ndarray, counts: np.ndarray, df_resid: float = math.inf) -> float:
    """P(Σ weight × χ²(count) > xS), where S is a χ² over its `df_resid`, or is 1 if those are infinite.

    It is ∫ M(s)/s ds/2πi for the generating function M of the difference, by the trapezoidal rule.
    """
    x = x / weights.max()
    weights = weights / weights.max()
    if x < 1e-24:
        return 1.0
    if x > 1e13:
        return 0.0

    def log_integrand(s: np.ndarray) -> np.ndarray:
        of_scale = x * s if df_resid == math.inf else df_resid / 2 * np.log1p(2 * x * s / df_resid)
        return -np.log1p(-2 * np.outer(s, weights)) @ counts / 2 - of_scale - np.log(s)

    def slope(s: float) -> float:
        return counts @ (weights / (1 - 2 * s * weights)) - x / (1 + 2 * x * s / df_resid) - 1 / s

    saddle = brentq(slope, 1e-16, 0.5 - 1e-16, xtol=1e-17)
    steps = min(saddle, 0.5 - saddle) * _DISTANCES * _DIRECTION
    with np.errstate(under="ignore"):
        integral = _STEP * np.sum(np.exp(log_integrand(saddle + steps)) * steps)
    return float(np.clip(integral.imag / np.pi, 0, 1))
