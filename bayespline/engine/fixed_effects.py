"""Which unpenalised columns a model keeps, and what the data then leave undetermined."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from bayespline.terms.fixed import Fixed
from bayespline.terms.term import FreeColumn, Term

_SPANNED = 1e-10
"""The share of a column's sum of squares below which earlier columns leave nothing of it."""


class Alias(NamedTuple):
    """A combination of local columns that is 0 on the rows of the fit, so that no data bear on it."""

    weights: np.ndarray
    tolerance: float
    """The size up to which its value in a typical row counts as 0."""


class FixedEffects:
    """The parametric columns, and each free column of the other terms that earlier ones do not span.

    `starts` has the first local column of each term. `gram` and `sums` have the local columns'
    weighted cross-products and sums, and `total` is the sum of the weights.
    """

    def __init__(
        self, fixed: Fixed, starts: Mapping[Term, int], gram: np.ndarray, sums: np.ndarray, total: float
    ) -> None:
        self._total = total
        self.aliases: list[Alias] = []
        self.notes: list[str] = []
        """For the summary."""
        self.dropped = [fixed.expression.names[j] for j in fixed.aliased]
        """The names of the aliased columns, of which the user is warned."""
        for j, tolerance in fixed.aliased.items():
            self.aliases.append(Alias(np.eye(1, len(gram), starts[fixed] + j)[0], tolerance))

        self._parametric = len(fixed.kept)
        self._candidates, columns = _candidates(fixed, starts, len(gram))
        products = columns.T @ (columns.T @ gram).T
        if "Intercept" in fixed.names or len(products) == self._parametric:
            considered = list(range(len(products)))
        else:
            considered = self._apart_from_constants(products, columns.T @ sums)
        kept, inverse_root = self._choose(considered, products, columns)
        self.owners = [self._candidates[j].owner for j in kept]
        """The term or component of each fixed effect."""
        self.columns = columns[:, kept] @ inverse_root.T
        """The map from the fixed effects to the local columns, under which they are orthonormal."""
        self.in_columns = inverse_root.T * np.sqrt(np.diag(products))[kept, None]
        """The map from the fixed effects to the coefficients of their own columns, each scaled to size 1."""
        self.log_det = -2 * float(np.log(np.diag(inverse_root)).sum())
        """log det FᵀWF before they were made so."""

    def _apart_from_constants(self, products: np.ndarray, sums: np.ndarray) -> list[int]:
        """Leave out the centred line of s(x) where, beside x, it would bring in an intercept."""
        products = np.block([[products, sums[:, None]], [sums, self._total]])
        sizes = np.sqrt(np.maximum(np.diag(products), 1e-300))
        products = products / np.outer(sizes, sizes)
        ones = len(sums)
        kept: list[int] = []
        for j, candidate in enumerate(self._candidates):
            if candidate.centred:
                own = [i for i in kept if self._candidates[i].variables <= candidate.variables] + [ones]
                explained = products[j, own] @ linalg.pinvh(products[np.ix_(own, own)]) @ products[own, j]
                if explained > 1 - _SPANNED:
                    continue
            kept.append(j)
        return kept

    def _choose(
        self, considered: Sequence[int], products: np.ndarray, columns: np.ndarray
    ) -> tuple[list[int], np.ndarray]:
        """Cholesky's method, skipping spanned columns. Returns the rest, and the factor's inverse."""
        p = self._parametric
        kept = list(range(p))
        inverse = np.zeros(products.shape)
        if p:
            inverse[:p, :p] = linalg.lapack.dtrtri(np.linalg.cholesky(products[:p, :p]), lower=True)[0]
        for j in considered[p:]:
            count = len(kept)
            projection = inverse[:count, :count] @ products[kept, j]
            slopes = projection @ inverse[:count, :count]
            left = products[j, j] - projection @ projection
            if left > _SPANNED * products[j, j]:
                inverse[count, : count + 1] = np.append(-slopes, 1) / np.sqrt(left)
                kept.append(j)
                continue
            size = np.sqrt(products[j, j])
            matters = np.abs(slopes) * np.sqrt(np.diag(products)[kept]) > 1e-4 * size
            self._give_up(j, np.array(kept, int)[matters].tolist())
            self.aliases.append(
                Alias(columns[:, j] - columns[:, kept] @ slopes, 1e-4 * size / self._total**0.5)
            )
        return kept, inverse[: len(kept), : len(kept)]

    def _give_up(self, j: int, spanning: list[int]) -> None:
        """Tell of a free column that others span, unless it is only the x beside an s(x)."""
        column = self._candidates[j]
        others = [self._candidates[i] for i in spanning]
        if all(other.variables <= column.variables for other in others):
            return
        names = ", ".join(dict.fromkeys(other.owner for other in others if other.variables))
        if any(other.variables & column.variables for other in others):
            self.notes.append(
                f"The straight part of {column.owner} is already in {names}, and is shown there."
            )
        elif max(spanning) < self._parametric:
            self.dropped.append(f"the straight part of {column.owner}")
        else:
            raise ValueError(
                f"The term(s) {names}, {column.owner} are collinear in these rows, so their curves cannot "
                "be told apart; drop one."
            )

    def undetermined(self, local: sparse.csr_array) -> np.ndarray:
        """Which of some functionals depend on an alias."""
        result = np.zeros(local.shape[0], bool)
        if self.aliases:
            # Rounding grows with a row's distance from the data.
            distance = abs(local) @ np.linalg.norm(self.columns, axis=1) * np.sqrt(self._total)
            for weights, tolerance in self.aliases:
                result |= np.abs(local @ weights) > tolerance * np.maximum(distance, 1)
        return result


def _candidates(fixed: Fixed, starts: Mapping[Term, int], width: int) -> tuple[list[FreeColumn], np.ndarray]:
    """Every unpenalised column, the parametric ones first, and their weights on all the local columns."""
    expression = fixed.expression
    placed = [
        (FreeColumn(expression.terms[j], j, np.ones(1), frozenset(expression.variables[j]), False), fixed)
        for j in fixed.kept
    ]
    placed += [(column, term) for term in starts for column in term.free]  # type: ignore[misc]
    columns = np.zeros((width, len(placed)))
    for j, (column, term) in enumerate(placed):
        first = starts[term] + column.first_column
        columns[first : first + len(column.weights), j] = column.weights
    return [column for column, _ in placed], columns
