"""Figures of an additive model, with one panel for each term."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayespline.inputs.columns import Column
from bayespline.plots.curves import draw_curve
from bayespline.plots.style import BLUE, GREY, literal, panels


class Curve(NamedTuple):
    """One smooth: a table of `x, mean, sd, lower, upper`, and its partial residuals if it has any."""

    name: str
    table: pd.DataFrame
    axis: Column
    rows: tuple[np.ndarray, np.ndarray] | None


def draw_terms(ax: Any, terms: Sequence[Sequence[Curve]]) -> np.ndarray:
    """A panel for each curve. Those of one term are there to be compared, so they get the same limits."""
    count = sum(map(len, terms))
    axes = panels(ax, count, columns=2 if count == 4 else max(3, math.isqrt(count)))
    unused = iter(axes)
    for curves in terms:
        own = [draw_curve(next(unused), c.table, c.axis, c.name, c.rows, None) for c in curves]
        if len(own) > 1:
            across, up = np.array([(panel.get_xlim(), panel.get_ylim()) for panel in own]).swapaxes(0, 1)
            for panel in own:
                panel.set(xlim=(across.min(), across.max()), ylim=(up.min(), up.max()))
    return axes


def draw_group_effects(ax: Any, effects: Mapping[str, np.ndarray]) -> np.ndarray:
    """The levels' predicted effects against normal quantiles."""
    axes = panels(ax, len(effects))
    for panel, (name, values) in zip(axes, effects.items(), strict=True):
        quantiles = ndtri((np.arange(len(values)) + 0.5) / len(values))
        panel.plot(quantiles[[0, -1]], quantiles[[0, -1]] * values.std(), color=GREY, linewidth=0.8)
        panel.plot(quantiles, np.sort(values), ".", color=BLUE, rasterized=len(values) > 2000)
        panel.set(xlabel="normal quantile", ylabel=literal(name))
    return axes
