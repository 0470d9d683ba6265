"""Figures of an additive model, with one panel for each term."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayespline.inputs.columns import Column
from bayespline.plots.curves import draw_curve
from bayespline.plots.style import BLUE, GREY, literal, panels


def draw_terms(ax: Any, terms: Sequence[tuple[str, pd.DataFrame, Column, Any]]) -> np.ndarray:
    """Each smooth's name, table, variable and partial residuals."""
    axes = panels(ax, len(terms), columns=2 if len(terms) == 4 else 3)
    for panel, (name, table, axis, rows) in zip(axes, terms, strict=True):
        draw_curve(panel, table, axis, name, rows, None)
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
