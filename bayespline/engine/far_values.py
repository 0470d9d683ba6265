"""Whether a value far from the rest has cost a model its digits.

One curve is exact at any spacing. But a row that is far in two unpenalised columns, such as x and xz
of a surface, makes them all but collinear, and their cross-products then lose what tells them apart.
"""

from __future__ import annotations

import numpy as np

from bayespline.engine.design import Design


def lost_digits(design: Design) -> list[str]:
    """A warning, if the rows themselves contradict what the cross-products say of the fixed effects."""
    if not design.far_values:
        return []
    rows = design.matrix.local.matrix(design.width)
    fixed = design.fixed_effects
    is_blurred = any(abs(design.weights @ (rows @ column) ** 2 - 1) > 1e-4 for column in fixed.columns.T)
    is_dropped = any(np.ptp(rows @ alias.weights) > 1e-7 * alias.tolerance for alias in fixed.aliases)
    if not (is_blurred or is_dropped):
        return []
    return [f"This fit has lost digits to values far from the rest, and may be wrong. {design.far_values[0]}"]
