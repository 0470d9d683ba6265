"""The rows of a fit as a matrix X on the model's coefficients, which is never formed whole.

X is the rows in local columns, times a `Transform`, beside the leading group's columns. A vector of
coefficients has the `n` *dense* ones first, of which the last `p` are the fixed effects, and then
the leading group's, level by level.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bayespline.noise.serial import Tridiagonal
from bayespline.spline.compiled import kernel
from bayespline.terms.term import Component, LocalRows

Precision = np.ndarray | Tridiagonal
"""The inverse P of the noise's covariance over σ_w²: the rows' weights, or serial noise's."""


class Block(NamedTuple):
    """Where a component stands."""

    component: Component
    coefficients: slice
    local: slice | None
    """Its local columns; None for the leading group."""


@dataclass(frozen=True, eq=False)
class Transform:
    """The map T from the dense coefficients to the local columns."""

    blocks: list[Block]
    """Every component, the leading group last."""
    fixed: np.ndarray
    """The columns of the fixed effects, which are orthonormal under the rows' weights."""
    log_det_fixed: float
    """log det FᵀWF before they were made so."""

    def block_of(self, component: Component) -> Block:
        return next(block for block in self.blocks if block.component is component)

    @cached_property
    def dense_blocks(self) -> list[Block]:
        return [block for block in self.blocks if block.local is not None]

    @property
    def lead(self) -> Block | None:
        """The leading group, which is eliminated level by level."""
        return self.blocks[-1] if self.blocks and self.blocks[-1].local is None else None

    @property
    def p(self) -> int:
        return self.fixed.shape[1]

    @cached_property
    def n(self) -> int:
        return sum(block.component.size for block in self.dense_blocks) + self.p

    @property
    def width(self) -> int:
        """The number of local columns."""
        return len(self.fixed)

    def times(self, dense: np.ndarray) -> np.ndarray:
        """T times a vector or a matrix."""
        local = self.fixed @ dense[self.n - self.p :]
        for component, coefficients, columns in self.dense_blocks:
            basis = component.basis
            local[columns] += dense[coefficients] if basis is None else basis @ dense[coefficients]
        return local

    def transposed_times(self, local: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Tᵀ times a vector or a matrix."""
        dense = np.empty((self.n, *local.shape[1:])) if out is None else out
        dense[self.n - self.p :] = self.fixed.T @ local
        for component, coefficients, columns in self.dense_blocks:
            basis = component.basis
            dense[coefficients] = local[columns] if basis is None else basis.T @ local[columns]
        return dense

    def matrix(self) -> sparse.csr_array:
        """T itself."""
        parts = []
        for component, _, columns in self.dense_blocks:
            basis = sparse.eye_array(component.size) if component.basis is None else component.basis
            parts.append(sparse.eye_array(self.width, format="csc")[:, columns] @ sparse.csr_array(basis))
        return sparse.hstack([*parts, sparse.csr_array(self.fixed)], format="csr")


@dataclass(frozen=True, eq=False)
class ModelMatrix:
    """X for the rows of the fit."""

    local: LocalRows
    lead: LocalRows
    """The rows in the leading group's columns. Without such a group they have no entries."""
    transform: Transform
    is_crossed: bool
    """Whether other groups make up most of the dense columns, of which a leading level touches few."""

    @property
    def rows(self) -> int:
        return len(self.local.index)

    @property
    def q(self) -> int:
        """The leading group's effects for each level."""
        return self.lead.index.shape[1]

    @property
    def lead_size(self) -> int:
        """The leading group's effects in all."""
        return 0 if self.transform.lead is None else self.transform.lead.component.size

    def times(self, coefficients: np.ndarray) -> np.ndarray:
        """X times all the coefficients: the linear predictor of each row."""
        n = self.transform.n
        result = np.zeros(self.rows)
        add_product(*self.local, self.transform.times(coefficients[:n]), result)
        if self.q:
            add_product(*self.lead, coefficients[n:], result)
        return result

    def transposed_times(self, values: np.ndarray) -> np.ndarray:
        """Xᵀ times one value for each row."""
        dense = self.transform.transposed_times(column_sums(*self.local, values, self.transform.width))
        return np.concatenate([dense, column_sums(*self.lead, values, self.lead_size)])


def weigh(precision: Precision, values: np.ndarray) -> np.ndarray:
    """P times one value for each row."""
    if isinstance(precision, np.ndarray):
        return precision * values
    from_next = np.bincount(precision.previous, precision.beside * values, len(values))
    return precision.diagonal * values + precision.beside * values[precision.previous] + from_next


# The kernels' indices are made unsigned, which spares a test for negative ones.


@kernel
def add_product(index: Any, values: Any, coefficients: Any, result: Any) -> None:
    """Add local rows times their columns' coefficients to `result`."""
    for row in range(len(index)):
        total = 0.0
        for a in range(index.shape[1]):
            total += values[row, a] * coefficients[np.uint32(index[row, a])]
        result[row] += total


@kernel
def column_sums(index: Any, values: Any, weights: Any, width: int) -> Any:
    """The weighted sum of each column of some local rows."""
    sums = np.zeros(width)
    for row in range(len(index)):
        for a in range(index.shape[1]):
            sums[np.uint32(index[row, a])] += values[row, a] * weights[row]
    return sums
