"""What a fit says of each input row."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayespline.additive.estimate import Estimate
from bayespline.additive.model import Model
from bayespline.engine.row_covariances import fitted_covariances
from bayespline.engine.threads import one_thread


def fitted_values(estimate: Estimate) -> np.ndarray:
    """On the response's scale; NaN where a predictor is missing."""
    model = estimate.model
    design = model.design
    data = model.data
    fitted = np.empty(len(data.used))
    fitted[data.used] = model.predictor(estimate.law)
    if not data.used.all():
        others = design.at_table(data.frame[~data.used], groups=True, strict=False)
        fitted[~data.used] = estimate.law.mean(
            others.without(design.fixed_effects.undetermined(others.local))
        )
    return model.link.mean(fitted)


def leverages(estimate: Estimate) -> np.ndarray:
    """The diagonal of the hat matrix; NaN for the rows that are not in the fit."""
    model = estimate.model
    elimination = estimate.point.conditional.elimination
    noise = model.row_noise(estimate.point)
    with one_thread(elimination.n):
        covariances = fitted_covariances(model.design.matrix, elimination, elimination.inverse(), noise)
    leverage = np.full(len(model.data.used), np.nan)
    leverage[model.data.used] = noise.diagonal_with(covariances)
    return leverage


def row_table(model: Model, fitted: np.ndarray, leverage: np.ndarray) -> pd.DataFrame:
    """The predictors, and then the columns that one smooth's table has after its x."""
    y = model.y.values
    results = {
        "y": y,
        "weight": model.data.row_weights if model.noise_weights is None else model.noise_weights,
        "fitted": fitted,
        "residual": y - fitted,
        "leverage": leverage,
    }
    frame = model.data.frame
    formula = model.design.formula
    of_response = set(formula.columns_in(formula.response)) - set(formula.predictor_columns())
    predictors = {}
    for name in frame.columns.drop(list(of_response)):
        shown = name
        while shown in results or (shown != name and shown in frame):
            shown += "_"
        predictors[shown] = frame[name].array
    return pd.DataFrame(predictors | results, index=frame.index, copy=True)
