"""An additive model refitted with serial noise, cheaply enough to be done whenever a fit is printed."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from bayespline.additive.estimate import Estimate
from bayespline.checks.residuals import rows_of
from bayespline.checks.serial import Rival, Timeline
from bayespline.engine.descent import descend
from bayespline.engine.design import Design
from bayespline.engine.gaussian import GaussianLikelihood
from bayespline.engine.likelihood import Evaluation
from bayespline.engine.noisy import NoisyLikelihood
from bayespline.engine.search import search
from bayespline.formula.frames import Rows
from bayespline.formula.specs import Formula
from bayespline.noise.serial import log_range_of, series_of
from bayespline.spline.penalty import Penalty
from bayespline.terms.smooth import SmoothTerm

_MOST_ROWS = 3000
_FEWEST_ROWS = 20
_MOST_COEFFICIENTS = 250
_TOLERANCE = 1e-3
"""In the deviance."""


def serial_rival(estimate: Estimate, timeline: Timeline) -> Rival | None:
    """REML with serial noise against REML without, at the fit's own spread. None if that cannot be done."""
    model = estimate.model
    chosen = _chosen_rows(timeline)
    if len(chosen) < _FEWEST_ROWS and timeline.has_ties:
        return None
    part = Timeline(rows_of(timeline.time, chosen), timeline.labels[chosen], timeline.correlation)
    rows = Rows(model.data.rows.frame.iloc[chosen], model.data.rows.factors, _leaner_formula(estimate))
    weights = model.information(estimate.point)[chosen]
    try:
        series = series_of(part.time.values, part.labels)
        design = Design(rows, weights, series.previous)
        products, y = design.least_squares(model.y.values[model.data.used][chosen])
        if len(chosen) < design.transform.p + 3 or design.transform.n > _MOST_COEFFICIENTS:
            return None
        plain = search(GaussianLikelihood(products, float(np.log(weights).sum()), restricted=True)).point
    except (ValueError, np.linalg.LinAlgError):  # these rows alone do not bear the model
        return None
    origin = np.zeros(design.transform.n)
    likelihood = NoisyLikelihood(design.matrix, weights, y, origin, True, series, None, None)
    points = [point for theta in _starts(likelihood, plain) if (point := likelihood.tried(theta))]
    stops = [descend(likelihood, point, _TOLERANCE).point for point in points]
    if not stops:
        return None
    best = min(stops, key=lambda point: point.deviance)
    residuals = (y - design.matrix.times(best.conditional.coefficients)) * np.sqrt(weights)
    gain = plain.deviance - best.deviance
    return Rival(gain, likelihood.phi_at(best.theta), partial(part.correlogram, residuals))


def _chosen_rows(timeline: Timeline) -> np.ndarray:
    """One row at each time of a series. Of many rows, only some series, or the start of one."""
    rank = np.random.default_rng(0).permutation(int(timeline.labels.max()) + 1)[timeline.labels]
    last = np.searchsorted(np.cumsum(np.bincount(rank)), 4 * _MOST_ROWS)
    rows = np.flatnonzero(rank <= last)
    rows = rows[np.lexsort((timeline.time.values[rows], rank[rows]))]
    is_new = (np.diff(timeline.time.values[rows]) != 0) | (np.diff(rank[rows]) != 0)
    return rows[np.append(True, is_new)][:_MOST_ROWS]


def _leaner_formula(estimate: Estimate) -> Formula:
    """In a wide model, smooths give up the knots of which they make no use."""
    design = estimate.model.design
    if design.transform.n <= _MOST_COEFFICIENTS / 2:
        return design.formula
    needed = {
        term.text: min(term.domain.k, math.ceil(10 + 2 * max(map(estimate.edf, term.components))))
        for term in design.curves
        if isinstance(term, SmoothTerm) and isinstance(term.spec.penalty, Penalty)
    }
    smooths = tuple(spec._replace(k=needed.get(spec.text, spec.k)) for spec in design.formula.smooths)
    return replace(design.formula, smooths=smooths)


def _starts(likelihood: NoisyLikelihood, plain: Evaluation) -> list[np.ndarray]:
    """The plain fit with a little serial noise, and stiffer curves with much."""
    parameters = likelihood.parameters
    stiffer = {
        variance: np.sqrt(1 + np.abs(factor)) if variance.is_curve else 2 * np.eye(variance.size)
        for variance, factor in plain.factors.items()
    }
    near = np.append(plain.theta, log_range_of(0.3))
    return [near, parameters.changed(np.append(plain.theta, log_range_of(0.8)), stiffer)]
