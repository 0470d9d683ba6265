"""Terms and variables, evaluated on the rows of the fit and then alike on any others."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from bayespline.formula.frames import Rows
from bayespline.formula.layouts import lay_out
from bayespline.formula.limits import check_coefficients
from bayespline.formula.operands import Operand, refuse_other_rows, shown
from bayespline.formula.text import bare
from bayespline.inputs.columns import Column, column
from bayespline.smoothing.observations import check_size

__all__ = ["Expression", "Variable", "check_coefficients"]


class Expression:
    """A sum of formulaic's terms, with its levels and transforms fixed by the rows of the fit.

    A row with a new level, or a value that is not a number, is flagged in the `Rows` that hold it.
    """

    def __init__(self, text: str, rows: Rows) -> None:
        self.text = text
        self._layout = lay_out(text, rows)
        self.names = self._layout.names  # of each column
        self.terms = self._layout.terms  # the term of each column, which for the intercept is "1"
        self.variables = self._layout.variables  # the data's columns behind each column
        self.factors = {operand.text for operand in self._layout.operands if operand.levels is not None}
        for term, values in self._layout.numeric_columns(rows):
            check_size(shown(term), values)
        for operand in self._layout.operands:
            refuse_other_rows(operand, rows)

    def __call__(self, rows: Rows) -> sparse.csr_array:
        """The columns at some rows, as a new sparse matrix."""
        return self._layout.sparse(rows)

    def dense(self, rows: Rows) -> np.ndarray:
        """The same as a new array, which is quicker for a few columns."""
        return self._layout.dense(rows)


class Variable:
    """One number for each row: a column, or an expression in columns. `term` is for errors."""

    def __init__(self, text: str, rows: Rows, term: str, predictor: bool = True) -> None:
        self.name = bare(text)
        self.row_by_row = True  # whether each row's value depends on that row alone, as a predictor's must
        self._operand = None
        if not rows.formula.columns_in(text):
            raise ValueError(f"{text} in {term} uses no column of data; name one, without quotes.")
        if self.name in rows.factors and not rows.factors[self.name]:
            raise ValueError(f"{self.name} in {term} is a factor; give a column of numbers or dates.")
        if self.name in rows.frame:
            return
        self._operand = Operand(text, rows)
        if self._operand.levels is not None or self._operand.width(rows) != 1:
            raise ValueError(f"{text} in {term} does not give one number for each row; simplify it.")
        check_size(text, self(rows).values)
        if predictor:
            refuse_other_rows(self._operand, rows)
        else:
            self.row_by_row = self._operand.is_row_by_row(rows)

    def __call__(self, rows: Rows, dates: bool = True) -> Column:
        if self._operand is None:
            return column(rows.frame[self.name], self.name, dates=dates)
        if not len(rows.frame):
            return Column(np.empty(0), self.name)
        values = self._operand.numbers(rows)[:, 0]
        is_finite = np.isfinite(values)
        rows.flag_not_finite(~is_finite, shown(self.name))
        return Column(np.where(is_finite, values, 0), self.name)
