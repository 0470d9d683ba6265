"""The Gaussian law of the coefficients, given the data and the model's parameters."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack

from bayespline.engine.elimination import Elimination
from bayespline.engine.functionals import Functionals
from bayespline.engine.parameters import Factors, in_factors
from bayespline.terms.term import Component, Variance


class Conditional:
    """Its covariance is σ_w² Λ H⁻¹ Λᵀ. Its mean is `coefficients`, by default those of least squares."""

    def __init__(
        self, elimination: Elimination, factors: Factors, coefficients: np.ndarray | None = None
    ) -> None:
        self.elimination = elimination
        self.factors = factors
        self.transform = elimination.products.transform
        if coefficients is None:
            coefficients = elimination.coefficients(elimination.units)
            coefficients[: elimination.n] += elimination.products.origin
        self.coefficients = coefficients

    def of(self, component: Component) -> np.ndarray:
        """The predicted coefficients of one component."""
        return self.coefficients[self.transform.block_of(component).coefficients]

    @cached_property
    def edfs(self) -> dict[Variance, float]:
        """The degrees of freedom that each variance lets in: the slope of log det H in its logarithm."""
        slopes = in_factors(self.factors, self.elimination.gradient(self.elimination.inverse()))
        return {
            variance: float(np.sum(slopes[variance] * factor)) / 2
            for variance, factor in self.factors.items()
        }

    @property
    def edf(self) -> float:
        """The trace of the hat matrix."""
        return self.transform.p + sum(self.edfs.values())

    def mean(self, rows: Functionals) -> np.ndarray:
        """The predicted values of some functionals."""
        n = self.transform.n
        dense = rows.local @ self.transform.times(self.coefficients[:n])
        return np.where(rows.unknown, np.nan, dense + rows.lead @ self.coefficients[n:] + rows.offset)

    @cached_property
    def _dense_root(self) -> np.ndarray:
        """A root of the dense coefficients' covariance."""
        n = self.transform.n
        if n == 0:
            return np.eye(0)
        inverse = linalg.solve_triangular(self.elimination.factor[:n, :n], np.eye(n), lower=True)
        return np.ascontiguousarray(self.elimination.times_roots(inverse, transposed=True).T)

    def dense_draw(self, sigma_w: float, rng: np.random.Generator) -> np.ndarray:
        """One draw of the dense coefficients."""
        n = self.transform.n
        normal = np.append(rng.standard_normal(n), 0.0)
        units = lapack.dtrtrs(self.elimination.factor, normal, lower=True, trans=True)[0]
        return self.coefficients[:n] + sigma_w * self.elimination.times_roots(units[:n], transposed=True)

    @cached_property
    def _local_root(self) -> np.ndarray:
        return self.transform.times(self._dense_root)

    @cached_property
    def _lead_root(self) -> sparse.csr_array:
        """A root of the leading effects' covariance, given the dense coefficients."""
        return _block_diagonal(self.elimination.lead_roots.T)

    def loadings(self, rows: Functionals) -> tuple[np.ndarray, sparse.csr_array]:
        """The errors of `mean` are σ_w times these two matrices times independent standard normals."""
        shared = rows.local @ self._local_root
        own = [sparse.csr_array((len(rows.unknown), 0))]
        if rows.lead.nnz:
            own.append(sparse.csr_array(rows.lead @ self._lead_root))
            through = sparse.csr_array(own[-1] @ self._lead_root.T)
            touched = np.unique(through.indices)
            coupled = through[:, touched] @ self.elimination.products.coupling.rows(touched)
            shared -= coupled[:, :-1] @ self._dense_root
        for group, columns in rows.unseen.items():
            root = self.elimination.roots[group]
            levels = columns.shape[1] // len(root)
            own.append(sparse.csr_array(columns @ _block_diagonal(np.tile(root, (levels, 1, 1)))))
        return shared, sparse.hstack(own, format="csr")

    def draws(self, rows: Functionals, sigma_w: float, count: int, rng: np.random.Generator) -> np.ndarray:
        """Joint draws of some functionals, of shape (count, functionals)."""
        shared, own = self.loadings(rows)
        own = own[:, np.unique(own.indices)]
        errors = shared @ rng.standard_normal((shared.shape[1], count))
        errors += own @ rng.standard_normal((own.shape[1], count))
        return self.mean(rows) + sigma_w * errors.T


def _block_diagonal(blocks: np.ndarray) -> sparse.csr_array:
    count, q, _ = blocks.shape
    columns = np.broadcast_to(np.arange(count * q).reshape(count, 1, q), blocks.shape)
    parts = blocks.ravel(), columns.ravel(), q * np.arange(count * q + 1)
    return sparse.csr_array(parts, shape=(count * q, count * q))
