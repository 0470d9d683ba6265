"""Separation: a direction of the fixed effects along which the likelihood rises for ever.

It exists where some combination of the unpenalised columns moves rows that are all 0 (or all
successes) towards their limit, and no other row at all. The cure is Haldane's and Firth's: each such
direction gets half an event, shared among its rows by their leverage.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from bayespline.engine.matrix import ModelMatrix
from bayespline.engine.products import gram_of
from bayespline.noise.families.family import Response

_MAX_STEPS = 60


class Separation(NamedTuple):
    """The directions in which the data put no bound on the fixed effects."""

    directions: np.ndarray
    """In the fixed effects, of shape (p, count)."""
    leverage: np.ndarray
    """Of each row in those directions alone; 0 for the rows that are not separated."""


def eased(response: Response, escapes: np.ndarray, shares: np.ndarray) -> Response:
    """The response with each row's share of half an event, or of half a failure."""
    shift = shares / 2 / (response.total_weights + shares)
    return replace(response, values=response.values - escapes * shift)


def find_separation(matrix: ModelMatrix, escapes: np.ndarray) -> Separation | None:
    """The separation of rows whose likelihood is greatest at η = `escapes` × ∞, if there is one."""
    if matrix.transform.p == 0 or not escapes.any():
        return None
    sure = _sure_rows(matrix, escapes)
    if not sure.any():
        return None
    shares, directions = linalg.eigh(_gram(matrix, 1.0 * ~sure), _gram(matrix, np.ones(matrix.rows)))
    kept = []
    leverage = np.zeros(matrix.rows)
    for direction in directions.T[shares < 1e-9]:
        values = _values(matrix, direction)
        if np.abs(values[~sure]).max(initial=0) < 1e-10:  # not so where one far x dwarfs the others
            kept.append(direction)
            leverage += values**2
    if not kept:
        return None
    leverage[~sure | (leverage < 1e-18)] = 0
    return Separation(np.transpose(kept), leverage)


def _sure_rows(matrix: ModelMatrix, escapes: np.ndarray) -> np.ndarray:
    """The rows that a logistic regression of the signs `escapes` on the fixed columns fits with certainty.

    After any Newton step, the linearised residuals are orthogonal to the columns. If all have their
    rows' signs, that proves that there is no separation (Stiemke's lemma), mostly within three steps.
    """
    y = (1 + escapes) / 2
    eta = np.zeros(matrix.rows)
    n = matrix.transform.n
    for _ in range(_MAX_STEPS):
        p = special.expit(eta)
        score = matrix.transposed_times(y - p)[n - matrix.transform.p : n]
        step = linalg.pinvh(_gram(matrix, p * (1 - p))) @ score
        change = _values(matrix, step)
        if np.all(escapes * change * special.expit(escapes * eta) < 0.5):
            break
        if step @ score < 1e-9:
            break
        misfit = _misfit(y, eta)
        while _misfit(y, eta + change) > misfit and np.abs(change).max() > 1e-6:
            change /= 2
        eta += change
    return escapes * eta > 14


def _misfit(y: np.ndarray, eta: np.ndarray) -> float:
    return float(np.sum(np.logaddexp(0, eta) - y * eta))


def _gram(matrix: ModelMatrix, weights: np.ndarray) -> np.ndarray:
    """FᵀWF for the fixed columns F."""
    fixed = matrix.transform.fixed
    return fixed.T @ gram_of(matrix.local, matrix.transform.width, weights) @ fixed


def _values(matrix: ModelMatrix, beta: np.ndarray) -> np.ndarray:
    """Fβ."""
    n = matrix.transform.n
    coefficients = np.zeros(n + matrix.lead_size)
    coefficients[n - len(beta) : n] = beta
    return matrix.times(coefficients)
