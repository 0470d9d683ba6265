"""The panels of a fit's checks. Residuals come in units of their standard deviation."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtri

from bayespline.inputs.columns import Column
from bayespline.plots.curves import draw_rows, label_x
from bayespline.plots.style import BLUE, GREY, VERMILION, literal, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEAN_SIZE = math.sqrt(2 / math.pi)
"""Of a standard normal variable."""
_MOST_LABELS = 12


def four_panels(ax: Any) -> np.ndarray:
    """The user's four axes, or those of a new figure."""
    return panels(ax, 4, columns=2)


def give_verdict(ax: Axes, name: str, passed: bool | None) -> None:
    """Title a panel with its check, and how that ended."""
    verdict = {True: "passed", False: "FAILED", None: "does not apply"}[passed]
    colour = VERMILION if passed is False else GREY
    ax.set_title(f"{name}: {verdict}", loc="left", fontsize="medium", color=colour)


def draw_scatter(ax: Axes, axis: Column, x: np.ndarray, residuals: np.ndarray) -> None:
    """The residuals along a variable."""
    draw_rows(ax, axis, x, residuals, "Residuals")
    ax.axhline(0, color=BLUE, linewidth=1.3, zorder=3)
    label_x(ax, axis)
    ax.set_ylabel("residual / sd")


def draw_correlations(ax: Axes, tables: Mapping[str, pd.DataFrame]) -> None:
    """Tables of `lags, correlations, errors`, over the range in which 95% fall by chance."""
    from matplotlib.ticker import MaxNLocator

    if not tables:
        ax.text(0.5, 0.5, "The rows form no series.", ha="center", color=GREY, transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return
    first = next(iter(tables.values()))
    ax.bar(first["lags"], 3.92 * first["errors"], 1, -1.96 * first["errors"], color=GREY, alpha=0.15, lw=0)
    ax.axhline(0, color=GREY, linewidth=0.8)
    for (label, table), colour, marker in zip(tables.items(), (BLUE, VERMILION), "os", strict=False):
        ax.plot(table["lags"], table["correlations"], marker=marker, ms=3, lw=1, color=colour, label=label)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="rows apart", ylabel="correlation of residuals")
    ax.legend(frameon=False, fontsize="small")


def draw_sizes(ax: Axes, axis: Column, x: np.ndarray, residuals: np.ndarray) -> None:
    """The residuals' sizes along a variable, with their sd in stretches of equally many rows."""
    draw_rows(ax, axis, x, np.abs(residuals), "_rows")
    stretches = (pd.Series(x).rank(pct=True) * np.clip(len(x) // 15, 2, 12)).apply(math.ceil)
    means = pd.DataFrame({"x": x, "size": np.abs(residuals)}).groupby(stretches).mean()
    _draw_local_sd(ax, axis.on_axis(means["x"].to_numpy()), means["size"].to_numpy(), "o-")
    label_x(ax, axis)


def draw_sizes_by_level(ax: Axes, name: str, levels: pd.Categorical, residuals: np.ndarray) -> None:
    """The residuals' sizes in each level of a factor, with their sd."""
    levels = levels.remove_unused_categories()
    places = np.arange(len(levels.categories))
    x = levels.codes + np.random.default_rng(0).uniform(-0.2, 0.2, len(levels))
    draw_rows(ax, Column(x, name), x, np.abs(residuals), "_rows")
    _draw_local_sd(ax, places, np.bincount(levels.codes, np.abs(residuals)) / np.bincount(levels.codes), "o")
    ticks = places[:: math.ceil(len(places) / _MOST_LABELS)]
    ax.set_xticks(ticks, [literal(level) for level in levels.categories[ticks]])
    ax.set_xlabel(literal(name))


def _draw_local_sd(ax: Axes, x: Any, mean_sizes: np.ndarray, style: str) -> None:
    ax.axhline(1, color=GREY, linewidth=0.8)
    ax.plot(x, mean_sizes / _MEAN_SIZE, style, color=BLUE, markersize=4, zorder=3, label="their sd")
    ax.set(ylabel="|residual| / sd", ylim=(0, None))
    ax.legend(frameon=False, fontsize="small")


def draw_quantiles(ax: Axes, residuals: np.ndarray, farthest: str) -> None:
    """Residuals against normal quantiles, with the 95% range of each, and where the `farthest` is."""
    count = len(residuals)
    order = np.argsort(residuals)
    # Of many rows, those in the tails are all drawn, and the middle is thinned.
    tail = np.geomspace(1, (count + 1) // 2, 1000).round().astype(int) - 1
    ranks = np.unique(np.concatenate([tail, count - 1 - tail]))
    quantiles = ndtri((ranks + 0.5) / count)
    lower, upper = ndtri(betaincinv(ranks + 1, count - ranks, [[0.025], [0.975]]))
    ax.fill_between(quantiles, lower, upper, color=GREY, alpha=0.15, lw=0)
    ax.plot(quantiles, residuals[order[ranks]], ".", color=BLUE, markersize=4)
    end = 0 if -residuals[order[0]] > residuals[order[-1]] else -1
    ax.annotate(
        literal(farthest),
        (quantiles[end], residuals[order[end]]),
        xytext=(-2, 3) if end else (2, -4),
        textcoords="offset points",
        ha="right" if end else "left",
        va="bottom" if end else "top",
        fontsize="small",
    )
    ax.margins(y=0.1)
    ax.set(xlabel="normal quantile", ylabel="residual / sd")
