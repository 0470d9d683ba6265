"""Separation by a curve or a group, which shows only in the course of a search.

If wiggles can part the successes from the failures, as with two events in all, REML's likelihood
rises for ever with their variance. The search is then begun again with half an event shared among
the rows that ran away, which bounds it.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayespline.engine.laplace.likelihood import LaplaceEvaluation, LaplaceLikelihood
from bayespline.engine.laplace.mode import FamilyRows
from bayespline.engine.laplace.separation import eased
from bayespline.engine.search import Optimum, search
from bayespline.noise.families.family import Family

_RUNAWAY = 100.0
"""The sd of a row's η at which a search is given up."""

_SURE = 7.0
"""How far a component must take a row's η towards its limit, to be said to separate it."""


class Runaway(NamedTuple):
    """Rows that a component fits all but exactly."""

    name: str
    rows: np.ndarray


def find_runaway(point: LaplaceEvaluation, least_sd: float) -> Runaway | None:
    """The rows that are fitted at their limit, if a component leaves some of them with so large an sd."""
    mode = point.approximation.mode
    matrix = mode.rows.matrix
    escapes = mode.family.escapes(mode.rows.response)
    is_sure = (escapes != 0) & (np.abs(mode.derivatives.score) < 1e-3 * mode.rows.response.total_weights)
    if not is_sure.any():
        return None
    is_lost = is_sure & (point.approximation.variances > least_sd**2)
    if not is_lost.any():
        return None
    sizes = {}
    for component, own, _ in matrix.transform.blocks:
        coefficients = np.zeros(len(point.coefficients))
        coefficients[own] = point.coefficients[own]
        sizes[component.name] = np.abs(matrix.times(coefficients)[is_lost]).max()
    if max(sizes.values(), default=0) < _SURE:
        return None
    return Runaway(max(sizes, key=lambda name: sizes[name]), is_sure)


class _RunawayError(Exception):
    """Ends a search. Its argument is the `Runaway`."""


class WatchedLikelihood(LaplaceLikelihood):
    """A likelihood that ends its own search when that runs away."""

    eased_for: Runaway | None = None
    """What ended an earlier search."""
    is_watching = False

    def on_progress(self, point: LaplaceEvaluation) -> None:
        super().on_progress(point)
        if self.is_watching and (runaway := find_runaway(point, _RUNAWAY)):
            raise _RunawayError(runaway)


def watched_search(rows: FamilyRows, family: Family, restricted: bool) -> tuple[WatchedLikelihood, Optimum]:
    """The highest peak, and its likelihood."""
    escapes = family.escapes(rows.response)
    likelihood = WatchedLikelihood.started(rows, family, restricted)
    likelihood.is_watching = bool(escapes.any())
    try:
        return likelihood, search(likelihood)
    except _RunawayError as error:
        runaway: Runaway = error.args[0]
    finally:
        likelihood.is_watching = False
    # Every row at a limit gets its share, so that the second search cannot run away elsewhere.
    weights = rows.response.total_weights * np.abs(escapes)
    response = eased(rows.response, escapes, weights / weights.sum())
    likelihood = WatchedLikelihood.started(replace(rows, response=response), family, restricted)
    likelihood.eased_for = runaway
    return likelihood, search(likelihood)
