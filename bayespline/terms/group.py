"""`(x | g)`: the random effects of one grouping."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from bayespline.formula.expressions import Expression
from bayespline.formula.frames import Rows
from bayespline.formula.specs import GroupSpec
from bayespline.inputs.matrices import dependent_columns
from bayespline.terms.levels import Levels
from bayespline.terms.term import Component, LocalRows, Term, Variance

MAX_EFFECTS = 50
"""The most effects for each level. The search is over the entries of their covariance."""


class Group(Term, Component):
    """All terms with one grouping: q effects for each level. It is its own one component.

    The model works with the columns Z `whitener`, in which the cross-product of each block of
    correlated effects averages to the identity over the levels.
    """

    def __init__(self, specs: Sequence[GroupSpec], rows: Rows) -> None:
        self.text = " + ".join(dict.fromkeys(spec.text for spec in specs))
        self.expressions = [Expression(spec.effects, rows) for spec in specs]
        self.effects = [name for expression in self.expressions for name in expression.names]
        self.q = len(self.effects)
        if self.q > MAX_EFFECTS:
            raise ValueError(
                f"{self.text} has {self.q:,} effects for each level, and the limit is "
                f"{MAX_EFFECTS}; for a factor f, write (1 | g) + (1 | g:f) in place of (f | g)."
            )
        self.blocks: list[slice] = []
        """The runs of correlated effects, one for each of `variances`."""
        for spec, expression in zip(specs, self.expressions, strict=True):
            start = self.blocks[-1].stop if self.blocks else 0
            count = len(expression.names)
            if count == 0:
                raise ValueError(f"The term {spec.text} has no effect in it; write 1 for an intercept.")
            step = count if spec.correlated else 1
            self.blocks += [slice(i, i + step) for i in range(start, start + count, step)]
        self.levels = Levels(specs[0].factors, rows)
        self.name = self.levels.name
        if len(self.levels) < 2:
            raise ValueError(f"The factor {self.name} in {self.text} has only one level; remove the term.")
        self.size = len(self.levels) * self.q
        self.width = self.size

    @property
    def has_a_level_for_each_row(self) -> bool:
        """Whether its intercept is just another noise."""
        return len(self.levels) == len(self.levels.codes) and "Intercept" in self.effects

    def repeats(self, other: Group) -> bool:
        """Whether another group has one of these effects on the same sets of rows."""
        return bool(set(self.effects) & set(other.effects)) and self.levels.divides_like(other.levels)

    def build(self, rows: Rows, weights: np.ndarray) -> LocalRows:
        if len(set(self.effects)) < len(self.effects):
            self._refuse_collinear([max(self.effects, key=self.effects.count)])
        Z = self._columns(rows)
        rows.refuse_faults()
        weighted = (Z.T * np.sqrt(weights / len(self.levels))).T
        self.whitener = np.zeros((len(self.effects),) * 2)
        self.variances = tuple(self._variance(block, weighted[:, block]) for block in self.blocks)
        for block, variance in zip(self.blocks, self.variances, strict=True):
            self.whitener[block, block] = variance.unit
        self.components = [self]
        return self._local(self.levels.codes, self._whitened(Z, rows))

    def _variance(self, block: slice, columns: np.ndarray) -> Variance:
        effects = self.effects[block]
        triangle = np.triu(linalg.lapack.dgeqrf(columns)[0][: len(effects)])
        pivots = np.diag(triangle)
        if len(pivots) < len(effects) or (np.abs(pivots) <= 1e-11 * np.abs(triangle).max(axis=0)).any():
            self._refuse_collinear([effects[j] for j in dependent_columns(triangle)])
        unit = np.linalg.inv(triangle * np.sign(pivots)[:, None])
        labels = tuple(f"{effect} | {self.name}" for effect in effects)
        return Variance(self.name, labels, unit, len(self.levels), rows=len(columns))

    def _refuse_collinear(self, effects: list[str]) -> None:
        names = ", ".join(effects)
        raise ValueError(f"The effects {names} in {self.text} are collinear; keep each only once.")

    def root(self, factors: Sequence[np.ndarray]) -> np.ndarray:
        if len(factors) == 1:
            return factors[0]
        root = np.zeros((self.q, self.q))
        for block, factor in zip(self.blocks, factors, strict=True):
            root[block, block] = factor
        return root

    def pull_back(self, factors: Sequence[np.ndarray], gradient: np.ndarray) -> list[np.ndarray]:
        return [gradient[block, block] for block in self.blocks]

    def by_level(self, coefficients: np.ndarray) -> np.ndarray:
        """Its coefficients as the user's effects, of shape (levels, effects)."""
        return coefficients.reshape(-1, self.q)[:, : len(self.effects)] @ self.whitener.T

    def covariance(self, root: np.ndarray) -> np.ndarray:
        """That of one level's effects, over σ_w²."""
        half = self.whitener @ root[: len(self.effects)]
        return half @ half.T

    def _columns(self, rows: Rows) -> np.ndarray:
        return np.hstack([expression.dense(rows) for expression in self.expressions])

    def _whitened(self, Z: np.ndarray, rows: Rows) -> np.ndarray:
        """The q columns that the model works with, for rows whose named effects have the columns Z."""
        return Z @ self.whitener

    def _local(self, codes: np.ndarray, values: np.ndarray) -> LocalRows:
        index = np.empty(values.shape, np.int32)
        for effect in range(self.q):
            index[:, effect] = self.q * codes + effect
        return LocalRows(index, values)

    def __call__(self, rows: Rows) -> LocalRows:
        """Levels that the fit has not seen have columns beyond `width`."""
        return self._local(self.levels(rows), self._whitened(self._columns(rows), rows))
