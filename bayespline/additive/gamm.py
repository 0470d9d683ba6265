"""The entry point for additive mixed models."""

from __future__ import annotations

import sys
from collections import ChainMap
from typing import Any

from bayespline.additive.dataset import Dataset, count_rows, read_dataset
from bayespline.additive.estimate import Estimate
from bayespline.additive.fit import GammFit, fit_of
from bayespline.additive.generalised import FamilyModel
from bayespline.additive.independent import IndependentModel
from bayespline.additive.model import Model
from bayespline.additive.noisy import NoisyModel
from bayespline.additive.series import columns_of
from bayespline.engine.identifiability import refuse_absorbed_groups
from bayespline.engine.threads import one_thread
from bayespline.formula.parse import parse
from bayespline.formula.specs import Formula
from bayespline.inputs.arguments import choice, warn
from bayespline.inputs.columns import column_names
from bayespline.inputs.wording import argument
from bayespline.noise.families import read_family
from bayespline.noise.families.family import Family
from bayespline.noise.serial import AR1, read_correlation


def gamm(
    formula: str,
    data: Any,
    *,
    weights: Any = None,
    method: str = "reml",
    family: str = "gaussian",
    link: str | None = None,
    correlation: AR1 | str | None = None,
    sigma: str | None = None,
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
    correlation : AR1 or "ar1", optional
        Serial noise, such as ``bs.AR1("week", by="cow")``. "ar1" is one series in the smooths' variable.
    sigma : str, optional
        A formula for the log of the noise's standard deviation, such as ``"~ s(x) + C(g)"``. Its
        smooths have 20 knots by default. This and `correlation` are for the Gaussian family.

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
    serial = read_correlation(correlation)
    if chosen is not None:
        _refuse_gaussian_noise(chosen, correlation=serial, sigma=sigma)
    caller = sys._getframe(1)
    scope = ChainMap(dict(caller.f_locals), caller.f_globals)
    names = column_names(data)
    rows = count_rows(data, names)
    parsed = parse(formula, names, rows, scope, data=data)
    spread = None if sigma is None else parse(sigma, names, rows, scope, data=data, response=False)
    if spread is not None:
        _refuse_response_in_sigma(parsed, spread)
    further = [*(columns_of(serial, names) if serial else ()), *(spread.columns if spread else ())]
    with one_thread():
        model = _model(read_dataset(parsed, data, weights, further), chosen, serial, spread)
        refuse_absorbed_groups(model.design, model.products)
    estimate = Estimate.of(model, restricted=method == "reml")
    fit = fit_of(estimate)
    for doubt in estimate.doubts:
        warn(doubt)
    return fit


def _refuse_gaussian_noise(family: Family, **arguments: Any) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise ValueError(
                f"{argument(name)} is for the Gaussian family, not {argument('family', family.name)}; leave "
                "out one of them. A group effect or a smooth of time can take up a family's extra variation."
            )


def _refuse_response_in_sigma(formula: Formula, spread: Formula) -> None:
    """A response of several columns, such as I(after - before), may have one of them in `sigma`."""
    names = formula.columns_in(formula.response)
    if len(names) == 1 and names[0] in spread.columns:
        raise ValueError(
            f"{argument('sigma', spread.text)} uses the response {names[0]}, which would weight each row by "
            "its own noise and bias the fit; use predictors, or for noise that grows with the mean, "
            f"{argument('family', 'gamma')}."
        )


def _model(data: Dataset, family: Family | None, serial: AR1 | None, spread: Formula | None) -> Model:
    if family is not None:
        return FamilyModel.of(data, family)
    if serial is None and spread is None:
        return IndependentModel.of(data)
    return NoisyModel.of(data, serial, spread)
