"""What the checks need of an additive model."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bayespline.additive.estimate import Estimate
from bayespline.additive.generalised import FamilyModel
from bayespline.additive.serial_rival import serial_rival
from bayespline.additive.timeline import is_factor, timeline_of
from bayespline.checks.checks import Checks, run_checks
from bayespline.checks.dispersion import check_dispersion
from bayespline.checks.finding import Finding
from bayespline.checks.residuals import Residuals, in_formula, standardised
from bayespline.checks.smoothness import Flexibility
from bayespline.engine.laplace.likelihood import LaplaceEvaluation
from bayespline.engine.row_covariances import fitted_covariances
from bayespline.engine.threads import one_thread
from bayespline.formula.text import is_coded, signed_terms, split
from bayespline.inputs.columns import Column, column
from bayespline.noise.serial import AR1
from bayespline.terms.subjects import SubjectCurves

_MOST_PREDICTORS = 12
"""The spread is tested against the first so many."""

_SECONDS_FOR_SUMMARY = 0.25

_DISCRETENESS = 0.15
"""About the variance that randomising adds to a count. That part of a residual is not shrunk by the fit."""


def is_quick_to_check(estimate: Estimate) -> bool:
    """Whether a summary may run the checks. Sizes decide, so that it prints the same on every machine."""
    matrix = estimate.model.design.matrix
    n = matrix.transform.n
    entries = matrix.local.index.shape[1] + matrix.q
    products = 2 * n**3 + matrix.lead_size * (n + 100) * matrix.transform.width
    return 1e-10 * products + matrix.rows * (1e-6 + 2e-9 * entries**2) <= _SECONDS_FOR_SUMMARY


def check_gamm(estimate: Estimate, asked: AR1, rng: np.random.Generator) -> Checks:
    """Check a fit, along the time and within the series that are `asked` for."""
    model = estimate.model
    timeline = timeline_of(model, asked)
    smooths = [
        Flexibility(curve.name, edf := estimate.edf(curve), " ".join(curve.doubts(edf)))
        for term in model.design.curves
        for curve in term.components
    ]
    for group in model.design.groups:
        if isinstance(group, SubjectCurves):
            edf = estimate.point.conditional.edfs[group.variances[-1]]
            smooths.append(Flexibility(group.curve_name, edf, " ".join(group.doubts(edf))))
    with one_thread(model.design.transform.n):
        residuals = _residuals(estimate)
        if isinstance(model, FamilyModel):
            residuals, dispersion = _of_family(model, estimate, residuals, rng)
            return run_checks(residuals, smooths, timeline, dispersion=dispersion)
        refit = partial(serial_rival, estimate, timeline) if timeline and model.serial is None else None
        return run_checks(residuals, smooths, timeline, refit)


def _residuals(estimate: Estimate) -> Residuals:
    """The record of a Gaussian fit. In another family, the values and leverages are still to be set."""
    model = estimate.model
    design = model.design
    used = model.data.used
    y = Column(model.y.values[used], model.y.name)
    fitted = model.link.mean(model.predictor(estimate.law))
    noise = model.row_noise(estimate.point)
    noise = replace(noise, weights=np.maximum(noise.weights, 0))  # Student's are negative for outliers
    elimination = estimate.point.conditional.elimination
    covariances = fitted_covariances(design.matrix, elimination, elimination.inverse(), noise)
    residuals = y.values - fitted
    variables, factors = _predictors(estimate)
    sigma = "" if model.spread is None else split(model.spread.design.formula.text, "~")[-1]
    return Residuals(
        values=standardised(noise.whiten(residuals), estimate.point.sigma_w, residuals, y.values),
        leverage=noise.whitened_diagonal(covariances),
        fitted=fitted,
        response=y,
        positions=np.flatnonzero(used),
        index=model.data.frame.index,
        variables=variables,
        factors=factors,
        family=model.family_name,
        sigma=tuple(term for sign, term in signed_terms(sigma) if sign == "+") if sigma else (),
        has_row_effects=any(group.has_a_level_for_each_row for group in design.groups),
        is_serial=model.serial is not None,
        has_season=any(spec.period is not None for spec in design.formula.smooths),
    )


def _predictors(estimate: Estimate) -> tuple[dict[str, Column], dict[str, pd.Categorical]]:
    """The columns on which the spread may depend: numbers, and factors other than groups."""
    model = estimate.model
    rows = model.data.rows
    formula = rows.formula
    names = formula.columns_in(*(spec.x for spec in formula.smooths)) + formula.predictor_columns(
        groups=False
    )
    names += formula.columns_in(*(spec.effects for spec in formula.groups))
    sigma = ""
    if model.spread is not None:
        names += model.spread.design.formula.columns
        sigma = model.spread.design.formula.text
    variables = {}
    factors = {}
    for name in list(dict.fromkeys(names))[:_MOST_PREDICTORS]:
        if is_factor(name, rows) or is_coded(name, sigma):
            factors[in_formula(name)] = pd.Categorical(rows.frame[name])
        else:
            variables[in_formula(name)] = column(rows.frame[name], name, dates=True)
    return variables, factors


def _of_family(
    model: FamilyModel, estimate: Estimate, record: Residuals, rng: np.random.Generator
) -> tuple[Residuals, Finding | None]:
    """The record with quantile residuals, and the check of dispersion."""
    point = estimate.point
    assert isinstance(point, LaplaceEvaluation)
    response = model.response
    values = model.quantile_residuals(point, rng)
    if np.any(response.repeats != 1):
        record = replace(record, has_repeats=True)
        values = np.full(len(values), np.nan)
    leverage = np.minimum(record.leverage, 1)
    if not model.family.discrete:
        return replace(record, values=values, leverage=leverage), None
    variance = np.maximum(point.family.variance(point.eta, response.weights), 1e-300)
    in_counts = variance * response.weights**2
    is_binary = model.family_name == "binomial" and bool(np.all(response.weights == 1))
    leverage = leverage * in_counts / (in_counts + _DISCRETENESS)
    record = replace(record, values=values, leverage=leverage, is_binary=is_binary)
    if is_binary:
        return record, None
    pearson = (response.values - record.fitted) / np.sqrt(variance)
    return record, check_dispersion(record, pearson, response.repeats, point.conditional.edf)
