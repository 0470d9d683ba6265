"""The p-value of a likelihood ratio without a bootstrap."""

from __future__ import annotations

import math

import numpy as np
from scipy import linalg
from scipy.special import chdtrc

from bayespline.additive.estimate import Estimate
from bayespline.additive.inference.fixed import joint_test
from bayespline.additive.inference.result import Test
from bayespline.additive.inference.satterthwaite import FEW, Satterthwaite
from bayespline.engine.threads import one_thread
from bayespline.report import show
from bayespline.studies.comparison.nesting import Nesting

_TOO_FEW = 15
"""With fewer degrees of freedom, the χ² of one fixed effect rejects over 7% at the 5% level."""


def approximate_pvalue(
    statistic: float, df: int, small: Estimate, large: Estimate, nested: Nesting
) -> tuple[float, str]:
    """The p-value, and a note on where it comes from."""
    bounded = min(nested.bounded, df)
    plain = f"A plain χ² on {df} df, as in R's anova, gives {show(chdtrc(df, statistic))}."
    note = "The p-value is approximate: it is from a χ², which holds in large samples."
    if bounded:
        note = (
            f"The p-value is only approximate: small holds {bounded} parameter(s) on the boundary, as a "
            f"variance is at 0, so it is from a mixture of χ². {plain}"
        )
    if not nested.has_same_fixed:
        design = large.model.design
        f = _f_test(large, nested) if Satterthwaite(large).may_have_few else None
        has_same_offset = np.array_equal(small.model.design.offset, design.offset)
        if f is not None and f.df == df and f.df_resid < _TOO_FEW and has_same_offset:
            return f.pvalue, (
                "These effects rest on too few groups or rows for a χ², so the p-value is that of their "
                f"approximate F test by REML, on {df} and {f.df_resid:.3g} df. {plain}"
            )
        # With many fixed effects, ML's σ_w is too small.
        is_crowded = large.model.family_name == "gaussian" and design.transform.p > design.matrix.rows / 10
        if is_crowded or (f is not None and f.df_resid < FEW):
            note += " With so few groups or rows for these fixed effects, it may be too small."
    return _mixture_tail(statistic, df, bounded), note


def _f_test(large: Estimate, nested: Nesting) -> Test:
    """Of the fixed effects that the smaller model lacks."""
    with one_thread(large.model.design.transform.n):
        return joint_test(
            Satterthwaite(large.by_method(restricted=True)), linalg.null_space(nested.fixed.T).T
        )


def _mixture_tail(statistic: float, df: int, bounded: int) -> float:
    """Each bounded parameter leaves its edge in half of all samples, and only then adds to the χ²."""
    if statistic == 0:
        return 1.0
    held = range(min(bounded, df - 1) + 1)
    return sum(math.comb(bounded, count) / 2**bounded * chdtrc(df - count, statistic) for count in held)
