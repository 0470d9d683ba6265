"""Figures of a fit: data with a curve and its band, residuals, and the criteria along λ."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayespline.inputs.columns import Column
from bayespline.plots.style import BLUE, COLOURS, DASHES, GREY, VERMILION, legend_above, literal, panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_POINTS = 20_000
"""With more rows than this, their density is drawn instead."""


def draw_rows(ax: Axes, axis: Column, x: np.ndarray, y: np.ndarray, label: str) -> None:
    """Scatter the rows, or shade their density."""
    if len(x) <= MAX_POINTS:
        size, alpha = (
            np.interp(math.log10(len(x)), [2, 4.3], [14, 2]),
            np.interp(len(x), [100, 3000], [0.7, 0.3]),
        )
        style = {"color": GREY, "linewidths": 0, "rasterized": len(x) > 2000}
        ax.scatter(axis.on_axis(x), y, s=size, alpha=alpha, label=label, **style)
        return
    from matplotlib.colors import LinearSegmentedColormap, PowerNorm

    counts, across, up = np.histogram2d(x, y, bins=(240, 160))
    greys = LinearSegmentedColormap.from_list("rows", ["#E4E4E4", "#6E6E6E"])
    shown = np.ma.masked_equal(counts.T, 0)
    ax.pcolormesh(axis.on_axis(across), up, shown, cmap=greys, norm=PowerNorm(0.6), rasterized=True, zorder=0)
    ax.scatter([], [], marker="s", color="#A0A0A0", linewidths=0, label=f"{label} (density of {len(x):,})")


def label_x(ax: Axes, axis: Column) -> None:
    """Name the horizontal axis, with short tick labels if it shows dates."""
    ax.set_xlabel(literal(axis.label))
    if isinstance(axis.times, pd.DatetimeIndex):
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        locator = AutoDateLocator(tz=axis.times.tz, minticks=3, maxticks=8)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=axis.times.tz))


def draw_curve(
    ax: Axes | None,
    table: pd.DataFrame,
    axis: Column,
    y_name: str,
    rows: tuple[np.ndarray, np.ndarray] | None,
    label: str | None,
) -> Axes:
    """A table of `x, mean, lower, upper` over the rows. Without a label there is no legend."""
    ax = panel(ax)
    if rows is not None:
        draw_rows(ax, axis, *rows, "Data")
    x = axis.on_axis(table["x"].to_numpy())
    ax.plot(x, table["mean"], color=BLUE, linewidth=1.8, label=label, zorder=3)
    if np.isfinite(table["sd"]).all():
        style = {"color": BLUE, "alpha": 0.22, "linewidth": 0}
        ax.fill_between(x, table["lower"], table["upper"], label="95% credible band", **style)
    label_x(ax, axis)
    ax.set_ylabel(literal(y_name))
    if label:
        legend_above(ax)
    return ax


def draw_residuals(
    ax: Axes | None, axis: Column, x: np.ndarray, residuals: np.ndarray, weighted: bool
) -> Axes:
    """Residuals against x."""
    ax = panel(ax)
    draw_rows(ax, axis, x, residuals, "Residuals")
    ax.axhline(0, color=VERMILION, linewidth=1)
    label_x(ax, axis)
    ax.set_ylabel("residual × √weight" if weighted else "residual")
    return ax


def draw_path(ax: Axes | None, table: pd.DataFrame, lam: float, n: int, sigma_w: float) -> Axes:
    """Each criterion as a deviance above its own minimum, so that all share one axis."""
    ax = panel(ax)
    with np.errstate(divide="ignore", invalid="ignore"):
        deviances = {
            "REML": -2 * table["reml"].to_numpy(),
            "SURE": table["sure"].to_numpy() / sigma_w**2,
            "GCV": n * np.log(table["gcv"].to_numpy()),
            "LOOCV": n * np.log(table["loocv"].to_numpy()),
        }
    for colour, dash, (name, values) in zip(COLOURS, DASHES, deviances.items(), strict=False):
        if np.isfinite(values).all():
            ax.plot(table["lam"], values - values.min(), dash, color=colour, label=name)
            ax.plot(table["lam"].iloc[values.argmin()], 0, "o", color=colour, markersize=4, clip_on=False)
    if table["lam"].min() <= lam <= table["lam"].max():
        ax.axvline(lam, color=GREY, linewidth=0.8, label="this fit")
    ax.set_xscale("log")
    ax.set_yscale("symlog", linthresh=1, linscale=0.5)
    ax.set(xlabel="λ", ylabel="deviance above the criterion's minimum", ylim=(0, None))
    legend_above(ax, 5)
    return ax
