"""The engine's roots and `Elimination`, in plain PyTensor, so that every back end can sample them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayespline.bayes.versions import linalg, quietly
from bayespline.engine.products import CrossProducts
from bayespline.terms.surface import Surface
from bayespline.terms.term import Component, Variance

with quietly():
    import pytensor.tensor as pt


def root_of(component: Component, factors: Mapping[Variance, Any]) -> Any:
    """`Component.root` of symbolic factors. Every root but a surface's is linear in their entries."""
    entries = pt.concatenate([factors[each].ravel() for each in component.variances])
    if isinstance(component, Surface):
        return (component.roughness / pt.maximum(entries**2, 1e-200)[:, None]).sum(axis=0) ** -0.5
    sizes = [variance.size for variance in component.variances]
    slopes = []
    for unit in np.eye(sum(size**2 for size in sizes)):
        parts = np.split(unit, np.cumsum(np.square(sizes))[:-1])
        slopes.append(
            component.root([part.reshape(size, size) for part, size in zip(parts, sizes, strict=True)])
        )
    return (np.stack(slopes, axis=-1) * entries).sum(axis=-1)


def product(a: Any, b: Any) -> Any:
    """a @ b for matrices with a short shared axis, which are not worth a call to BLAS."""
    a = pt.as_tensor(a)
    b = pt.as_tensor(b)
    return (a[:, :, None] * b[None]).sum(axis=1)


class SymbolicElimination:
    """H = ΛᵀXᵀPXΛ + I, factored. The coefficients are Λu, and u are called the units.

    The leading group's effects are eliminated one at a time, for all its levels at once. What is left of
    the dense coefficients has the Cholesky factor `factor`.
    """

    def __init__(self, products: CrossProducts, roots: Mapping[Component, Any]) -> None:
        self.transform = transform = products.transform
        self.roots = roots
        self.log_det = 0.0
        self.steps: list[tuple[Any, Any, Any]] = []
        """The leading group's rows of the factor: at the pivot, the later effects, and the rest with y."""
        S = pt.constant(products.gram)
        if transform.lead is not None:
            S -= self._eliminate_lead(products, roots[transform.lead.component])
        self.Q = S[-1, -1]
        """The least penalised sum of squares."""
        n = transform.n
        if n:
            scaled = self._times_roots(S[:, :n])
            M = self._times_roots(scaled[:n].T) + np.diag(np.arange(n) < n - transform.p)
            self.factor = linalg().cholesky(M, lower=True, on_error="nan")
            self._scores = linalg().solve_triangular(self.factor, scaled[n], lower=True, check_finite=False)
            self.log_det += 2 * pt.log(pt.diagonal(self.factor)).sum()
            self.Q -= (self._scores**2).sum()

    def _eliminate_lead(self, products: CrossProducts, root: Any) -> Any:
        """Fill `steps`, and return what the group explains of the cross-products."""
        q, _, levels = products.lead_gram.shape
        A = products.coupling.rows(np.arange(q * levels))
        A = (A if isinstance(A, np.ndarray) else A.toarray()).reshape(levels, q, -1).swapaxes(0, 1)
        times = product if q <= 2 else pt.dot
        # Both have the axes effect, level and column.
        cross = times(root.T, A.reshape(q, -1)).reshape(A.shape)
        half = times(root.T, products.lead_gram.swapaxes(1, 2).reshape(q, -1)).reshape((-1, q))
        own = times(half, root).reshape((q, levels, q)) + np.eye(q)[:, None]
        for _ in range(q):
            pivot = pt.sqrt(own[0, :, :1])
            later = own[0, :, 1:] / pivot
            far = cross[0] / pivot
            self.steps.append((pivot[:, 0], later, far))
            own = own[1:, :, 1:] - later.T[:, :, None] * later
            cross = cross[1:] - later.T[:, :, None] * far
        self.log_det += 2 * pt.log(pt.stack([pivot for pivot, _, _ in self.steps])).sum()
        far = pt.concatenate([far for _, _, far in self.steps])
        return pt.dot(far.T, far)

    def _times_roots(self, matrix: Any, transposed: bool = False) -> Any:
        """matrix Λ, or matrix Λᵀ, for the dense coefficients along the columns."""
        pieces = []
        for component, coefficients, _ in self.transform.dense_blocks:
            root = self.roots[component]
            part = matrix[:, coefficients]
            q = getattr(component, "q", 1)
            if q == 1:
                pieces.append(part * root.ravel())
            else:
                pieces.append(
                    pt.dot(part.reshape((-1, q)), root.T if transposed else root).reshape(part.shape)
                )
        return pt.concatenate([*pieces, matrix[:, self.transform.n - self.transform.p :]], axis=1)

    def coefficients(self, errors: Any) -> tuple[Any, Any]:
        """All the coefficients, less `origin`, and the sum of squares of the penalised units.

        They are the least-squares ones plus H^(−1/2) times `errors`.
        """
        n = self.transform.n
        dense = pt.zeros(0)
        squares = 0.0
        if n:
            units = linalg().solve_triangular(
                self.factor.T, self._scores + errors[:n], check_finite=False, lower=False
            )
            dense = self._times_roots(units[None], transposed=True)[0]
            squares += (units[: n - self.transform.p] ** 2).sum()
        if self.transform.lead is None:
            return dense, squares
        with_y = pt.concatenate([dense, -np.ones(1)])
        own_errors = errors[n:].reshape((len(self.steps), -1))
        lead = None  # the units found so far, with a row for each level
        for j, (pivot, later, far) in reversed(list(enumerate(self.steps))):
            known = pt.dot(far, with_y) + (0.0 if lead is None else (later * lead).sum(axis=1))
            found = ((own_errors[j] - known) / pivot)[:, None]
            lead = found if lead is None else pt.concatenate([found, lead], axis=1)
        effects = pt.dot(lead, self.roots[self.transform.lead.component].T)
        return pt.concatenate([dense, effects.ravel()]), squares + pt.sum(pt.square(lead))
