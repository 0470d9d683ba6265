"""The parametric columns of a model: formulaic's terms."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import linalg, sparse

from bayespline.formula.expressions import Expression
from bayespline.formula.frames import Rows
from bayespline.terms.term import LocalRows, Term

_MOST_DENSE = 8
"""Up to this many columns, rows are held whole."""

_WELL_APART = 1e-2
"""The share of a column's sum of squares that earlier ones must leave, for it to be used as it is."""

_ALIASED = 1e-11
"""The share of a column's norm below which what the earlier columns leave of it is rounding."""


class Fixed(Term):
    """Its local columns are X `mixing`, in which no column is nearly a combination of earlier ones.

    Cross-products square a matrix's condition, so a timestamp would otherwise lose all its digits to
    the intercept, and `a:t` to `a`. An aliased column becomes one that is 0 on the rows of the fit.
    """

    def __init__(self, expression: Expression) -> None:
        self.expression = expression
        self.name = expression.text
        self.text = expression.text
        self.width = len(expression.names)
        self.size = self.width
        self.mixing: sparse.csr_array | None = None
        self.aliased: dict[int, float] = {}
        """For each aliased column, the size up to which its value counts as 0."""

    @property
    def kept(self) -> list[int]:
        """The columns that have a coefficient."""
        return [j for j in range(self.width) if j not in self.aliased]

    @property
    def names(self) -> list[str]:
        """The names of those coefficients."""
        return [self.expression.names[j] for j in self.kept]

    def _columns(self, rows: Rows) -> Any:
        return self.expression.dense(rows) if self.width <= _MOST_DENSE else self.expression(rows)

    def _mixed(self, X: Any) -> LocalRows:
        return LocalRows.of(X if self.mixing is None else X @ self.mixing)

    def __call__(self, rows: Rows) -> LocalRows:
        return self._mixed(self._columns(rows))

    def build(self, rows: Rows, weights: np.ndarray) -> LocalRows:
        X = self._columns(rows)
        rows.refuse_faults()
        roots = np.sqrt(weights)[:, None]
        weighted = X * roots if isinstance(X, np.ndarray) else sparse.csr_array(X.multiply(roots))
        gram = weighted.T @ weighted
        gram = gram if isinstance(gram, np.ndarray) else gram.toarray()
        factor, failed = linalg.lapack.dpotrf(gram, lower=True) if self.width else (gram, False)
        if failed or (np.diag(factor) ** 2 < _WELL_APART * np.diag(gram)).any():
            mixing, aliased = _separate(weighted, gram)
            self.mixing = sparse.csr_array(mixing)
            for j in aliased:
                rounding = np.abs(X @ mixing[:, j]).max()
                typical = np.sqrt(gram[j, j] / weights.sum())
                self.aliased[j] = float(10 * rounding + 1e-10 * typical)
        return self._mixed(X)

    def coefficients(self) -> sparse.csr_array:
        """The map from the coefficients of the local columns to those of X's kept columns."""
        mixing = sparse.eye_array(self.width, format="csr") if self.mixing is None else self.mixing
        return mixing[self.kept]


def _separate(X: Any, gram: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Gram–Schmidt on just the columns that need it. Returns the mixing, and the aliased columns."""
    p = len(gram)
    mixing = np.eye(p)
    inverse = np.zeros((p, p))  # of the Cholesky factor of the mixed columns' cross-products
    sizes = np.zeros(p)  # their norms
    products = gram.copy()  # column j has the earlier mixed columns' products with X's column j
    aliased = []
    for j in range(p):
        earlier = inverse[:j, :j]
        projection = earlier @ products[:j, j]
        squares = gram[j, j]
        rounding = _ALIASED**2 * squares
        while squares > rounding and squares - projection @ projection < _WELL_APART * squares:
            slopes = projection @ earlier
            slopes[np.abs(slopes) * sizes[:j] < 1e-2 * np.sqrt(squares) / j] = 0  # keeps it sparse
            mixing[:, j] -= mixing[:, :j] @ slopes
            rest = X @ mixing[:, j]
            squares = rest @ rest
            products[j] = X.T @ rest
            projection = earlier @ (products[j] @ mixing[:, :j])
        if squares <= rounding:
            aliased.append(j)
            continue
        pivot = np.sqrt(squares - projection @ projection)
        inverse[j, :j] = -(projection @ earlier) / pivot
        inverse[j, j] = 1 / pivot
        sizes[j] = np.sqrt(squares)
    return mixing, aliased
