"""Prior and posterior of a smoothness or a variance, with the point estimates marked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayespline.plots.style import BLUE, GREEN, GREY, VERMILION, legend_above, literal, panels


class Panel(NamedTuple):
    """Draws of one quantity, which lies within `limits`. An improper prior has none."""

    label: str
    posterior: Any
    prior: np.ndarray | None
    marks: dict[str, float]
    limits: tuple[float, float]


def draw_smoothness(ax: Any, contents: Sequence[Panel]) -> np.ndarray:
    """One panel for each quantity, over the range of its posterior and its marks."""
    axes = panels(ax, len(contents))
    for axis, (label, posterior, prior, marks, limits) in zip(axes, contents, strict=True):
        shown = [*np.quantile(posterior, [0.002, 0.99]), *marks.values()]
        margin = (max(shown) - min(shown)) or 0.1 * max(shown) or 1
        edges = np.linspace(max(min(shown) - margin, limits[0]), min(max(shown) + margin / 3, limits[1]), 301)
        x, density = (edges[1:] + edges[:-1]) / 2, _density(np.asarray(posterior), edges)
        axis.fill_between(x, density, color=BLUE, alpha=0.3, linewidth=0, label="Posterior")
        axis.plot(x, density, color=BLUE, linewidth=1.5)
        if prior is not None:
            axis.plot(x, _density(prior, edges), color=GREY, linestyle=":", linewidth=1.8, label="Prior")
        for (name, value), colour, dash in zip(marks.items(), (VERMILION, GREEN), ("--", "-."), strict=False):
            axis.axvline(value, color=colour, linestyle=dash, linewidth=1.4, label=name)
        axis.set(xlabel=literal(label), ylabel="density", ylim=(0, 1.25 * density.max()))
    legend_above(axes[0])
    return axes


def _density(draws: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """A histogram, reflected at the ends and blurred on the scale of its narrowest mode."""
    from scipy.ndimage import gaussian_filter1d

    counts, step = np.histogram(draws, edges)[0], edges[1] - edges[0]
    inside = np.sort(draws[(draws >= edges[0]) & (draws <= edges[-1])])
    third = len(inside) // 3
    width = 1.3 * (inside[third:] - inside[:-third]).min() * len(inside) ** -0.2 if third else 0
    return gaussian_filter1d(counts / (len(draws) * step), max(width / step, 1))
