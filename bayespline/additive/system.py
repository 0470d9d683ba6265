"""The cross-products of an additive model: all that its likelihood needs from the rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from bayespline.additive.coupling import DenseCoupling, SparseCoupling
from bayespline.additive.design import Design, Functionals
from bayespline.additive.groups import Group
from bayespline.spline.solver import beyond_rounding

_ROWS_AT_ONCE = 20_000


class Factor(NamedTuple):
    """Random coefficients that share a covariance: `levels` runs of q. A smooth has q = 1.

    `start` is their place among the dense coefficients, or None for the leading group.
    `blocks` are the runs within q that are correlated.
    """

    start: int | None
    levels: int
    q: int
    blocks: tuple[slice, ...]

    @property
    def span(self) -> slice:
        assert self.start is not None
        return slice(self.start, self.start + self.levels * self.q)


class System:
    """Cross-products of the n dense coefficients' columns and y, which is the last column.

    The fixed columns are made orthonormal, and y has its least-squares fit on them, `offset`,
    taken out. `factors` lists the smooths, then the groups with the leading one first.
    """

    def __init__(self, design: Design, rows: Functionals, y: np.ndarray, weights: np.ndarray) -> None:
        self.rows, self.log_weights = len(y), float(np.log(weights).sum())
        local_gram, transposed = _gram(rows.local, weights), rows.local.T
        fixed, self.fixed_terms = design.fixed_columns(local_gram, transposed @ weights, weights.sum())
        self.p = fixed.shape[1]
        self.log_det_fixed = 0.0
        if self.p:
            root = linalg.cholesky(fixed.T @ (local_gram @ fixed), lower=True)
            fixed = linalg.solve_triangular(root, fixed.T, lower=True).T
            self.log_det_fixed = 2 * float(np.log(np.diag(root)).sum())
        self.transform = sparse.hstack([design.random_columns(), sparse.csr_array(fixed)], format="csr")
        self.n = self.transform.shape[1]
        self.offset, rest = np.zeros(self.n), y
        for _ in range(2):  # the second round takes out the rounding of the first
            step = fixed.T @ (transposed @ (weights * rest))
            rest = rest - rows.local @ (fixed @ step)
            self.offset[self.n - self.p :] += step
        if self.rows <= self.p or not beyond_rounding(rest, y):
            raise ValueError(
                f"The {self.p} fixed effects fit all {self.rows} rows exactly, so no variance can be "
                "estimated; use more rows, or fewer terms."
            )
        self.gram = np.empty((self.n + 1, self.n + 1))
        self.gram[:-1, :-1] = self.transform.T @ (local_gram @ self.transform).toarray()
        with_y = self.transform.T @ (transposed @ (weights * rest))
        self.gram[-1] = self.gram[:, -1] = np.append(with_y, weights @ rest**2)
        self.factors = _factors(design)
        self.lead = len(design.smooths) if design.groups else None
        self._cross_leading_group(design, rows, weights, rest)
        for group, factor in zip(design.groups, self.factors[len(design.smooths) :], strict=True):
            self._check_seen(group, factor)

    def _cross_leading_group(
        self, design: Design, rows: Functionals, weights: np.ndarray, y: np.ndarray
    ) -> None:
        levels, q = design.lead_shape
        weighted = sparse.csr_array(rows.lead.T.multiply(weights))
        own = (weighted @ rows.lead).tocoo()
        self.lead_gram = np.zeros((levels, q, q))
        self.lead_gram[own.row // q, own.row % q, own.col % q] = own.data
        local = sparse.hstack(
            [weighted @ rows.local, sparse.csr_array((weighted @ y)[:, None])], format="csr"
        )
        transform = sparse.csr_array(sparse.block_diag([self.transform, [[1.0]]]))
        self.coupling: DenseCoupling | SparseCoupling
        if design.mostly_crossed:
            self.coupling = SparseCoupling(local @ transform, q)
        else:
            self.coupling = DenseCoupling(local @ transform.toarray(), q)

    def _check_seen(self, group: Group, factor: Factor) -> None:
        """Refuse a group whose effects the fixed ones absorb at every level, which leaves REML flat."""
        fixed = slice(self.n - self.p, self.n)
        part = self.coupling.matrix[:, fixed] if factor.start is None else self.gram[factor.span, fixed]
        shares = (part if isinstance(part, np.ndarray) else part.toarray()).reshape(
            factor.levels, factor.q, self.p
        )
        absorbed = np.einsum("lip,ljp->ij", shares, shares) / factor.levels  # of the identity
        if any(np.linalg.eigvalsh(absorbed[block, block])[-1] > 1 - 1e-9 for block in factor.blocks):
            raise ValueError(
                f"The term {group.text} is collinear with fixed terms that give each level of {group.name} "
                "its own coefficient, so its variance cannot be estimated; keep one or the other."
            )

    @property
    def null_variance(self) -> float:
        """The estimate of σ_w² with every other variance at 0."""
        return float(self.gram[-1, -1]) / (self.rows - self.p)


def _gram(columns: sparse.csr_array, weights: np.ndarray) -> sparse.csr_array:
    """XᵀWX, summed over runs of rows that stay in the cache."""
    total = sparse.csr_array((columns.shape[1],) * 2)
    for start in range(0, len(weights), _ROWS_AT_ONCE):
        run = slice(start, start + _ROWS_AT_ONCE)
        part = columns[run]
        total = total + sparse.csr_array(part.T @ sparse.diags_array(weights[run])) @ part
    return total


def _factors(design: Design) -> list[Factor]:
    factors, start = [], 0
    shapes = [(len(smooth.split.eigenvalues), 1, [slice(0, 1)]) for smooth in design.smooths]
    shapes += [(*group.shape, group.blocks) for group in design.groups]
    for i, (levels, q, blocks) in enumerate(shapes):
        leads = i == len(design.smooths)
        factors.append(Factor(None if leads else start, levels, q, tuple(blocks)))
        start += 0 if leads else levels * q
    return factors
