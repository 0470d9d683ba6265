"""The rows of either kind of fit, and whether two fits have the same ones."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayespline.additive.fit import GammFit, estimate_of
from bayespline.additive.generalised import FamilyModel
from bayespline.smoothing.fit import SplineFit, problem_of


class FittedRows(NamedTuple):
    """Which input rows a fit used, and their values."""

    used: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    """The user's, which for the binomial include the trials."""

    @classmethod
    def of(cls, fit: SplineFit | GammFit) -> FittedRows:
        if isinstance(fit, SplineFit):
            data = problem_of(fit).data
            return cls(data.used, data.y.values[data.used], data.row_weights[data.used])
        model = estimate_of(fit).model
        weights = model.response.total_weights if isinstance(model, FamilyModel) else model.design.weights
        return cls(model.data.used, model.y.values[model.data.used], weights)

    def difference(self, other: FittedRows) -> str:
        """How another fit's rows differ, and the cure; empty if they do not."""
        cure = "drop the rows that either leaves out, and fit both again"
        if len(self.y) != len(other.y):
            return f"they use {len(self.y):,} and {len(other.y):,} rows; {cure}"
        if len(self.used) == len(other.used) and (self.used != other.used).any():
            return f"they leave out different rows; {cure}"
        for what, first, second in (("y", self.y, other.y), ("weights", self.weights, other.weights)):
            if count := np.count_nonzero(np.abs(first - second) > 4 * np.spacing(np.abs(first))):
                return (
                    f"they differ in {what} at {count:,} row(s); fit both to the same {what}, in the same "
                    "order"
                )
        return ""
