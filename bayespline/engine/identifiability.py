"""Whether the data can tell the groups' variances from each other and from the rest of a model."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bayespline.engine.design import Design
from bayespline.engine.parameters import lower_entries
from bayespline.engine.products import CrossProducts, without_fixed_fit
from bayespline.terms.group import Group
from bayespline.terms.term import Variance

_DEPENDENT = 1e-11


def refuse_absorbed_groups(design: Design, products: CrossProducts) -> None:
    """Refuse a group whose effects the fixed ones take up at every level, which leaves REML flat.

    `products` are under the design's own weights.
    """
    transform = design.transform
    fixed = slice(transform.n - transform.p, transform.n)
    for group in design.groups:
        levels = len(group.levels)
        if transform.p < levels:
            continue
        if group is design.lead:
            shares = products.coupling.rows(np.arange(group.size))[:, fixed]
            shares = shares if isinstance(shares, np.ndarray) else shares.toarray()
        else:
            shares = products.gram[transform.block_of(group).coefficients, fixed]
        shares = shares.reshape(levels, group.q, transform.p)
        absorbed = np.einsum("lip,ljp->ij", shares, shares) / levels  # of the identity
        for block, variance in zip(group.blocks, group.variances, strict=False):
            if not variance.is_curve and np.linalg.eigvalsh(absorbed[block, block])[-1] > 1 - 1e-9:
                raise ValueError(
                    f"The term {group.text} is collinear with fixed terms that give each level of "
                    f"{group.name} its own coefficient, so its variance cannot be estimated; keep one or "
                    "the other."
                )


def confounded(design: Design, products: CrossProducts, with_noise: bool) -> list[str]:
    """The names of the standard deviations that can be traded for each other at no loss of likelihood.

    The covariance of y is a sum of matrices V, each times one parameter, and those parameters are
    confounded whose V are linearly dependent beside the fixed effects. The products Vr are compared
    in their place: for r the residuals, and then for random r as long as a dependence remains.
    """
    entries = [
        (group, variance, i, j)
        for group in design.groups
        for variance in group.variances
        for i, j in zip(*lower_entries(variance.size), strict=True)
    ]
    count = len(entries) + with_noise
    if count < 2:
        return []
    gram = np.zeros((count, count))
    for probes, (with_probe, squares) in enumerate(_probes(design, products)):
        gram += _gram(products, entries, with_probe, squares)[:count, :count] / squares
        sizes = np.sqrt(np.maximum(np.diag(gram), 1e-20 * np.diag(gram).max() + 1e-300))
        values, vectors = np.linalg.eigh(gram / np.outer(sizes, sizes))
        if values[0] > _DEPENDENT:
            return []
        if probes > max(variance.size for _, variance, _, _ in entries) + 2:
            break
    is_involved = np.linalg.norm(vectors[:, values <= _DEPENDENT], axis=1) > 1e-4
    names = [
        variance.labels[k]
        for (_, variance, i, j), involved in zip(entries, is_involved, strict=False)
        if involved
        for k in range(i + 1)  # a whitened effect mixes the user's effects up to its own
        if variance.unit[k, i] or variance.unit[k, j]
    ]
    return list(dict.fromkeys(names + ["sigma_w"] * bool(with_noise and is_involved[-1])))


def _probes(design: Design, products: CrossProducts) -> Iterator[tuple[np.ndarray, float]]:
    """XᵀWr and rᵀWr, for vectors r that the fixed effects do not fit at all."""
    if products.gram[-1, -1] > 0:
        yield products.with_response, products.gram[-1, -1]
    rng = np.random.default_rng(0)
    while True:
        noise = rng.standard_normal(len(design.weights)) / np.sqrt(design.weights)
        probe, _ = without_fixed_fit(design.matrix, design.weights, noise)
        weighted = design.weights * probe
        yield design.matrix.transposed_times(weighted), float(probe @ weighted)


def _gram(
    products: CrossProducts,
    entries: list[tuple[Group, Variance, int, int]],
    with_probe: np.ndarray,
    squares: float,
) -> np.ndarray:
    """The cross-products of each Vr, less their fixed effects' fit. The noise's, which is r, is last."""
    transform = products.transform
    coefficients = np.zeros((len(entries), len(with_probe)))  # Vr is X times these
    for row, (group, variance, i, j) in zip(coefficients, entries, strict=True):
        factors = {each: np.zeros((each.size, each.size)) for each in group.variances}
        factors[variance][[i, j], 0] = 1
        root = group.root(list(factors.values()))
        own = transform.block_of(group).coefficients
        row[own] = (with_probe[own].reshape(-1, group.q) @ (root @ root.T)).ravel()
    weighted = np.array([products.times(row) for row in coefficients])
    fitted = weighted[:, transform.n - transform.p : transform.n]
    gram = np.empty((len(entries) + 1,) * 2)
    gram[:-1, :-1] = coefficients @ weighted.T - fitted @ fitted.T
    gram[-1, :-1] = gram[:-1, -1] = coefficients @ with_probe
    gram[-1, -1] = squares
    return gram
