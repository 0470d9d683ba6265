"""What each kind of test gives."""

from __future__ import annotations

import math
from typing import NamedTuple


class Test(NamedTuple):
    """One row of `GammFit.tests`."""

    df: float
    df_resid: float
    """The second degrees of freedom of an F: infinite for a χ², and NaN for a likelihood ratio."""
    statistic: float
    pvalue: float


UNTESTED = Test(0.0, math.nan, math.nan, math.nan)
"""Of a term that the other terms leave nothing to explain."""
