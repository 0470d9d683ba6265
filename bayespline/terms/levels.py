"""The levels of a grouping: one column's labels, or the combinations of several."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayespline.formula.frames import Rows
from bayespline.inputs.labels import find_retyped, joined


class Levels:
    """The levels that occur in the rows of the fit, sorted."""

    def __init__(self, factors: Sequence[str], rows: Rows) -> None:
        self.factors = list(factors)
        self.name = ":".join(factors)
        # Factorising can order labels of mixed types, which a plain sort cannot.
        codes, keys = self._keys_of(rows).factorize(sort=len(factors) == 1)
        if len(factors) > 1:
            ranks = [pd.factorize(keys.get_level_values(i), sort=True)[0] for i in range(len(factors))]
            order = np.lexsort(ranks[::-1])
            codes = np.argsort(order)[codes]
            keys = keys[order]
        self._keys = keys
        self.codes = codes.astype(np.int32)
        """The level of each row of the fit."""

    def __len__(self) -> int:
        return len(self._keys)

    @property
    def labels(self) -> pd.Index:
        """The levels' labels; those of an interaction are joined by colons."""
        if len(self.factors) == 1:
            return pd.Index(np.asarray(self._keys), name=self.name)
        return pd.Index(joined(self._keys.tolist()), name=self.name)

    def divides_like(self, other: Levels) -> bool:
        """Whether another grouping makes the same sets of rows."""
        return len(self) == len(other) and np.array_equal(
            pd.factorize(self.codes)[0], pd.factorize(other.codes)[0]
        )

    def _keys_of(self, rows: Rows) -> pd.Index:
        if len(self.factors) == 1:
            return pd.Index(rows.frame[self.factors[0]])
        return pd.MultiIndex.from_frame(rows.frame[self.factors])

    def __call__(self, rows: Rows) -> np.ndarray:
        """The level of any rows. Those that the fit has not seen are numbered after its own."""
        keys = self._keys_of(rows)
        codes = self._keys.get_indexer(keys)
        is_unseen = codes < 0
        if is_unseen.any():
            unseen, labels = keys[is_unseen].factorize()
            retyped = find_retyped(labels.tolist(), self._keys.tolist())
            if retyped:
                raise ValueError(
                    f"The labels of {self.name} are of another type than in the fit, such as "
                    f"{retyped[0]!r} beside {retyped[1]!r}; convert the column, so that "
                    "its levels are recognised."
                )
            codes[is_unseen] = len(self) + unseen
        return codes.astype(np.int32)
