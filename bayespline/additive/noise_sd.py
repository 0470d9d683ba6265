"""The standard deviation of a Gaussian model's noise, with its limits."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri, ndtri

from bayespline.additive.estimate import Estimate
from bayespline.engine.threads import one_thread
from bayespline.formula.frames import select
from bayespline.inputs.arguments import fraction


def noise_sd_table(estimate: Estimate, data: Any, level: float) -> pd.DataFrame:
    """``estimate, lower, upper`` at weight 1. The limits allow for the error in every parameter."""
    tail = (1 - fraction("level", level)) / 2
    model = estimate.model
    point = estimate.point
    if model.family_name != "gaussian":
        raise ValueError(
            f"The {model.family_name} family has no noise sd apart from its mean and shape; see the sd of "
            'predict(interval="prediction").'
        )
    index = _index(estimate, data)
    slopes = model.log_sd_slopes(estimate.likelihood, data)
    if slopes is None:
        slopes = np.zeros((1, len(point.theta)))
    sd = point.sigma_w * np.exp(slopes @ point.theta)

    with one_thread(model.design.transform.n):
        curvature = estimate.curvature
    errors = (slopes + curvature.log_sigma_slope) @ curvature.covariance_root()
    log_variance = np.sum(errors**2, axis=1) + 1 / (2 * point.frozen().dof)
    with np.errstate(over="ignore", divide="ignore"):
        if model.spread is not None and model.spread.has_curves:
            lower, upper = (np.exp(ndtri(p) * np.sqrt(log_variance)) for p in (tail, 1 - tail))
        else:  # χ² on the matching degrees of freedom, which is exact for a regression or a level's own sd
            dof = 1 / (2 * log_variance)
            lower, upper = (np.sqrt(dof / chdtri(dof, p)) for p in (tail, 1 - tail))
    columns = {"estimate": sd, "lower": sd * lower, "upper": sd * upper}
    return pd.DataFrame(
        {name: np.broadcast_to(values, len(index)) for name, values in columns.items()}, index
    )


def _index(estimate: Estimate, data: Any) -> pd.Index:
    spread = estimate.model.spread
    if data is None:
        return estimate.model.data.frame.index
    return select(data, [] if spread is None else spread.design.columns_needed(groups=False)).index
