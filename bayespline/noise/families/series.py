"""The small remainders of log Γ and log(1 + z).

Log-likelihoods written in these have no large terms that cancel, so they keep their digits at a
count of 1e9, and at an infinite shape.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike
from scipy import special

LOG_2PI = math.log(2 * math.pi)

_STIRLING = np.array([1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360])  # of z, z³, ...
_STIRLING_BELOW = 1 / 15


def stirling_error(inverse: ArrayLike) -> np.ndarray:
    """δ = log Γ(x) − (x − ½) log x + x − ½ log 2π, as a function of 1/x, which may be 0."""
    z = np.minimum(inverse, _STIRLING_BELOW)
    x = 1 / np.maximum(inverse, _STIRLING_BELOW)
    direct = special.gammaln(x) - (x - 0.5) * np.log(x) + x - LOG_2PI / 2
    return np.where(z < _STIRLING_BELOW, z * polyval(z * z, _STIRLING), direct)


def stirling_slope(inverse: ArrayLike) -> np.ndarray:
    """The derivative of `stirling_error` in 1/x."""
    z = np.minimum(inverse, _STIRLING_BELOW)
    x = 1 / np.maximum(inverse, _STIRLING_BELOW)
    direct = x * x * (np.log(x) - special.digamma(x)) - x / 2
    powers = 2 * np.arange(len(_STIRLING)) + 1
    return np.where(z < _STIRLING_BELOW, polyval(z * z, powers * _STIRLING), direct)


def log_remainder(z: ArrayLike, log1p_z: ArrayLike) -> np.ndarray:
    """(z − log(1 + z))/z², which is ½ at 0. The caller gives the logarithm, having its digits near −1."""
    small = np.abs(z) < 0.01
    series = polyval(-np.where(small, z, 0), 1 / np.arange(2, 10))
    return np.where(small, series, np.subtract(z, log1p_z) / np.where(small, 1, z) ** 2)


def log_ratio(top: np.ndarray, bottom: np.ndarray, difference: np.ndarray) -> np.ndarray:
    """log(top/bottom) to full precision, given top − bottom."""
    return np.copysign(np.log1p(np.abs(difference) / np.minimum(top, bottom)), difference)
