"""Models of the same rows, ranked by how well they predict."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayespline.additive.fit import GammFit, estimate_of
from bayespline.inputs.arguments import instance, noise_level, warn
from bayespline.smoothing.fit import SplineFit, problem_of

_LEAST_SLACK = 1e-9
"""Below this, 1 − leverage has too few digits to divide by."""


class _Rows(NamedTuple):
    """Which input rows a fit used, and their values."""

    used: np.ndarray
    y: np.ndarray
    weights: np.ndarray


def compare(fits: Mapping[Any, SplineFit | GammFit], *, sigma_w: float | None = None) -> pd.DataFrame:
    """Rank models of the same response, whatever their predictors, penalties and fixed effects.

    Restricted likelihoods cannot do that, so every criterion here estimates prediction error. Each
    takes a model's λ and variances as known, and predicts new rows of the groups that it has seen.

    Parameters
    ----------
    fits : dict of SplineFit or GammFit, by name
        Of the same y and weights, in the same order.
    sigma_w : float, optional
        The noise level at which to take `sure`. By default, that of the best model that has one.

    Returns
    -------
    DataFrame
        One row for each model, the least `loocv` first. `edf` and `sigma_w` are the model's own.
        `caic` is −2 × the conditional log-likelihood + 2(edf + 1); `sure`, `gcv` and `loocv` are as in
        `SplineFit.path`. `loocv_diff` is the excess over the first row, and `loocv_diff_se` its
        standard error, from the differences row by row.

    Examples
    --------
    >>> x = np.linspace(0, 1, 200)
    >>> y = np.sin(8 * x) + np.random.default_rng(0).normal(0, 0.3, 200)
    >>> list(bs.compare({"line": bs.smooth(x, y, lam=np.inf), "curve": bs.smooth(x, y)}).index)
    ['curve', 'line']
    """
    if not isinstance(fits, Mapping) or not fits:
        raise ValueError('fits must map names to fits; give a dict such as {"line": a, "curve": b}.')
    for name, fit in fits.items():
        instance(f"fits[{name!r}]", fit, SplineFit, GammFit)
    sigma_w = None if sigma_w is None else noise_level(sigma_w)
    names = list(fits)
    rows = [_rows_of(fit) for fit in fits.values()]
    for name, other in zip(names[1:], rows[1:], strict=True):
        if cause := _difference(rows[0], other):
            raise ValueError(f"{names[0]!r} and {name!r} are fits of different data: {cause}.")

    scores, squares = zip(*map(_score, names, fits.values(), rows), strict=True)
    table, n = pd.DataFrame(list(scores)).sort_values(["loocv", "caic"]), len(rows[0].y)
    if sigma_w is None:
        sigma_w = next((level for level in table["sigma_w"] if level > 0), math.nan)
    table.insert(3, "sure", table.pop("rss") + sigma_w**2 * (2 * table["edf"] - n))
    table["loocv_diff"] = table["loocv"] - table["loocv"].iloc[0]
    best = squares[table.index[0]]
    table["loocv_diff_se"] = [np.std(squares[i] - best, ddof=1) / math.sqrt(n) for i in table.index]
    return table.set_axis(pd.Index([names[i] for i in table.index], name="model", tupleize_cols=False))


def _rows_of(fit: SplineFit | GammFit) -> _Rows:
    if isinstance(fit, SplineFit):
        data = problem_of(fit).data
        return _Rows(data.used, data.y.values[data.used], data.row_weights[data.used])
    model = estimate_of(fit).model
    return _Rows(model.data.used, model.y.values[model.data.used], model.design.weights)


def _difference(a: _Rows, b: _Rows) -> str:
    """How two fits' rows differ, and the cure; empty if they do not."""
    cure = "drop the rows that either leaves out, and fit both again"
    if len(a.y) != len(b.y):
        return f"they use {len(a.y):,} and {len(b.y):,} rows; {cure}"
    if len(a.used) == len(b.used) and (a.used != b.used).any():
        return f"they leave out different rows; {cure}"
    for what, first, second in (("y", a.y, b.y), ("weights", a.weights, b.weights)):
        if count := np.count_nonzero(np.abs(first - second) > 4 * np.spacing(np.abs(first))):
            return (
                f"they differ in {what} at {count:,} row(s); fit both to the same {what}, in the same order"
            )
    return ""


def _score(name: Any, fit: SplineFit | GammFit, rows: _Rows) -> tuple[dict[str, float], np.ndarray]:
    """A model's criteria, and each row's weighted squared error when it is left out."""
    n, squares, slack = len(rows.y), rows.weights * fit.residuals[rows.used] ** 2, 1 - fit.leverage[rows.used]
    rss, alone = squares.sum(), ~(slack > _LEAST_SLACK)
    crossed = squares / np.where(alone, np.nan, slack) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        variance = np.float64(fit.sigma_w) ** 2
        deviance = n * np.log(2 * np.pi * variance) + rss / variance - np.log(rows.weights).sum()
        gcv, loocv = n * rss / np.float64(n - fit.edf) ** 2, crossed.mean()
    if isinstance(fit, SplineFit):  # its solver has these two without cancellation, down to λ = 0
        gcv, loocv = fit.path([fit.lam])[["gcv", "loocv"]].iloc[0]
    if alone.any():
        lost = "loocv is NaN, and it is ranked last, by caic" if math.isnan(loocv) else "loocv_diff_se is NaN"
        warn(f"{name!r} passes through {alone.sum():,} row(s) whatever their y (leverage 1), so its {lost}.")
    caic = deviance + 2 * (fit.edf + 1)
    return {
        "edf": fit.edf,
        "sigma_w": fit.sigma_w,
        "caic": caic,
        "rss": rss,
        "gcv": gcv,
        "loocv": loocv,
    }, crossed
