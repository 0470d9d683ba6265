"""The random effects of one grouping factor."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from bayespline.formula.expressions import Expression
from bayespline.formula.frames import Rows, first_label
from bayespline.formula.parse import GroupSpec
from bayespline.inputs.matrices import dependent_columns

MAX_EFFECTS = 50
"""The most effects for each level. The search is over the entries of their covariance."""


class Group:
    """All terms with one grouping: q effects for each level.

    `blocks` are the runs of effects that are correlated. The model works with the columns
    Z `whitener`, in which each block's cross-product averages to the identity over the levels.
    """

    def __init__(self, specs: Sequence[GroupSpec], rows: Rows, weights: np.ndarray) -> None:
        self.factors, self.text = (
            list(specs[0].factors),
            " + ".join(dict.fromkeys(spec.text for spec in specs)),
        )
        self.name = ":".join(self.factors)
        self.expressions = [Expression(spec.effects, rows) for spec in specs]
        self.effects = [name for expression in self.expressions for name in expression.names]
        self.blocks: list[slice] = []
        for spec, expression in zip(specs, self.expressions, strict=True):
            start, size = self.blocks[-1].stop if self.blocks else 0, len(expression.names)
            if size == 0:
                raise ValueError(f"The term {spec.text} has no effect in it; write 1 for an intercept.")
            step = size if spec.correlated else 1
            self.blocks += [slice(i, i + step) for i in range(start, start + size, step)]
        if len(self.effects) > MAX_EFFECTS:
            raise ValueError(
                f"{self.text} has {len(self.effects):,} effects for each level, and the limit is "
                f"{MAX_EFFECTS}; for a factor f, write (1 | g) + (1 | g:f) in place of (f | g)."
            )
        self._keys = self._keys_of(rows).unique()
        # Factorising can order labels of mixed types, which a plain sort cannot.
        ranks = [pd.factorize(self._keys.get_level_values(i), sort=True)[0] for i in range(len(self.factors))]
        self._keys = self._keys[np.lexsort(ranks[::-1])]
        Z = self._columns(rows) * np.sqrt(weights)[:, None]
        rows.refuse_faults()
        self._check(Z)
        triangles = [np.linalg.qr(Z[:, block], mode="r") / np.sqrt(len(self._keys)) for block in self.blocks]
        self.whitener = linalg.block_diag(
            *(np.linalg.inv(part * np.sign(np.diag(part))[:, None]) for part in triangles)
        )
        self.sizes = np.sqrt((Z**2).mean(axis=0))  # of each weighted column

    def _check(self, Z: np.ndarray) -> None:
        if len(self._keys) < 2:
            raise ValueError(f"The factor {self.name} in {self.text} has only one level; remove the term.")
        if len(self._keys) == len(Z) and "Intercept" in self.effects:
            raise ValueError(
                f"Every level of {self.name} in {self.text} has one row, so its variance cannot be told "
                "from the noise; remove the term."
            )
        if repeated := dependent_columns(Z):
            names = ", ".join(self.effects[j] for j in repeated)
            raise ValueError(f"The effects {names} in {self.text} are collinear; keep each only once.")

    def repeats(self, other: Group, rows: Rows) -> bool:
        """Whether another group has one of these effects on the same sets of rows."""
        if self.shape[0] != other.shape[0] or not set(self.effects) & set(other.effects):
            return False
        return np.array_equal(*(group._keys_of(rows).factorize()[0] for group in (self, other)))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of levels and of effects."""
        return len(self._keys), len(self.effects)

    @property
    def levels(self) -> pd.Index:
        """The levels' labels; those of an interaction are joined by colons."""
        if len(self.factors) == 1:
            return pd.Index(np.asarray(self._keys), name=self.name)
        return pd.Index([":".join(map(str, key)) for key in self._keys], name=self.name)

    def _keys_of(self, rows: Rows) -> pd.Index:
        if len(self.factors) == 1:
            return pd.Index(rows.frame[self.factors[0]])
        return pd.MultiIndex.from_frame(rows.frame[self.factors])

    def _columns(self, rows: Rows) -> np.ndarray:
        return np.hstack([expression(rows).toarray() for expression in self.expressions])

    def __call__(self, rows: Rows) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The rows' weights on the effects of the fit's levels, and on those of new levels."""
        keys, (known, q) = self._keys_of(rows), self.shape
        codes = self._keys.get_indexer(keys)
        new = codes < 0
        fresh, labels = keys[new].factorize() if new.any() else (codes[:0], keys[:0])
        if len(labels) and set(map(_spelling, labels)) & set(map(_spelling, self._keys)):
            raise ValueError(
                f"The labels of {self.name} are of another type than in the fit, such as "
                f"{first_label(labels)} beside {first_label(self._keys)}; convert the column, so that its "
                "levels are recognised."
            )
        codes[new] = known + fresh
        entries = (self._columns(rows) @ self.whitener).ravel(), (q * codes[:, None] + np.arange(q)).ravel()
        shape = len(codes), (known + len(labels)) * q
        matrix = sparse.csr_array((*entries, q * np.arange(len(codes) + 1)), shape=shape)
        return matrix[:, : known * q], matrix[:, known * q :]


def _spelling(key: object) -> tuple[str, ...]:
    return tuple(str(part).removesuffix(".0") for part in (key if isinstance(key, tuple) else (key,)))
