"""What terms are products of: a column, or a piece of code, which gives numbers or labels."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayespline.formula.code import Code, evaluating
from bayespline.formula.frames import NUMERIC_KINDS, Rows, first_label
from bayespline.formula.functions import used_levels, with_levels
from bayespline.formula.text import factor_column


def shown(term: str) -> str:
    """A term for a message, without the I() around it."""
    return re.sub(r"^I\(([^:]*)\)$", r"\1", term)


class Operand:
    """One of formulaic's factors, with its kind and levels fixed by the rows of the fit.

    Its value is an array, a `Categorical`, or what one of formulaic's transforms returns.
    """

    def __init__(self, text: str, rows: Rows) -> None:
        self.text = text
        self.columns = rows.formula.columns_of(text)
        self._is_coded = text not in self.columns and factor_column(text) == (*self.columns, True)
        self._code = None if text in self.columns or self._is_coded else Code(text, rows)
        value = self._evaluate(rows)
        labels = _labels_in(value)
        self.levels = None if labels is None else labels.categories
        rows.evaluated[self] = self._as_at_fit(value if labels is None else _like(value, labels), rows)

    def __call__(self, rows: Rows) -> Any:
        if self not in rows.evaluated:
            rows.evaluated[self] = self._as_at_fit(self._evaluate(rows), rows)
        return rows.evaluated[self]

    def numbers(self, rows: Rows) -> np.ndarray:
        """The value as a matrix with a row for each row; for labels, their places among the levels."""
        value = _unwrapped(self(rows))
        if self.levels is not None:
            return value.codes[:, None].astype(float)
        if isinstance(value, dict):  # a basis of formulaic's
            value = np.column_stack([part for key, part in value.items() if not str(key).startswith("__")])
        with evaluating(shown(self.text)):
            matrix = np.asarray(value, dtype=float)
        return matrix[:, None] if matrix.ndim == 1 else matrix

    def width(self, rows: Rows) -> int:
        """The number of its levels, or of its columns of numbers."""
        if self.levels is not None:
            return len(self.levels)
        return 1 if self._code is None or _is_categorical(self(rows)) else self.numbers(rows).shape[1]

    def is_row_by_row(self, rows: Rows) -> bool:
        """Whether each row's value depends on that row alone, unlike that of `x - x.mean()`."""
        if self._code is None or (self.levels is None and _is_categorical(self(rows))):
            return True
        matrix = self.numbers(rows)
        if rows.faults or not np.isfinite(matrix).all():
            return True  # there is a plainer error to report
        sizes = np.abs(matrix).max(axis=0, initial=0)
        mixed = matrix @ (np.arange(1, len(sizes) + 1) / np.where(sizes > 0, sizes, 1))
        for row in (mixed.argmin(), mixed.argmax()):  # such code shows most at the extremes
            alone = replace(rows, frame=rows.frame.iloc[[row]], faults=[])
            try:
                is_same = (np.abs(self.numbers(alone)[0] - matrix[row]) <= 1e-9 * sizes).all()
            except ValueError:
                return False
            if alone.faults or not is_same:
                return False
        return True

    def _evaluate(self, rows: Rows) -> Any:
        if self._code is None:
            values = rows.values(self.columns[0], keep_integers=self._is_coded)
            return pd.Categorical(values) if self._is_coded or isinstance(values, pd.Series) else values
        value = self._code(rows)
        if not isinstance(_unwrapped(value), dict) and np.shape(_unwrapped(value))[:1] != (len(rows.frame),):
            raise ValueError(f"The term {shown(self.text)} does not give a value for each row; use a column.")
        return np.asarray(value) if isinstance(value, list | tuple) else value

    def _as_at_fit(self, value: Any, rows: Rows) -> Any:
        """Labels get the fit's levels, and one column of numbers becomes floats."""
        if self.levels is None:
            if isinstance(value, dict) or hasattr(value, "__formulaic_metadata__") or np.ndim(value) > 1:
                return value
            if self._code is None:
                return np.asarray(value, dtype=float)
            with evaluating(shown(self.text)):
                return pd.Series(value).to_numpy(dtype=float, na_value=np.nan)
        labels = with_levels(_unwrapped(value), self.levels)
        unseen = labels.isna()
        if unseen.any():
            level = first_label(rows.frame[self.columns[0]][unseen])
            rows.flag(
                unseen, f"The factor {self.text} has the new level {level}", "use the levels of the fit"
            )
        return _like(value, labels)


def refuse_other_rows(operand: Operand, rows: Rows) -> None:
    """Refuse a predictor whose value at a row depends on the other rows."""
    if not operand.is_row_by_row(rows):
        raise ValueError(
            f"The term {shown(operand.text)} depends on other rows than its own, so it would change "
            "with the rows to be predicted; use center(x) or scale(x), or make it a column."
        )


def _unwrapped(value: Any) -> Any:
    """formulaic's transforms wrap their values in notes on how to encode them."""
    return value.__wrapped__ if hasattr(value, "__formulaic_metadata__") else value


def _like(value: Any, labels: pd.Categorical) -> Any:
    """The labels, with any contrasts that `value` has."""
    if not hasattr(value, "__formulaic_metadata__"):
        return labels
    return type(value)(labels, metadata=value.__formulaic_metadata__)


def _is_categorical(value: Any) -> bool:
    return (
        hasattr(value, "__formulaic_metadata__") and value.__formulaic_metadata__.kind.value == "categorical"
    )


def _labels_in(value: Any) -> pd.Categorical | None:
    """A factor's labels with their levels. None for numbers, and for `hashed`, which takes any label."""
    inner = _unwrapped(value)
    if _is_categorical(value):
        has_levels = isinstance(inner, pd.Categorical) or value.__formulaic_metadata__.spans_intercept
        return pd.Categorical(inner) if has_levels else None
    if isinstance(inner, dict) or np.ndim(inner) != 1:
        return None
    is_numeric = pd.api.types.infer_dtype(inner) in (*NUMERIC_KINDS, "boolean", "complex")
    return None if is_numeric else used_levels(inner)
