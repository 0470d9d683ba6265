"""Figures of an additive model, with one panel for each curve, surface or set of subjects' curves."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayespline.inputs.columns import Column
from bayespline.plots.curves import draw_curve, label_x
from bayespline.plots.style import BLUE, COLOURS, DASHES, GREY, legend_above, literal, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MARKS = 5000
"""Of more places than this on a surface, an even share is marked."""


class Curve(NamedTuple):
    """One smooth."""

    name: str
    table: pd.DataFrame  # of `x, mean, sd, lower, upper`
    axis: Column
    rows: tuple[np.ndarray, np.ndarray] | None  # its partial residuals, if it has any
    period: float | None = None
    title: str = ""


class Contours(NamedTuple):
    """A surface in two variables, or a slice of one in three. Each pair is across and then up."""

    name: str  # of its term
    grid: Sequence[np.ndarray]  # the values of each variable
    heights: np.ndarray  # of shape (across, up); NaN where the surface is left blank
    axes: Sequence[Column]
    periods: Sequence[float | None]
    places: np.ndarray  # of the data, of shape (rows, 2)
    title: str = ""


class Population(NamedTuple):
    """A population's curve, and those of its subjects."""

    label: str
    table: pd.DataFrame  # of `x, mean, lower, upper`
    subjects: np.ndarray  # points (x, y), of shape (subjects, points, 2)


class Subjects(NamedTuple):
    """The subjects of one group, by population."""

    response: str
    label: str  # of the subjects' lines
    axis: Column
    populations: Sequence[Population]


Panel = Curve | Contours | Subjects


def draw_terms(ax: Any, terms: Sequence[Sequence[Panel]]) -> np.ndarray:
    """The panels of each term. Those of one term are there to be compared, so they get the same scales."""
    count = sum(map(len, terms))
    axes = panels(ax, count, columns=2 if count == 4 else max(3, math.isqrt(count)))
    unused = iter(axes)
    for term in terms:
        own = [next(unused) for _ in term]
        if surfaces := [each for each in term if isinstance(each, Contours)]:
            _draw_surfaces(own, surfaces)
        for panel, each in zip(own, term, strict=True):
            if isinstance(each, Curve):
                _draw_smooth(panel, each)
            elif isinstance(each, Subjects):
                _draw_subjects(panel, each)
        if len(own) > 1:
            across = np.array([panel.get_xlim() for panel in own])
            up = np.array([panel.get_ylim() for panel in own])
            for panel in own:
                panel.set(xlim=(across.min(), across.max()), ylim=(up.min(), up.max()))
    return axes


def _draw_smooth(ax: Axes, curve: Curve) -> None:
    draw_curve(ax, curve.table, curve.axis, curve.name, curve.rows, None)
    _label_dates(ax.xaxis, curve.axis, curve.period)
    ax.set_title(literal(curve.title), fontsize="medium")


def _label_dates(ticks: Any, axis: Column, period: float | None) -> None:
    """Give dates short labels. One cycle stands for all, so its labels name no year, or no day."""
    if not isinstance(axis.times, pd.DatetimeIndex):
        return
    from matplotlib import dates

    zone = axis.times.tz
    locator: Any = dates.AutoDateLocator(tz=zone, minticks=3, maxticks=8)
    formatter: Any = dates.ConciseDateFormatter(locator, tz=zone)
    if period is not None and 360 <= period <= 366:
        locator = dates.MonthLocator((1, 4, 7, 10), tz=zone)
        formatter = dates.DateFormatter("%b", tz=zone)
    elif period == 7:
        locator = dates.DayLocator(tz=zone)
        formatter = dates.DateFormatter("%a", tz=zone)
    elif period == 1:
        locator = dates.HourLocator((0, 6, 12, 18), tz=zone)
        formatter = dates.DateFormatter("%H:%M", tz=zone)
    ticks.set_major_locator(locator)
    ticks.set_major_formatter(formatter)


