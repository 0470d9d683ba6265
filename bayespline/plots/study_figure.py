"""The figure of a simulation study."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayespline.inputs.arguments import instance, warn
from bayespline.plots.style import COLOURS, GREY, MARKERS, literal, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINES = ["signal", "sigma_w", "phi", "method"]
_SCORES = ["inefficiency", "coverage"]
_IDEALS = {"inefficiency": 1.0, "coverage": 0.95}
_AXIS_LABELS = {"inefficiency": "inefficiency\n(geometric mean)", "coverage": "coverage of\nthe 95% band"}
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
        A column for each signal. The rows are inefficiency at each σ_w and φ, then coverage at each.

    Examples
    --------
    >>> table = bs.study({"bend": np.square}, n=[30, 60], sigma_w=[0.1], replicates=9, progress=False)
    >>> bs.plots.study(table).shape
    (2, 1)
    """
    table = _usable(table)
    signals = list(table["signal"].unique())
    methods = list(table["method"].unique())
    sizes = sorted(table["n"].unique())
    noises = sorted(set(zip(table["sigma_w"], table["phi"], strict=True)))
    count = len(_SCORES) * len(noises) * len(signals)
    if count > _MAX_PANELS:
        raise ValueError(
            f"{len(signals)} signals and {len(noises)} noise levels need {count} panels, and the limit is "
            f"{_MAX_PANELS}; draw some of the table's rows at a time."
        )
    axes = panels(ax, count, len(signals), sharex=True).reshape(len(_SCORES), len(noises), len(signals))

    handles = {}
    for (signal, level, phi, method), rows in table.groupby(_LINES, sort=False, observed=True):
        k = methods.index(method)
        shift = 0.5 * (k - (len(methods) - 1) / 2) / len(methods)
        style = {"color": COLOURS[k % len(COLOURS)], "marker": MARKERS[k % len(MARKERS)], "markersize": 4}
        pair = axes[:, noises.index((level, phi)), signals.index(signal)]
        for axis, score in zip(pair, _SCORES, strict=True):
            means = _means_by_size(rows, score)
            x = np.searchsorted(sizes, means.index) + shift
            bars = [means["mean"] - means["lower"], means["upper"] - means["mean"]]
            handles[k] = axis.errorbar(x, means["mean"].to_numpy(), np.array(bars), linewidth=1, **style)
            handles[k].set_label(_label(method))

    shows_phi = table["phi"].any()
    for (k, row, column), axis in np.ndenumerate(axes):
        level, phi = noises[row]
        title = f"{literal(signals[column])}, σ_w = {level:g}"
        axis.set_title(f"{title}, φ = {phi:g}" if shows_phi else title, fontsize="medium")
        _set_scales(axis, _SCORES[k], sizes)
        if column == 0:
            axis.set_ylabel(_AXIS_LABELS[_SCORES[k]])
    for axis in axes[-1, -1]:
        axis.set_xlabel("rows, n")
    _legend(axes.flat[0], [handles[k] for k in sorted(handles)], len(signals), own_figure=ax is None)
    if ax is None:
        axes.flat[0].figure.set_size_inches(max(2.7 * len(signals) + 0.8, 5), 4.0 * len(noises) + 0.8)
    return axes.reshape(-1, len(signals))


def _means_by_size(rows: pd.DataFrame, score: str) -> pd.DataFrame:
    """Columns ``lower, mean, upper``, two Monte Carlo errors apart. An infinite mean is NaN."""
    is_geometric = score == "inefficiency"
    values = np.log(rows[score]) if is_geometric else rows[score]
    by_size = values.groupby(rows["n"].to_numpy())
    mean = by_size.mean().replace(np.inf, np.nan)
    margin = 2 * by_size.sem().fillna(0)
    means = pd.DataFrame({"lower": mean - margin, "mean": mean, "upper": mean + margin})
    return np.exp(means) if is_geometric else means


def _set_scales(axis: Axes, score: str, sizes: list[int]) -> None:
    axis.axhline(_IDEALS[score], color=GREY, linewidth=0.8, linestyle=":", zorder=0)
    axis.set_xticks(range(len(sizes)), [f"{size:,}" for size in sizes])
    axis.set_xlim(-0.5, len(sizes) - 0.5)
    if score == "inefficiency" and axis.get_ylim()[1] > 10:
        axis.set_yscale("log")
        axis.yaxis.set_major_formatter("{x:g}")


def _usable(table: pd.DataFrame) -> pd.DataFrame:
    instance("table", table, pd.DataFrame)
    if "phi" not in table.columns:
        table = table.assign(phi=0.0)
    needed = [*_LINES, "n", *_SCORES]
    if missing := [name for name in needed if name not in table.columns]:
        raise ValueError(f"table has no column {missing[0]!r}; give the table that bs.study returns.")
    table = table[needed]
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
