"""Variances at or near 0, where the gradient in a factor vanishes whatever the data."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bayespline.engine.likelihood import Evaluation, Likelihood
from bayespline.engine.parameters import lower_entries, triangular
from bayespline.terms.term import Variance

_NUDGE = 1e-3


def widened(likelihood: Likelihood, point: Evaluation, gain: float) -> Evaluation | None:
    """A point that is lower by `gain`, from widening a nearly singular covariance where that pays."""
    parameters = likelihood.parameters
    singular = list(_nearly_singular(point, 0.3))
    if not singular:
        return None
    factors = {each: _with(point.factors[each], _NUDGE * np.eye(each.size)) for each in singular}
    nudged = likelihood.tried(parameters.changed(point.theta, factors))
    if nudged is None:
        return None
    for variance in singular:
        place = parameters.places[variance]
        in_entries = nudged.gradient[place] / np.cosh(nudged.theta[place])
        slopes, directions = np.linalg.eigh(_in_covariance(factors[variance], in_entries))
        size = 1.0
        while -slopes[0] * size > gain and size > 1e-8:
            factor = _with(point.factors[variance], np.sqrt(size) * directions[:, :1])
            trial = likelihood.tried(parameters.changed(point.theta, {variance: factor}))
            if trial is not None and trial.deviance < point.deviance - gain:
                return trial
            size /= 10
    return None


def snapped(likelihood: Likelihood, point: Evaluation, loss: float) -> Evaluation:
    """The point with each variance at 0, and a shape at its limit, where that loses less than `loss`."""
    for j, parameter in enumerate(likelihood.parameters.noise, likelihood.parameters.of_noise.start):
        for limit in parameter.limits:
            trial = likelihood.tried(np.where(np.arange(len(point.theta)) == j, limit, point.theta))
            if trial is not None and trial.deviance <= point.deviance + loss:
                point = trial
    for variance in list(_nearly_singular(point, 0.05)):
        vectors, sizes, _ = np.linalg.svd(point.factors[variance])
        for rank in range(int(np.sum(sizes >= 0.05)), len(sizes)):
            factor = triangular(vectors * sizes * (np.arange(len(sizes)) < rank))
            trial = likelihood.tried(likelihood.parameters.changed(point.theta, {variance: factor}))
            if trial is not None and trial.deviance <= point.deviance + loss:
                point = trial
                break
    return point


def _nearly_singular(point: Evaluation, below: float) -> Iterator[Variance]:
    for variance, factor in point.factors.items():
        if np.linalg.svd(factor, compute_uv=False)[-1] < below:
            yield variance


def _with(factor: np.ndarray, root: np.ndarray) -> np.ndarray:
    """The factor of the sum of two covariances."""
    return triangular(np.hstack([factor, root]))


def _in_covariance(factor: np.ndarray, in_entries: np.ndarray) -> np.ndarray:
    """The gradient G in LLᵀ. That in L is the lower triangle of 2GL, from which that of LᵀGL follows."""
    in_factor = np.zeros(factor.shape)
    in_factor[lower_entries(len(factor))] = in_entries
    half = np.tril(factor.T @ in_factor) / 2
    inverse = np.linalg.inv(factor)
    return inverse.T @ (half + np.tril(half, -1).T) @ inverse
