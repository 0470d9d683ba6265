"""The figure that --plot writes."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from bayespline.additive.fit import GammFit
from bayespline.bayes.result import Posterior
from bayespline.inputs.columns import column
from bayespline.plots.curves import draw_curve
from bayespline.plots.style import literal
from bayespline.smoothing.fit import SplineFit
from bayespline.tables.table import Table

_GRID = 1000


def save_figure(
    path: Path,
    table: Table,
    fit: SplineFit | GammFit,
    posterior: Posterior | None,
    options: argparse.Namespace,
) -> None:
    """Draw the posterior if there is one, and otherwise the fit."""
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")  # needs no screen
    if isinstance(fit, GammFit) and options.formula is None:
        ax = _draw_response(table, fit, posterior, options)
    else:
        ax = np.ravel((posterior or fit).plot())[0]
    if options.x_label is not None:
        ax.set_xlabel(literal(options.x_label))
    if options.y_label is not None:
        ax.set_ylabel(literal(options.y_label))
    ax.figure.savefig(path, dpi=300)
    plt.close(ax.figure)


def _draw_response(
    table: Table, fit: GammFit, posterior: Posterior | None, options: argparse.Namespace
) -> Any:
    """y on x in the data's units. The model's own figure would be centred, and on the link's scale."""
    x = column(table.axis(options.x), "x", dates=True)
    is_used = np.isfinite(fit.leverage)
    observed = (fit.fitted + fit.residuals)[is_used]
    places = x.values[is_used]
    grid = np.linspace(places.min(), places.max(), _GRID)
    curve = (posterior or fit).predict({x.name: x.on_axis(grid)}).assign(x=grid)
    label = "Posterior mean" if posterior else f"Spline ({fit.method.upper()}, edf {fit.edf:.1f})"
    return draw_curve(None, curve, x, table.resolve(options.y), (places, observed), label)
