"""Do counts or proportions vary more than their family allows?"""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc

from bayespline.checks.finding import LEVEL, Finding
from bayespline.checks.residuals import Residuals
from bayespline.inputs.wording import argument

_LEAST_RATIO = 1.15
"""A smaller excess of variance hardly moves a band, however certain many rows make it."""


def check_dispersion(
    residuals: Residuals, pearson: np.ndarray, repeats: np.ndarray, edf: float
) -> Finding | None:
    """The statistic is Pearson's χ² over its degrees of freedom, which should be near 1.

    That χ² has a long tail where counts are small, so the p-value is that of the quantile residuals.
    Rows that stand for several `repeats` have none, and leave only Pearson's.
    """
    dof = float(repeats.sum()) - edf
    if dof < 1:
        return None
    ratio = float(repeats @ pearson**2) / dof
    pvalue = float(chdtrc(dof, ratio * dof))
    if residuals.are_usable:
        rows = residuals.informative
        pvalue = float(chdtrc(np.sum(1 - residuals.leverage[rows]), np.sum(residuals.values[rows] ** 2)))
    if pvalue >= LEVEL or ratio < _LEAST_RATIO:
        return Finding(ratio, pvalue)
    fault = (
        f"The response varies {ratio:,.1f} times as much as the {residuals.family} family allows, so bands "
        "are too narrow and curves too wiggly."
    )
    if residuals.family == "poisson":
        cure = f"Try {argument('family', 'negative_binomial')}."
    else:
        cure = "Try adding (1 | row) to the formula, where row is a new column that numbers the rows."
    return Finding(ratio, pvalue, fault, cure)
