"""The entry point for additive mixed models."""

from __future__ import annotations

import sys
from collections import ChainMap
from typing import Any

from bayespline.additive.dataset import count_rows, read_dataset
from bayespline.additive.estimate import Estimate
from bayespline.additive.fit import GammFit, fit_of
from bayespline.additive.generalised import FamilyModel
from bayespline.additive.independent import IndependentModel
from bayespline.engine.identifiability import refuse_absorbed_groups
from bayespline.engine.threads import one_thread
from bayespline.formula.parse import parse
from bayespline.inputs.arguments import choice, warn
from bayespline.inputs.columns import column_names
from bayespline.noise.families import read_family


def gamm(
    formula: str,
    data: Any,
    *,
    weights: Any = None,
    method: str = "reml",
    family: str = "gaussian",
    link: str | None = None,
) -> GammFit:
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
        For the binomial they are the trials of a proportion, and a count's weight repeats its row.
    method : {"reml", "ml"}
    family : {"gaussian", "binomial", "poisson", "negative_binomial", "gamma", "student"}
        The law of the response. A binomial one is 0 or 1, true or false, a factor of two levels,
        ``cbind(successes, failures)``, or a proportion. Student's t is for numbers with outliers.
    link : str, optional
        For the binomial, "logit" (the default), "probit" or "cloglog". Counts and the gamma have "log".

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
    chosen = read_family(family, link)
    caller = sys._getframe(1)
    scope = ChainMap(dict(caller.f_locals), caller.f_globals)
    names = column_names(data)
    parsed = parse(formula, names, count_rows(data, names), scope, data=data)
    with one_thread():
        dataset = read_dataset(parsed, data, weights)
        model = IndependentModel.of(dataset) if chosen is None else FamilyModel.of(dataset, chosen)
        refuse_absorbed_groups(model.design, model.products)
    estimate = Estimate.of(model, restricted=method == "reml")
    fit = fit_of(estimate)
    for doubt in estimate.doubts:
        warn(doubt)
    return fit
