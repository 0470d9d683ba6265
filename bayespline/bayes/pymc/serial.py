"""Serial noise in PyMC: the formulas of `Correlation` that a model needs, with φ as a symbol."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from bayespline.bayes.versions import quietly
from bayespline.noise.serial import Series

with quietly():
    import pymc as pm
    import pytensor.tensor as pt


def whiten(series: Series, phi: Any, values: Any) -> tuple[Any, Any]:
    """The values whitened along their last axis, and each row's variance given the row before."""
    is_first = np.isinf(series.gaps)
    log_carried = np.where(is_first, 1, series.gaps) * pt.log(phi)
    lost = pt.where(is_first, 1.0, -pt.expm1(log_carried))  # 1 − φ_i
    innovation = lost * (2 - lost)
    before = values[..., series.previous]
    return (values - before + lost * before) / pt.sqrt(innovation), innovation


def add_normal(mu: Any, sd: Any, y: np.ndarray, series: Series | None, phi: Any) -> None:
    """Observe `y` along "row" with Gaussian noise, which is serial if there is a `series`."""
    if series is None:
        pm.Normal("y", mu, sd, observed=y, dims="row")
        return
    parts = {"logp": partial(_log_density, series), "random": partial(_draw, series)}
    pm.CustomDist("y", mu, sd, phi, **parts, observed=y, dims="row")


def _log_density(series: Series, y: Any, mu: Any, sd: Any, phi: Any) -> Any:
    """That of each row, given the row before."""
    white, innovation = whiten(series, phi, (y - mu) / sd)
    return -(white**2 + pt.log(2 * np.pi * innovation)) / 2 - pt.log(sd)


def _draw(series: Series, mu: np.ndarray, sd: np.ndarray, phi: np.ndarray, rng: Any, size: Any) -> np.ndarray:
    return mu + sd * series.at(phi.item()).draw(1, rng)[0]
