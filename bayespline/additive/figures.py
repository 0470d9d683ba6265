"""What the figure of an additive model shows."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayespline.additive.effects import Effects
from bayespline.additive.law import AdditiveLaw
from bayespline.additive.model import Model
from bayespline.additive.populations import subjects_panel
from bayespline.formula.frames import Rows, first_label
from bayespline.laws.bands import Band
from bayespline.plots.terms import Contours, Curve, Panel, draw_group_effects, draw_terms
from bayespline.report import show
from bayespline.terms.smooth import SmoothTerm
from bayespline.terms.subjects import SubjectCurves
from bayespline.terms.surface import Surface, SurfaceTerm

_SIDE = 200
"""The points along each side of a surface's figure."""

_TOO_FAR = {2: 0.1, 3: 0.2}
"""How far from the data a surface of so many variables is drawn, where each variable spans 1."""

_SLIVER = 10
"""A blank is kept if a disc fits in it whose radius is so many of those points."""

_SLICES = (1 / 6, 1 / 2, 5 / 6)
"""The quantiles of a third variable at which a surface is cut."""


def plot_terms(model: Model, law: AdditiveLaw, ax: Any) -> np.ndarray:
    """Panels for the curves, the surfaces and the subjects' curves; without any, for the group effects."""
    design = model.design
    rows = model.data.rows
    effects = Effects(design, law, Band(0.95, "credible"), np.random.default_rng(0))
    residuals = model.scatter(law)
    terms: list[list[Panel]] = []
    for term in design.curves:
        if isinstance(term, SmoothTerm):
            terms.append(list(_curves(effects, term, rows, residuals)))
        else:
            terms.append(list(_surfaces(effects, term, rows)))
    link = model.link.name
    response = model.y.name if link == "identity" else f"{link} of the mean of {model.y.name}"
    for group in design.groups:
        if isinstance(group, SubjectCurves):
            terms.append([subjects_panel(effects, group, rows, response)])
    return draw_terms(ax, terms) if terms else draw_group_effects(ax, _group_effects(model, law))


def _curves(effects: Effects, term: SmoothTerm, rows: Rows, residuals: np.ndarray) -> Iterator[Curve]:
    """Each curve over its partial residuals."""
    domain = term.domain
    x = domain.values(rows)
    level = term.by.level_of(rows)
    title = f"difference from {first_label(term.by.reference)}, centred" if len(term.by.reference) else ""
    for code, smooth in enumerate(term.components):
        own = level == code
        partial = None
        if term.by.number is None:
            effect = effects.law.mean(effects.design.of_term(term, smooth.at(x[own])))
            partial = domain.shown(x[own]), residuals[own] + effect
        table = effects.of_curve(term, smooth, np.linspace(*smooth.extent, 300), 0)
        yield Curve(smooth.name, table, domain.axis, partial, domain.period, title)


def _surfaces(effects: Effects, term: SurfaceTerm, rows: Rows) -> Iterator[Contours]:
    """Each surface, or slices of it, with the places of the rows that are nearest to each slice."""
    places = np.column_stack([domain.shown(domain.values(rows)) for domain in term.domains])
    level = term.by.level_of(rows)
    axes = [domain.axis for domain in term.domains[:2]]
    periods = [domain.period for domain in term.domains[:2]]
    for code, surface in enumerate(term.components):
        own = places[level == code]
        grid = [np.linspace(*extent, _SIDE) for extent in surface.extents[:2]]
        plane = np.column_stack([side.ravel() for side in np.meshgrid(*grid, indexing="ij")])
        for cut, points, marked in _slices(surface, plane, own):
            heights = effects.law.mean(effects.design.of_term(term, surface.at(list(points.T))))
            heights = np.where(_is_far(surface, points, own), np.nan, heights.reshape(_SIDE, _SIDE))
            copy = f"{term.by.factor} = {term.by.levels[code]}" if term.by.factor else ""
            title = ", ".join(filter(None, [copy, cut]))
            yield Contours(term.name, grid, heights, axes, periods, marked, title)


def _slices(
    surface: Surface, plane: np.ndarray, places: np.ndarray
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """The title of each panel, its points, and the places that it marks."""
    if len(surface.domains) == 2:
        yield "", plane, places
        return
    third = surface.domains[2]
    cuts = np.unique(np.quantile(places[:, 2], _SLICES, method="nearest"))
    nearest = np.abs(places[:, 2:] - cuts).argmin(axis=1)
    for i, (cut, value) in enumerate(zip(cuts, third.column(cuts).shown, strict=True)):
        label = show(value) if third.axis.times is None else str(value).removesuffix(" 00:00:00")
        yield (
            f"{third.axis.name} = {label}",
            np.column_stack([plane, np.full(len(plane), cut)]),
            places[nearest == i, :2],
        )


def _is_far(surface: Surface, points: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Which points of a panel are far from all the data's places, as a square.

    Neither the step between two values of a coarse variable, such as a dose, nor a sliver counts as a gap.
    """
    from scipy.ndimage import binary_dilation, binary_erosion
    from scipy.spatial import KDTree

    reach = _TOO_FAR[len(surface.domains)]
    low, high = np.transpose(surface.extents)
    steps = np.array([np.median(np.diff(np.unique(values))) for values in places.T])
    scale = np.maximum(high - low, 0.8 * steps / reach)
    spans = (high - low) / scale
    cycles = spans * [domain.period is not None for domain in surface.domains]
    tree = KDTree(np.minimum((places - low) / scale, np.nextafter(spans, 0)), boxsize=cycles)
    is_far = tree.query((points - low) / scale)[0].reshape(_SIDE, _SIDE) > reach
    offsets = np.arange(-_SLIVER, _SLIVER + 1)
    disc = np.hypot(offsets, offsets[:, None]) <= _SLIVER + 0.5
    return binary_dilation(binary_erosion(is_far, disc, border_value=1), disc)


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
