"""Figures of a fit: data with a curve and its band, residuals, and the criteria along λ."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayespline.inputs.columns import Column
from bayespline.plots.style import BLUE, COLOURS, DASHES, GREY, legend_above, literal, panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLAUSIBLE_DEVIANCE = 10.0
"""A path is drawn where some criterion is within this of its minimum."""

MAX_POINTS = 20_000
"""With more rows than this, their density is drawn instead."""


def draw_rows(ax: Axes, axis: Column, x: np.ndarray, y: np.ndarray, label: str) -> None:
    """Scatter the rows, or shade their density."""
    if len(x) > MAX_POINTS:
        _draw_density(ax, axis, x, y, f"{label} (density of {len(x):,})")
        return
    size = np.interp(math.log10(max(len(x), 1)), [2, 4.3], [14, 2])
    alpha = float(np.interp(len(x), [100, 3000], [0.7, 0.3]))
    ax.scatter(
        axis.on_axis(x),
        y,
        s=size,
        color=GREY,
        alpha=alpha,
        lw=0,
        rasterized=len(x) > 2000,
        label=label,
        zorder=2,
    )


def _draw_density(ax: Axes, axis: Column, x: np.ndarray, y: np.ndarray, label: str) -> None:
    """Shade the cells of a grid by their counts. Isolated rows stay points, so that outliers show."""
    from matplotlib.colors import LinearSegmentedColormap, PowerNorm
    from scipy.ndimage import uniform_filter

    (across, i), (up, j) = _bins(x, 240), _bins(y, 160)
    counts = np.bincount(j * 240 + i, minlength=160 * 240).reshape(160, 240)
    sparse = uniform_filter(counts.astype(float), 5, mode="constant") < 0.25
    greys = LinearSegmentedColormap.from_list("rows", ["#DCDCDC", "#858585"])
    shown = np.ma.masked_where(sparse | (counts == 0), counts)
    norm = PowerNorm(0.6, vmin=1, vmax=float(counts.max()))
    mesh = ax.pcolormesh(axis.on_axis(across), up, shown, cmap=greys, norm=norm, rasterized=True, zorder=0)
    mesh.sticky_edges.x.clear()
    mesh.sticky_edges.y.clear()
    alone = sparse[j, i]
    ax.scatter(axis.on_axis(x[alone]), y[alone], s=3, color="#999999", lw=0, rasterized=True)
    ax.scatter([], [], marker="s", color="#A0A0A0", lw=0, label=label)


def _bins(values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The edges of equal bins, and the bin of each value."""
    low, width = values.min(), np.ptp(values) or 1.0
    return low + np.linspace(0, width, count + 1), np.minimum(
        (values - low) / width * count, count - 1
    ).astype(int)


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
    """A table of `x, mean, lower, upper` over the rows. Without a label there is no legend.

    Each further curve on the same axes takes the next colour.
    """
    ax = panel(ax)
    earlier = sum(line.get_gid() == "curve" for line in ax.lines)
    colour = COLOURS[earlier % len(COLOURS)]
    if rows is not None:
        draw_rows(ax, axis, *rows, "Data")
    x = axis.on_axis(table["x"].to_numpy())
    ax.plot(x, table["mean"], color=colour, linewidth=1.8, label=label, zorder=3, gid="curve")
    if np.isfinite(table["sd"]).all():
        ax.fill_between(
            x, table["lower"], table["upper"], color=colour, alpha=0.22, lw=0, label="95% credible band"
        )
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
    ax.axhline(0, color=BLUE, linewidth=1.3, zorder=3)
    label_x(ax, axis)
    ax.set_ylabel("residual × √weight" if weighted else "residual")
    return ax


def _above_minima(table: pd.DataFrame, n: int, sigma_w: float) -> dict[str, np.ndarray]:
    """Each criterion of a path as a deviance above its own minimum, so that all share one axis."""
    with np.errstate(divide="ignore", invalid="ignore"):
        deviances = {
            "REML": -2 * table["reml"].to_numpy(),
            "SURE": table["sure"].to_numpy() / sigma_w**2,
            "GCV": n * np.log(table["gcv"].to_numpy()),
            "LOOCV": n * np.log(table["loocv"].to_numpy()),
        }
        return {name: values - values.min() for name, values in deviances.items()}


def lams_near_minima(table: pd.DataFrame, lam: float, n: int, sigma_w: float) -> np.ndarray:
    """Finer values of λ, over the part of a path that holds the fit and all that any criterion favours."""
    lams = table["lam"].to_numpy()
    finite = [values for values in _above_minima(table, n, sigma_w).values() if np.isfinite(values).all()]
    if not finite:
        return lams
    own = np.clip(lam, lams[0], lams[-1])
    favoured = np.flatnonzero(np.min(finite, axis=0) < _PLAUSIBLE_DEVIANCE)
    places = np.append(favoured, np.searchsorted(lams, own))
    first = max(places.min() - 1, 0)
    last = min(places.max() + 1, len(lams) - 1)
    return np.union1d(np.geomspace(lams[first], lams[last], 150), own)


def draw_path(ax: Axes | None, table: pd.DataFrame, lam: float, n: int, sigma_w: float) -> Axes:
    """Each criterion against λ, with a dot at its minimum."""
    ax = panel(ax)
    criteria = _above_minima(table, n, sigma_w)
    for colour, dash, (name, values) in zip(COLOURS, DASHES, criteria.items(), strict=False):
        if np.isfinite(values).all():
            ax.plot(table["lam"], values, dash, color=colour, label=name)
            ax.plot(table["lam"].iloc[values.argmin()], 0, "o", color=colour, markersize=4, clip_on=False)
    if not ax.lines:
        words = "The curve fits exactly, so no criterion is finite."
        ax.text(0.5, 0.5, words, ha="center", color=GREY, transform=ax.transAxes)
        ax.set_xlim(table["lam"].min(), table["lam"].max())
    # A fit at a limit is marked at that end of the axis.
    at = np.clip(lam, table["lam"].min(), table["lam"].max())
    ax.axvline(at, color=GREY, linewidth=0.8, label=f"this fit, λ = {lam:.3g}".replace("inf", "∞"))
    ax.set_xscale("log")
    ax.set_yscale("symlog", linthresh=1, linscale=0.5)
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.set(xlabel="λ", ylabel="deviance above the minimum", ylim=(0, None))
    legend_above(ax, 5)
    return ax
