"""The random effects of one grouping factor."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from bayespline.additive.formula import GroupSpec
from bayespline.additive.frames import Expression, Rows
from bayespline.inputs.matrices import dependent_columns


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
        self._keys = self._keys_of(rows).unique().sort_values()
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
        fresh, labels = keys[new].factorize()
        if len(labels) and set(map(_spelling, labels)) & set(map(_spelling, self._keys)):
            raise ValueError(
                f"The labels of {self.name} are of another type than in the fit, such as {labels[0]!r} beside "
                f"{self._keys[0]!r}; convert the column, so that its levels are recognised."
            )
        codes[new] = known + fresh
        entries = (self._columns(rows) @ self.whitener).ravel(), (q * codes[:, None] + np.arange(q)).ravel()
        shape = len(codes), (known + len(labels)) * q
        matrix = sparse.csr_array((*entries, q * np.arange(len(codes) + 1)), shape=shape)
        return matrix[:, : known * q], matrix[:, known * q :]


def _spelling(key: object) -> tuple[str, ...]:
    return tuple(str(part).removesuffix(".0") for part in (key if isinstance(key, tuple) else (key,)))
