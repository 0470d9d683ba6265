"""One term of an additive model on its own."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bayespline.additive.law import AdditiveLaw
from bayespline.additive.model import Model
from bayespline.engine.functionals import Functionals
from bayespline.inputs.arguments import choice, whole
from bayespline.inputs.columns import new_points
from bayespline.laws.bands import Band, covering_points
from bayespline.laws.law import band_columns
from bayespline.smoothing.law import within_knots


def effect_table(
    model: Model,
    law: AdditiveLaw,
    name: str,
    x: Any,
    deriv: int,
    band: Band,
    extrapolate: str,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """The smooth of that name at x, or else across its data."""
    design = model.design
    by_name = {smooth.name: (term, smooth) for term in design.curves for smooth in term.components}
    if not by_name:
        raise ValueError(f"term={name!r} is unknown: the model has no smooth; use predict.")
    term, smooth = by_name[choice("term", name, by_name)]
    deriv = whole("deriv", deriv, 0, 3)
    new = smooth.across(200) if x is None else new_points(x, smooth.axis, smooth.knots)
    rows = design.of_term(term, smooth.at(within_knots(new, smooth.knots, extrapolate), deriv))

    def cover() -> Functionals:
        grid = np.clip(covering_points(smooth.knots, len(smooth.knots) / 2), *smooth.extent)
        return design.of_term(term, smooth.at(grid, deriv))

    return pd.DataFrame({"x": new.shown, **band_columns(law, rows, band, rng, cover=cover)}, index=new.index)
