"""How much the data say of one variance's effects, once the model's other terms are taken out."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from bayespline.engine.functionals import Functionals
from bayespline.engine.gaussian import GaussianEvaluation
from bayespline.engine.matrix import Block
from bayespline.smoothing.spectrum import Spectrum
from bayespline.terms.term import Component, Variance

_MOST_DECOMPOSED = 600
"""A group with more effects has its levels taken as independent, as so many nearly are."""

_NOTHING = 1e-9
"""An eigenvalue that is rounding, in a variance's own unit."""

_MOST_DISTINCT = 60
"""More eigenvalues than this are pooled, in bins of `_BIN` in their logarithm."""

_BIN = 0.05


def variance_spectrum(null: GaussianEvaluation, component: Component, variance: Variance) -> Spectrum:
    """The eigenvalues of ZᵀV⁻¹Z in the variance's unit, at a point where it is 0.

    Z are its columns, and V is the covariance of all else. At a factor of I, the effects have the
    covariance (I + ZᵀV⁻¹Z)⁻¹, from which they are read.
    """
    likelihood = null.likelihood
    probe = likelihood.at(likelihood.parameters.changed(null.theta, {variance: np.eye(variance.size)}))
    block = likelihood.parameters.transform.block_of(component)
    if block.local is None:
        shrinkages = _of_lead(null, probe, block)
    else:
        covariance = probe.elimination.inverse_block(block.coefficients)
        if variance.levels > 1:
            own = np.tile(_own_effects(null, probe, component), variance.levels)
            covariance = covariance[np.ix_(own, own)]
        is_large = variance.levels > 1 and len(covariance) > _MOST_DECOMPOSED
        shrinkages = np.diag(covariance) if is_large else np.linalg.eigvalsh(covariance)
    values = 1 / shrinkages - 1
    return _pooled(np.log(values[values > _NOTHING]))


def _own_effects(null: GaussianEvaluation, probe: GaussianEvaluation, group: Component) -> np.ndarray:
    """Which of a level's effects are the variance's."""
    return np.diag(probe.elimination.roots[group]) != np.diag(null.elimination.roots[group])


def _of_lead(null: GaussianEvaluation, probe: GaussianEvaluation, block: Block) -> np.ndarray:
    group = block.component
    own = _own_effects(null, probe, group)
    places = np.flatnonzero(np.tile(own, group.size // len(own)))
    count = len(places)
    if count > _MOST_DECOMPOSED:
        roots = probe.elimination.lead_roots[:, own]
        return np.linalg.eigvalsh(np.einsum("kil,kjl->lij", roots, roots)).ravel()
    local = sparse.csr_array((count, probe.conditional.transform.width))
    lead = sparse.eye_array(group.size, format="csr")[places]
    shared, apart = probe.conditional.loadings(
        Functionals(local, lead, {}, np.zeros(count), np.zeros(count, bool))
    )
    return np.linalg.eigvalsh(shared @ shared.T + (apart @ apart.T).toarray())


def _pooled(logs: np.ndarray) -> Spectrum:
    logs = np.sort(logs)
    if len(logs) <= _MOST_DISTINCT:
        return Spectrum(logs, np.ones(len(logs)), exact=True)
    _, bins, counts = np.unique(np.rint((logs - logs[-1]) / _BIN), return_inverse=True, return_counts=True)
    return Spectrum(np.log(np.bincount(bins, np.exp(logs)) / counts), counts.astype(float), exact=False)
