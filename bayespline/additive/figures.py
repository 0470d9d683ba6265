"""What the figure of an additive model shows."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayespline.additive.effects import effect_table
from bayespline.additive.law import AdditiveLaw
from bayespline.additive.model import Model
from bayespline.laws.bands import Band
from bayespline.plots.terms import Curve, draw_group_effects, draw_terms


def plot_terms(model: Model, law: AdditiveLaw, ax: Any) -> np.ndarray:
    """A panel for each smooth, with partial residuals; without smooths, one for each group effect."""
    design = model.design
    if not design.curves:
        return draw_group_effects(ax, _group_effects(model, law))
    rows = model.data.rows
    residuals = model.y.values[model.data.used] - law.mean(design.at(rows))
    band = Band(0.95, "credible")
    terms: list[list[Curve]] = []
    for term in design.curves:
        x = term.x(rows).values
        level = term.level_of(rows)
        terms.append([])
        for code, smooth in enumerate(term.components):
            own = level == code
            partial = None
            if term.by is None:
                partial = x[own], residuals[own] + law.mean(design.of_term(term, smooth.at(x[own])))
            grid = np.linspace(*smooth.extent, 300)
            table = effect_table(model, law, smooth.name, grid, 0, band, "linear", np.random.default_rng(0))
            terms[-1].append(Curve(smooth.name, table, smooth.axis, partial))
    return draw_terms(ax, terms)


def _group_effects(model: Model, law: AdditiveLaw) -> dict[str, np.ndarray]:
    design = model.design
    if not design.groups:
        raise ValueError("The model has no smooth and no group to plot; see its fixed_effects.")
    effects = {}
    for group in sorted(design.groups, key=lambda group: -group.size):
        by_level = group.by_level(law.coefficients[design.transform.block_of(group).coefficients])
        for j, name in enumerate(group.effects):
            effects[f"{name} by {group.name}"] = by_level[:, j]
    return effects
