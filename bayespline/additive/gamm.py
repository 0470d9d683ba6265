"""The entry point for additive mixed models."""

from __future__ import annotations

import math
import sys
from collections import ChainMap
from collections.abc import Mapping, Sized
from typing import Any

import numpy as np

from bayespline.additive.design import Design
from bayespline.additive.fit import GammFit
from bayespline.additive.law import Model
from bayespline.additive.optimise import Search
from bayespline.additive.system import System
from bayespline.additive.threads import one_thread
from bayespline.formula.expressions import Variable
from bayespline.formula.frames import Rows, factors_in, select
from bayespline.formula.parse import parse
from bayespline.inputs.arguments import choice, warn
from bayespline.inputs.columns import Column, column_names, common_index, complete_rows, lookup, weight_column
from bayespline.smoothing.observations import check_size


def gamm(formula: str, data: Any, *, weights: Any = None, method: str = "reml") -> GammFit:
    """Fit smooths, linear terms and group effects together.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ s(x) + s(z, k=20, by=g) + C(site) + (1 + x | subject)"``. Group terms are
        lme4's, and the rest is formulaic's. A formula is code: take one only from a source you trust.
    data : DataFrame or dict of columns
        Rows that miss a value in a column that the formula uses are left out, with a warning.
    weights : array-like or str, optional
        Row j has the noise variance ``sigma_w**2 / weights[j]``.
    method : {"reml", "ml"}

    Returns
    -------
    GammFit

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> table = pd.DataFrame({"x": rng.uniform(size=300), "g": np.arange(300) % 10})
    >>> table["y"] = np.sin(6 * table.x) + rng.normal(size=10)[table.g] + rng.normal(0, 0.2, 300)
    >>> fit = bs.gamm("y ~ s(x) + (1 | g)", table)
    >>> list(fit.smooths.index), round(fit.sigma_w, 1)
    (['s(x)'], 0.2)
    """
    choice("method", method, ("reml", "ml"))
    caller = sys._getframe(1)
    with one_thread():
        model = _read(formula, data, weights, ChainMap(dict(caller.f_locals), caller.f_globals))
    with one_thread(model.system.n):
        fit = _fit(model, method)
    for doubt in fit._doubts():
        warn(doubt)
    return fit


def _fit(model: Model, method: str) -> GammFit:
    smooths, groups, system = model.design.smooths, model.design.groups, model.system
    best, converged = Search(system, len(smooths), restricted=method == "reml").run()
    return GammFit(
        formula=model.design.formula.text,
        method=method,
        sigma_w=math.sqrt(best.Q / best.dof),
        edf=best.total_edf,
        loglik=best.loglik,
        n_obs=system.rows,
        converged=converged,
        _model=model,
        _roots=tuple(best.roots),
        _effects=tuple(best.effects(len(smooths) + i) for i in range(len(groups))),
        _edfs=tuple(best.edf(i) + system.fixed_terms.count(smooth.name) for i, smooth in enumerate(smooths)),
    )


def _count_rows(data: Any, names: list[Any]) -> int:
    if isinstance(data, Mapping):
        return max((len(data[name]) for name in names if isinstance(data[name], Sized)), default=0)
    return len(data)


def _read(text: str, data: Any, weights: Any, scope: Mapping[str, Any]) -> Model:
    """Check the arguments, leave out incomplete rows, and form the cross-products."""
    names = column_names(data)
    formula = parse(text, names, _count_rows(data, names), scope)
    frame = select(data, formula.columns)
    missing = {name: frame[name].isna().to_numpy() for name in formula.columns}
    given = None
    if weights is not None:
        given = weight_column(lookup(data, weights, "weights"))
        index = frame.index if hasattr(data, "index") else None
        common_index({"data": Column(np.empty(len(frame)), "data", index), "weights": given})
        missing["weights"] = np.isnan(given.values)
    w = np.ones(len(frame)) if given is None else given.values
    used = complete_rows(missing) & (w > 0)
    if used.sum() < 2:
        raise ValueError(f"data has {used.sum()} complete row(s) of positive weight; a model needs more.")

    kept = frame if used.all() else frame[used]
    rows = Rows(kept, factors_in(kept), formula)
    response = Variable(formula.response, rows, "the response", predictor=False)
    y = np.full(len(frame), np.nan)
    y[used] = response(rows, dates=False).values
    weightless = ~used & ~np.logical_or.reduce(list(missing.values()))
    if weightless.any() and response.row_by_row:
        others = Rows(frame[weightless], rows.factors, formula)
        y[weightless] = response(others).values
        for faulty, _ in others.faults:
            y[np.flatnonzero(weightless)[faulty]] = np.nan
    check_size("y", y[used])
    check_size("weights", w[used])
    design = Design(rows, w[used])
    values = design.at(rows)
    rows.refuse_faults()
    system = System(design, values, y[used], w[used])
    return Model(design, system, frame, Column(y, response.name), None if given is None else w, used)
