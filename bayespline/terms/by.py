"""`by=` and `reference=`: a curve or a surface for each level of a factor, or one times a number."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayespline.formula.expressions import Variable
from bayespline.formula.frames import Rows, first_label
from bayespline.formula.text import factor_column, split
from bayespline.smoothing.observations import check_size
from bayespline.terms.term import LocalRows

_MOST_CODES = 10
"""Up to this many whole numbers in a column may well be the codes of a factor."""


class Copy(NamedTuple):
    """One of a term's curves or surfaces, and the rows of the fit that shape it."""

    label: str
    """What follows the term's name: `[level]`, or nothing."""
    own: np.ndarray
    """Which rows it acts on."""
    weights: np.ndarray
    """Each row's weight, times the square of a numeric `by`."""
    centred_on: np.ndarray | None
    """The rows over which its weighted mean is 0; None if it keeps its constant."""
    where: str
    """Its rows in words, for an error."""


class By:
    """Which copy each row has, and what multiplies it. Without `by` there is one copy for all."""

    def __init__(self, text: str | None, rows: Rows, term: str, reference: Any = None) -> None:
        self.text = text
        self._term = term
        self.suffix = ""
        """What it adds to its term's name."""
        self.number: Variable | None = None
        self.factor = ""
        """The column whose `levels` each have a copy."""
        self.levels = pd.Index([None])
        self.reference = self.levels[:0]
        """The level that has no copy, if there is one."""
        self.centre_on_all_rows = False
        """For a factor with no fixed term, whose levels' means would otherwise follow their range of x."""
        self.columns = frozenset(rows.formula.columns_in(text or ""))
        if text is None:
            return
        name, wrapped = factor_column(text)
        self.suffix = f":{name}"
        if name in rows.factors or (wrapped and name in rows.frame):
            self.factor = name
            self.levels = _sorted_levels(rows.frame[name], term)
            self.reference = self.levels[:0]
        elif wrapped or len(split(text, ":")) > 1:
            raise ValueError(
                f"by={text} in {term} makes a factor within the formula; add its labels to the data as a "
                "column, and give that column's name."
            )
        else:
            self.number = Variable(text, rows, term)
        if reference is not None:
            position = self._position_of(reference)
            self.reference = self.levels[[position]]
            self.levels = self.levels.delete(position)

    def __len__(self) -> int:
        return len(self.levels)

    def _position_of(self, reference: Any) -> int:
        if not self.factor:
            raise ValueError(
                f"The term {self._term} has a reference level, and {self.text} holds numbers; if they are "
                f"codes, write by=C({self.text})."
            )
        levels = self.levels.tolist()
        if not pd.api.types.is_scalar(reference) or pd.isna(reference) or reference not in levels:
            listed = ", ".join(map(repr, levels[:12])) + (", …" if len(levels) > 12 else "")
            raise ValueError(
                f"The reference {reference!r} in {self._term} is no level of {self.factor} in the rows of "
                f"the fit; choose one of {listed}."
            )
        return levels.index(reference)

    def note_on_codes(self, name: str, shape: str, rows: Rows) -> list[str]:
        """A file has no factors, so say when a number looks like one. `shape` is "curve" or "surface"."""
        if self.number is None or self.number.name not in rows.frame:
            return []
        values = pd.unique(self.number(rows).values)
        if len(values) > _MOST_CODES or (values % 1).any():
            return []
        return [
            f"{name} is one {shape} times the number {self.number.name}. For a {shape} for each of its "
            f"{len(values)} values, write by=C({self.text})."
        ]

    def level_of(self, rows: Rows) -> np.ndarray:
        """The copy that each row has; −1 for the reference level, and for a new one, which is flagged."""
        if not self.factor:
            return np.zeros(len(rows.frame), int)
        values = rows.frame[self.factor]
        codes = self.levels.append(self.reference).get_indexer(np.asarray(values))
        if (codes < 0).any():
            cause = f"The term {self._term} has the new level {first_label(values[codes < 0])}"
            rows.flag(codes < 0, cause, "use the levels of the fit")
        return np.where(codes < len(self), codes, -1)

    def copies(self, rows: Rows, weights: np.ndarray) -> Iterator[Copy]:
        """Each copy, from the rows of the fit."""
        if self.number is not None:
            scale = self.number(rows).values
            rows.refuse_faults()
            check_size("by", scale)
            scaled = weights * scale**2
            yield Copy("", scaled > 0, scaled, None, " where by is not 0")
            return
        codes = self.level_of(rows)
        for code, level in enumerate(self.levels.tolist()):
            own = codes == code
            centred_on = np.ones(len(own), bool) if self.centre_on_all_rows else own
            if self.factor:
                yield Copy(f"[{level}]", own, weights, centred_on, f" for the level {level!r}")
            else:
                yield Copy("", own, weights, centred_on, "")

    def spread(self, local: LocalRows, width: int, rows: Rows) -> LocalRows:
        """Rows in the `width` columns of one copy, as rows in the columns of all."""
        if self.number is not None:
            return LocalRows(local.index, local.values * self.number(rows).values[:, None])
        if not self.factor:
            return local
        codes = self.level_of(rows)[:, None].astype(np.int32)
        return LocalRows(local.index + width * np.maximum(codes, 0), local.values * (codes >= 0))


def _sorted_levels(values: pd.Series, term: str) -> pd.Index:
    """The levels that occur, in a categorical's own order or else sorted. There must be two."""
    levels = pd.Categorical(values).remove_unused_categories().categories
    if len(levels) < 2:
        raise ValueError(
            f"The factor {values.name} in {term} has only one level, {first_label(levels)}; remove the term."
        )
    return levels