def _draw_surfaces(axes: Sequence[Axes], surfaces: Sequence[Contours]) -> None:
    """Filled contours on one scale, whose colours change at 0."""
    from matplotlib.ticker import MaxNLocator

    reach = max(np.nanmax(np.abs(surface.heights), initial=0) for surface in surfaces) or 1.0
    levels = np.asarray(MaxNLocator(18, steps=[1, 2, 5, 10], symmetric=True).tick_values(-reach, reach))
    for ax, surface in zip(axes, surfaces, strict=True):
        filled = _draw_contours(ax, surface, levels)
    ticks = levels[len(levels) // 2 % 2 :: 2]
    ax.figure.colorbar(filled, ax=ax, label=literal(surfaces[0].name), ticks=ticks, aspect=25, pad=0.03)


def _draw_contours(ax: Axes, surface: Contours, levels: np.ndarray) -> Any:
    from matplotlib.ticker import MaxNLocator

    grid = [axis.on_axis(values) for axis, values in zip(surface.axes, surface.grid, strict=True)]
    heights = np.ma.masked_invalid(surface.heights.T)
    filled = ax.contourf(*grid, heights, levels, cmap="RdBu_r", vmin=1.2 * levels[0], vmax=1.2 * levels[-1])
    ax.contour(*grid, heights, levels, colors="white", linewidths=0.4, linestyles="solid")

    marks = np.unique(surface.places, axis=0)
    marks = marks[:: math.ceil(len(marks) / _MOST_MARKS) or 1]
    across, up = (axis.on_axis(values) for axis, values in zip(surface.axes, marks.T, strict=True))
    size = np.interp(len(marks), [100, 2000], [6, 1.5])
    is_many = len(marks) > 2000
    ax.scatter(across, up, size, "black", alpha=0.45, lw=0, rasterized=is_many, clip_on=False, zorder=3)
    for ticks, axis, period in zip((ax.xaxis, ax.yaxis), surface.axes, surface.periods, strict=True):
        ticks.set_label_text(literal(axis.label))
        ticks.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
        _label_dates(ticks, axis, period)
    ax.set_title(literal(surface.title), fontsize="medium")
    return filled


def _draw_subjects(ax: Axes, group: Subjects) -> None:
    """A thin line for each subject, and a thick one with a band for each population."""
    alpha = np.interp(sum(len(each.subjects) for each in group.populations), [10, 200], [0.55, 0.18])
    is_alone = len(group.populations) == 1
    for i, (label, table, subjects) in enumerate(group.populations):
        colour = COLOURS[i % len(COLOURS)]
        thin = GREY if is_alone else colour
        for t, y in subjects.transpose(0, 2, 1):
            ax.plot(group.axis.on_axis(t), y, color=thin, linewidth=0.6, alpha=alpha, zorder=2)
        x = group.axis.on_axis(table["x"].to_numpy())
        ax.fill_between(
            x, table["lower"], table["upper"], color=colour, alpha=0.25 if is_alone else 0.14, lw=0
        )
        dashes = DASHES[i % len(DASHES)]
        ax.plot(x, table["mean"], dashes, color=colour, linewidth=2.2, label=literal(label), zorder=3)
    label_x(ax, group.axis)
    ax.set_ylabel(literal(group.response))
    ax.plot([], [], color=GREY, linewidth=0.6, label=literal(group.label))
    legend_above(ax, 3)


def draw_group_effects(ax: Any, effects: Mapping[str, np.ndarray]) -> np.ndarray:
    """The levels' predicted effects against normal quantiles."""
    axes = panels(ax, len(effects))
    for panel, (name, values) in zip(axes, effects.items(), strict=True):
        quantiles = ndtri((np.arange(len(values)) + 0.5) / len(values))
        panel.plot(quantiles[[0, -1]], quantiles[[0, -1]] * values.std(), color=GREY, linewidth=0.8)
        panel.plot(quantiles, np.sort(values), ".", color=BLUE, rasterized=len(values) > 2000)
        panel.set(xlabel="normal quantile", ylabel=literal(name))
    return axes
