"""Whether one additive model is another with some parameters held, and which ones.

This is read from the columns and not from the formulas, so `x` lies within `s(x)`, and
`(1 | g) + (1 | g:f)` within `(f | g)`, however a factor is coded.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayespline.additive.model import Model
from bayespline.additive.noisy import NoisyModel
from bayespline.engine.design import Design
from bayespline.engine.parameters import lower_entries
from bayespline.inputs.wording import argument
from bayespline.noise.serial import AR1
from bayespline.terms.term import Component, Variance

_ROUNDING = 1e-6
"""The share of a vector that may lie outside a span which holds it."""

_LIMITS = {("poisson", "negative_binomial"), ("gaussian", "student")}
"""The first family is the second at an infinite shape."""


class NotNested(ValueError):
    """Its text says what the first model has and the second lacks."""


class Nesting(NamedTuple):
    """How the smaller model lies in the larger."""

    fixed: np.ndarray
    """The smaller's fixed columns as combinations of the larger's, of shape (its p, the smaller's p)."""
    bounded: int
    """How many of the further parameters are held at the edge of their range, as a variance is at 0."""

    @property
    def has_same_fixed(self) -> bool:
        return self.fixed.shape[0] == self.fixed.shape[1]


def nesting(small: Model, large: Model) -> Nesting:
    """Raises `NotNested`. The two must have the same rows."""
    bounded = _of_family(small, large) + _of_serial(small, large) + _of_spread(small, large)
    fixed = _fixed_within(small.design, large.design)
    return Nesting(fixed, bounded + _variances_within(small.design, large.design))


def _of_family(small: Model, large: Model) -> int:
    families = small.family_name, large.family_name
    if families[0] != families[1] and families not in _LIMITS:
        raise NotNested(f"the family {families[0]}, which is no case of {families[1]}")
    if small.link.name != large.link.name:
        raise NotNested(f"the {small.link.name} link, in place of {large.link.name}")
    return int(families in _LIMITS)


def _of_serial(small: Model, large: Model) -> int:
    own, other = ((model.serial or AR1(phi=0)).phi for model in (small, large))
    if own == 0 and other in (0, None):
        return int(other is None)
    if other in (own, None) and _has_same_series(small, large):
        return 0
    raise NotNested("independent noise" if own == 0 else argument("correlation", small.serial))


def _has_same_series(small: Model, large: Model) -> bool:
    a, b = (model.series if isinstance(model, NoisyModel) else None for model in (small, large))
    return bool(a and b and np.array_equal(a.previous, b.previous) and np.allclose(a.gaps, b.gaps))


def _of_spread(small: Model, large: Model) -> int:
    if small.spread is None:
        return 0 if large.spread is None else len(large.spread.design.variances)
    if large.spread is not None:
        try:
            _fixed_within(small.spread.design, large.spread.design)
            return _variances_within(small.spread.design, large.spread.design)
        except NotNested as error:
            raise NotNested(f"{error} in {argument('sigma')}") from None
    if small.spread.size > 1:
        raise NotNested(small.spread.argument)
    return 0


def _fixed_within(small: Design, large: Design) -> np.ndarray:
    if _coordinates(large, small.offset - large.offset, np.abs(small.offset).max()) is None:
        raise NotNested("another offset")
    # Each column is its owner's and earlier ones, so the first that fails shows whose fault it is.
    columns = np.empty((large.transform.p, small.transform.p))
    for j, owner in enumerate(small.fixed_effects.owners):
        found = _coordinates(large, _fixed_values(small, np.eye(1, small.transform.p, j)[0]))
        if found is None:
            raise NotNested("an intercept" if owner == "1" else f"the fixed effect of {owner}")
        columns[:, j] = found
    return columns


def _fixed_values(design: Design, effects: np.ndarray) -> np.ndarray:
    before = np.zeros(design.transform.n - design.transform.p)
    return design.matrix.times(np.concatenate([before, effects, np.zeros(design.matrix.lead_size)]))


def _coordinates(design: Design, values: np.ndarray, size: float = 0.0) -> np.ndarray | None:
    """The fixed effects that give some values in the rows, which may be rounding beside `size`; or None."""
    n = design.transform.n
    effects = design.matrix.transposed_times(design.weights * values)[n - design.transform.p : n]
    rest = values - _fixed_values(design, effects)
    return effects if np.abs(rest).max() <= _ROUNDING * max(np.abs(values).max(), size) else None


def _variances_within(small: Design, large: Design) -> int:
    """Each covariance that the smaller can give the rows must be a sum of some that the larger can.

    Two such matrices are told apart by their products with one random vector.
    """
    if not large.components and not small.components:
        return 0
    probe = np.random.default_rng(0).standard_normal(small.matrix.rows)
    products = [product for each in large.components for product in _products(large, each, probe)]
    spanning = np.array(products).reshape(-1, len(probe)).T
    sizes = np.maximum(np.linalg.norm(spanning, axis=0), 1e-300)
    inverse = np.linalg.pinv(spanning / sizes, 1e-10) / sizes[:, None]
    shares = np.zeros(len(products))
    for component in small.components:
        for product in _products(small, component, probe):
            own = inverse @ product
            if np.linalg.norm(product - spanning @ own) > _ROUNDING * np.linalg.norm(product):
                raise NotNested(f"the variance of {component.name}")
            shares += own / max(np.abs(own).max(), 1e-300)
    return _count_bounded(large, shares)


def _directions(component: Component) -> Iterator[dict[Variance, np.ndarray]]:
    """Factors whose covariances span all that a component can have, in the order of θ."""
    for variance in component.variances:
        for i, j in zip(*lower_entries(variance.size), strict=True):
            factor = np.zeros((variance.size, variance.size))
            factor[[i, j], 0] = 1
            yield {variance: factor}
    if _is_surface(component):
        yield {variance: np.eye(1) for variance in component.variances}


def _is_surface(component: Component) -> bool:
    """Its covariance is no sum of a part for each variance."""
    return len(component.variances) > 1 and all(each.is_curve for each in component.variances)


def _products(design: Design, component: Component, probe: np.ndarray) -> Iterator[np.ndarray]:
    """ZΛΛᵀZᵀ times the probe, in each of `_directions`."""
    place = design.transform.block_of(component).coefficients
    sums = design.matrix.transposed_times(probe)
    for factors in _directions(component):
        root = component.root([factors.get(each, np.zeros((each.size,) * 2)) for each in component.variances])
        coefficients = np.zeros(len(sums))
        if root.ndim == 1:
            coefficients[place] = root**2 * sums[place]
        else:
            coefficients[place] = (sums[place].reshape(-1, len(root)) @ root @ root.T).ravel()
        yield design.matrix.times(coefficients)


def _count_bounded(large: Design, shares: np.ndarray) -> int:
    """From the larger's covariances where the smaller has all its variances: r zeros hold r(r + 1)/2."""
    count = 0
    each_share = iter(shares)
    for component in large.components:
        covariances = {variance: np.zeros((variance.size,) * 2) for variance in component.variances}
        for factors in _directions(component):
            share = next(each_share)
            for variance, factor in factors.items():
                covariances[variance] += share * factor @ factor.T
        for covariance in covariances.values():
            zeros = np.count_nonzero(np.abs(np.linalg.eigvalsh(covariance)) < _ROUNDING)
            count += math.comb(zeros + 1, 2)
    return count
