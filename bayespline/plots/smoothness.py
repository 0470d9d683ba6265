"""Prior and posterior of a smoothness or a variance, with the point estimates marked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayespline.plots.style import BLUE, GREEN, GREY, VERMILION, legend_above, literal, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKS = ((VERMILION, "--"), (GREEN, "-."))
"""The colour and dash of each point estimate in turn."""

_MOST_DOTS = 4000


class Panel(NamedTuple):
    """One quantity."""

    label: str
    posterior: Any  # draws
    prior: np.ndarray | None  # draws, or None if it is improper
    marks: dict[str, float]  # point estimates, by the name of their rule
    limits: tuple[float, float]  # of the values that it can take


def draw_smoothness(ax: Any, contents: Sequence[Panel]) -> np.ndarray:
    """One panel for each quantity, over the range of its posterior and its marks."""
    axes = panels(ax, len(contents))
    for axis, panel in zip(axes, contents, strict=True):
        _draw_densities(axis, panel)
    legend_above(axes[0])
    return axes


def draw_rivals(ax: Any, edf: Panel, phi: Panel) -> np.ndarray:
    """The edf against φ, and then each on its own. A single `ax` gets the first of these."""
    axes = panels(ax, 1 if ax is not None and np.size(ax) == 1 else 3)
    joint = axes[0]
    stride = -(-len(phi.posterior) // _MOST_DOTS)
    dots = np.asarray(phi.posterior)[::stride], np.asarray(edf.posterior)[::stride]
    joint.scatter(*dots, s=5, color=BLUE, alpha=0.2, linewidths=0, rasterized=True)
    for name in phi.marks:
        style = {"color": VERMILION, "markeredgecolor": "white", "markersize": 7, "clip_on": False}
        joint.plot(phi.marks[name], edf.marks[name], "D", label=name, **style)
    joint.set(xlabel=phi.label, ylabel=edf.label, xlim=_range_of(phi))
    legend_above(joint)
    if len(axes) > 1:
        draw_smoothness(axes[1:], [edf, phi])
    return axes


def _range_of(panel: Panel) -> tuple[float, float]:
    shown = [*np.quantile(panel.posterior, [0.002, 0.99]), *panel.marks.values()]
    margin = (max(shown) - min(shown)) or 0.1 * max(shown) or 1
    return max(min(shown) - margin, panel.limits[0]), min(max(shown) + margin / 3, panel.limits[1])


def _draw_densities(axis: Axes, panel: Panel) -> None:
    edges = np.linspace(*_range_of(panel), 301)
    x = (edges[1:] + edges[:-1]) / 2
    density = _density(np.asarray(panel.posterior), edges)
    axis.fill_between(x, density, color=BLUE, alpha=0.3, linewidth=0, label="Posterior")
    axis.plot(x, density, color=BLUE, linewidth=1.5)
    if panel.prior is not None:
        axis.plot(x, _density(panel.prior, edges), color=GREY, linestyle=":", linewidth=1.8, label="Prior")
    for (name, value), (colour, dash) in zip(panel.marks.items(), _MARKS, strict=False):
        axis.axvline(value, color=colour, linestyle=dash, linewidth=1.4, label=name)
    axis.set(xlabel=literal(panel.label), ylabel="density", ylim=(0, 1.25 * density.max()))


def _density(draws: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """A histogram, reflected at the ends and blurred on the scale of its narrowest mode."""
    from scipy.ndimage import gaussian_filter1d

    counts = np.histogram(draws, edges)[0]
    step = edges[1] - edges[0]
    inside = np.sort(draws[(draws >= edges[0]) & (draws <= edges[-1])])
    third = len(inside) // 3
    width = 1.3 * (inside[third:] - inside[:-third]).min() * len(inside) ** -0.2 if third else 0
    return gaussian_filter1d(counts / (len(draws) * step), max(width / step, 1))
