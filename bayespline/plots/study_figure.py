"""The figure of a simulation study."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayespline.inputs.arguments import instance, warn
from bayespline.plots.style import COLOURS, GREY, MARKERS, literal, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KEYS, _SCORES = ["signal", "sigma_w", "method", "n"], ["inefficiency", "coverage"]
_MAX_PANELS = 96


def study(table: pd.DataFrame, *, ax: Any = None) -> np.ndarray:
    """Draw each method's inefficiency and coverage against n, with bars of two Monte Carlo errors.

    Inefficiency is a ratio with a long tail, so its geometric mean is shown. Each panel has its own scale.

    Parameters
    ----------
    table : DataFrame
        From `bs.study`, or any of its rows. Failed rows are left out, with a warning.
    ax : array of Axes, optional
        One for each panel.

    Returns
    -------
    array of Axes
        A column for each signal. The rows are inefficiency at each noise level, then coverage at each.

    Examples
    --------
    >>> table = bs.study({"bend": np.square}, n=[30, 60], sigma_w=[0.1], replicates=9, progress=False)
    >>> bs.plots.study(table).shape
    (2, 1)
    """
    table = _usable(table)
    signals, methods = list(table["signal"].unique()), list(table["method"].unique())
    levels, sizes = sorted(table["sigma_w"].unique()), sorted(table["n"].unique())
    count = 2 * len(levels) * len(signals)
    if count > _MAX_PANELS:
        raise ValueError(
            f"{len(signals)} signals and {len(levels)} noise levels need {count} panels, and the limit is "
            f"{_MAX_PANELS}; draw some of the table's rows at a time."
        )
    axes = panels(ax, count, len(signals), sharex=True).reshape(2, len(levels), len(signals))

    table = table.assign(inefficiency=np.log(table["inefficiency"]))
    handles = {}
    for (signal, level, method), rows in table.groupby(_KEYS[:3], sort=False, observed=True):
        by_size, k = rows.groupby("n")[_SCORES], methods.index(method)
        means, margins = by_size.mean().replace(np.inf, np.nan), 2 * by_size.sem().fillna(0)
        x = np.searchsorted(sizes, means.index) + 0.5 * (k - (len(methods) - 1) / 2) / len(methods)
        style = {"color": COLOURS[k % len(COLOURS)], "marker": MARKERS[k % len(MARKERS)], "markersize": 4}
        for axis, score in zip(axes[:, levels.index(level), signals.index(signal)], _SCORES, strict=True):
            points = means[score].to_numpy() + np.outer([-1, 0, 1], margins[score])
            low, middle, high = np.exp(points) if score == "inefficiency" else points
            handles[k] = axis.errorbar(x, middle, [middle - low, high - middle], linewidth=1, **style)
            handles[k].set_label(_label(method))

    for (score, row, column), axis in np.ndenumerate(axes):
        axis.axhline((1, 0.95)[score], color=GREY, linewidth=0.8, linestyle=":", zorder=0)
        axis.set_xticks(range(len(sizes)), [f"{size:,}" for size in sizes])
        axis.set_xlim(-0.5, len(sizes) - 0.5)
        axis.set_title(f"{literal(signals[column])}, σ_w = {levels[row]:g}", fontsize="medium")
        if score == 0 and axis.get_ylim()[1] > 10:
            axis.set_yscale("log")
            axis.yaxis.set_major_formatter("{x:g}")
        if column == 0:
            axis.set_ylabel(("inefficiency\n(geometric mean)", "coverage of\nthe 95% band")[score])
        if score == 1 and row == len(levels) - 1:
            axis.set_xlabel("rows, n")
    _legend(axes.flat[0], [handles[k] for k in sorted(handles)], len(signals), own_figure=ax is None)
    if ax is None:
        axes.flat[0].figure.set_size_inches(max(2.7 * len(signals) + 0.8, 5), 4.0 * len(levels) + 0.8)
    return axes.reshape(-1, len(signals))


def _usable(table: pd.DataFrame) -> pd.DataFrame:
    instance("table", table, pd.DataFrame)
    if missing := [name for name in _KEYS + _SCORES if name not in table.columns]:
        raise ValueError(f"table has no column {missing[0]!r}; give the table that bs.study returns.")
    table = table[_KEYS + _SCORES]
    scored = table.notna().all(axis=1)
    if not scored.any():
        raise ValueError("table has no row with a result; look at its error column, and run the study again.")
    if not scored.all():
        warn(f"{(~scored).sum():,} of {len(table):,} rows have no result, and are not drawn.")
    if infinite := np.isinf(table.loc[scored, "inefficiency"]).sum():
        warn(
            f"{infinite:,} rows have an infinite inefficiency, since the best λ fits their signal exactly. "
            "The means that include them are not drawn; compare the loss column there."
        )
    return table[scored]


def _label(method: Any) -> str:
    return method.upper() if method in ("reml", "ml", "sure", "gcv", "loocv") else literal(method)


def _legend(first: Axes, handles: list[Any], columns: int, own_figure: bool) -> None:
    """Above the whole figure, unless that is the user's."""
    if own_figure:
        first.figure.legend(
            handles=handles, loc="outside upper center", ncols=max(4, 2 * columns), frameon=False
        )
    else:
        first.legend(handles=handles, frameon=False, fontsize="small")
