"""Where else a descent might find a peak, given the best one so far."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from bayespline.engine.descent import descend
from bayespline.engine.gaussian import GaussianEvaluation
from bayespline.engine.parameters import triangular
from bayespline.engine.scans import can_be_decomposed, decomposed_dips, ray_dips, rays
from bayespline.terms.term import Variance

_MARGIN = 20.0
"""A start is followed if its deviance may be within this of the best. Other parameters have yet to move."""

_CHEAP = 3e7
"""The most multiplications in an evaluation for which each variance is left out in turn."""

_MOST_RESTARTS = 20


def with_curves_placed(point: GaussianEvaluation, but: Variance | None = None) -> GaussianEvaluation:
    """Move each curve's λ in turn to its best value, which may be many decades away."""
    for block in filter(can_be_decomposed, point.likelihood.parameters.transform.blocks):
        (variance,) = block.component.variances
        if (
            variance.is_curve
            and variance is not but
            and (dips := decomposed_dips(point, block, own_too=True))
        ):
            point = point.likelihood.tried(min(dips, key=lambda dip: dip.depth).theta) or point
    return point


def scanned(best: GaussianEvaluation) -> Iterator[np.ndarray]:
    """The other dips along each variance, and along all together; the deepest first."""
    dips = []
    others: list[Variance] = []
    for block in best.likelihood.parameters.transform.blocks:
        if can_be_decomposed(block):
            dips += [dip for dip in decomposed_dips(best, block) if dip.depth < _MARGIN]
        else:
            others += block.component.variances
    for ray in rays(best, others):
        dips += ray_dips(best, ray, _MARGIN)
    return (dip.theta for dip in sorted(dips, key=lambda dip: dip.depth))


def stood_in_for(best: GaussianEvaluation) -> Iterator[np.ndarray]:
    """Each variance at 0, if the others can then explain nearly as much. No scan leads there."""
    likelihood = best.likelihood
    parameters = likelihood.parameters
    products = likelihood.products
    if len(parameters.places) < 2 or len(products.gram) ** 3 / 3 + products.coupling.cost > _CHEAP:
        return
    own = best.theta[parameters.of_variances]
    ceiling = best.deviance + _MARGIN
    for variance, factor in best.factors.items():
        if np.abs(factor).max() < 0.05:
            continue
        dropped = {variance: np.zeros(factor.shape)}
        held = likelihood.tried(parameters.changed(own, dropped))
        free = likelihood.tried(parameters.changed(own, _grown(best, 1e4) | dropped))
        if held is None or (free is not None and likelihood.deviance(free.Q, held.log_det) > ceiling):
            continue
        start = likelihood.tried(parameters.changed(own, _grown(best, 1) | dropped))
        if start is not None:
            stop = descend(likelihood, with_curves_placed(start, but=variance), tolerance=0.1).point
            if stop.deviance < ceiling:
                yield np.concatenate([stop.theta, best.theta[len(own) :]])


def _grown(point: GaussianEvaluation, size: float) -> dict[Variance, np.ndarray]:
    """Factors with at least this size in every direction."""
    return {each: triangular(np.hstack([L, size * np.eye(each.size)])) for each, L in point.factors.items()}


def restarts(best: GaussianEvaluation, variances: Iterable[Variance], seed: int) -> Iterator[np.ndarray]:
    """Large values for some variances, and then random ones, in case several must move at once."""
    parameters = best.likelihood.parameters
    sizes = {variance: variance.size for variance in variances}
    entries = sum(size * (size + 1) // 2 for size in sizes.values())
    if entries < 2:
        return
    yield parameters.changed(best.theta, {variance: 300 * np.eye(size) for variance, size in sizes.items()})
    rng = np.random.default_rng(seed)
    for _ in range(min(3 * entries, _MOST_RESTARTS) - 1):
        factors = {}
        for variance, size in sizes.items():
            factors[variance] = triangular(
                rng.standard_normal((size, size)) * np.exp(rng.uniform(-2, 5, size))
            )
        yield parameters.changed(best.theta, factors)


def is_unsure(variance: Variance, factor: np.ndarray) -> bool:
    """Whether some correlated effects have few levels, and a direction that the data hardly show."""
    return variance.size > 1 and variance.levels < 200 and np.linalg.svd(factor, compute_uv=False)[-1] < 0.3
