"""From operands to the columns of a model: main effects directly, and anything else by formulaic.

Both ways give the same names in the same order. The first takes a small part of the time.
"""

from __future__ import annotations

import keyword
import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayespline.formula.code import evaluating, with_powers
from bayespline.formula.frames import Rows
from bayespline.formula.limits import check_coefficients, count_terms
from bayespline.formula.operands import Operand, shown
from bayespline.formula.text import bare, factor_column, signed_terms, unquoted


def lay_out(text: str, rows: Rows) -> MainEffects | Products:
    """The columns of a sum of formulaic's terms."""
    has_intercept = True
    operands = []
    for sign, term in signed_terms(text):
        if sign + term in ("+1", "+0", "-1"):
            has_intercept = sign + term == "+1"
        elif sign == "+" and _is_plain(term, rows.formula.columns):
            operands.append(bare(term))
        else:
            return Products(text, rows)
    return MainEffects([_operand(name, rows) for name in dict.fromkeys(operands)], has_intercept)


def _is_plain(term: str, columns: tuple[str, ...]) -> bool:
    """Whether a term is a column, or C(column) as formulaic would write it."""
    name = factor_column(term)[0]
    if name not in columns:
        return False
    if term == f"C({name})":
        return name.isidentifier() and not keyword.iskeyword(name)
    return (term == bare(term) and term.isidentifier()) or (term[0] == "`" and not unquoted(term).strip("_"))


def _operand(text: str, rows: Rows) -> Operand:
    operand = Operand(text, rows)
    if text == "Intercept":
        raise ValueError("The term Intercept has the name of the model's constant; rename the column.")
    if operand.levels is not None:
        check_coefficients(len(operand.levels) - 1, f"The term {text}")
        if len(operand.levels) < 2:
            rows.refuse_faults()
            raise ValueError(
                f"The factor {text} has only one level, {operand.levels.tolist()[0]!r}; remove the term."
            )
    return operand


class MainEffects:
    """An intercept, columns of numbers, and factors in treatment coding."""

    def __init__(self, operands: list[Operand], has_intercept: bool) -> None:
        self.operands = operands
        self.names = ["Intercept"] if has_intercept else []
        self.terms = ["1"] if has_intercept else []
        self.variables: list[set[str]] = [set()] if has_intercept else []
        self._has_intercept = has_intercept
        self._starts = []  # the column of each operand, or of its first level that has one
        self._skipped = []  # how many of each operand's levels have no column
        spans_constant = has_intercept
        for operand in operands:
            if operand.levels is None:
                names = [operand.text]
            elif spans_constant:
                names = [f"{operand.text}[T.{level}]" for level in operand.levels[1:]]
            else:
                names = [f"{operand.text}[{level}]" for level in operand.levels]
            self._starts.append(len(self.names))
            self._skipped.append(int(spans_constant))
            spans_constant |= operand.levels is not None
            self.names += names
            self.terms += [f"`{operand.text}`" if ":" in operand.text else operand.text] * len(names)
            self.variables += [set(operand.columns) for _ in names]
        check_coefficients(len(self.names))

    def _entries(self, rows: Rows) -> list[tuple[Any, Any]]:
        """For each term, the one column that a row touches, and the value there."""
        entries: list[tuple[Any, Any]] = [(0, 1.0)] if self._has_intercept else []
        for operand, start, skipped in zip(self.operands, self._starts, self._skipped, strict=True):
            values = operand(rows)
            if operand.levels is not None:
                places = values.codes.astype(np.intp) - skipped
                entries.append((start + np.maximum(places, 0), places >= 0))
            elif np.isnan(values).any():
                rows.flag_not_finite(np.isnan(values), operand.text)
                entries.append((start, np.nan_to_num(values)))
            else:
                entries.append((start, values))
        return entries

    def dense(self, rows: Rows) -> np.ndarray:
        matrix = np.zeros((len(rows.frame), len(self.names)))
        for columns, values in self._entries(rows):
            matrix[slice(None) if np.isscalar(columns) else np.arange(len(matrix)), columns] = values
        return matrix

    def sparse(self, rows: Rows) -> sparse.csr_array:
        entries = self._entries(rows)
        shape = len(rows.frame), len(entries)
        indices = np.empty(shape, np.int32 if math.prod(shape) < 2**31 else np.int64)
        data = np.empty(shape)
        for j, (columns, values) in enumerate(entries):
            indices[:, j] = columns
            data[:, j] = values
        starts = len(entries) * np.arange(shape[0] + 1, dtype=indices.dtype)
        matrix = sparse.csr_array((data.ravel(), indices.ravel(), starts), shape=(shape[0], len(self.names)))
        matrix.eliminate_zeros()
        return matrix

    def numeric_columns(self, rows: Rows) -> list[tuple[str, np.ndarray]]:
        """The term and the entries of each column that may have any size."""
        return [(operand.text, operand(rows)) for operand in self.operands if operand.levels is None]


class Products:
    """Any terms. formulaic expands them, and chooses each factor's coding so that the rank is full."""

    def __init__(self, text: str, rows: Rows) -> None:
        import formulaic
        from formulaic.parser.types import Factor, Term

        self._text = text
        count_terms(text)
        with evaluating(text):
            terms = [list(term.factors) for term in formulaic.Formula(with_powers(text, rows))]
        texts = [factor.expr for term in terms for factor in term if factor.eval_method.value != "literal"]
        operands = {text: _operand(text, rows) for text in dict.fromkeys(texts)}
        self.operands = list(operands.values())
        _check_widths([[operands[f.expr] for f in term if f.expr in operands] for term in terms], rows)

        # The operands are evaluated here, so formulaic has only to look their values up.
        lookups = {text: Factor(text, eval_method="lookup") for text in operands}
        expanded = [Term([lookups.get(factor.expr, factor) for factor in term]) for term in terms]
        matrix = self._multiply(expanded, rows, output="sparse", na_action="ignore")
        self._spec = matrix.model_spec
        self.names = list(self._spec.column_names)
        self.terms = []
        self.variables = []
        for term, _, columns in self._spec.structure:
            used = [operands[factor.expr] for factor in term.factors if factor.expr in operands]
            self.terms += [str(term)] * len(columns)
            self.variables += [{name for operand in used for name in operand.columns} for _ in columns]
        rows.evaluated[self] = self._finite(matrix, rows)

    def _multiply(self, spec: Any, rows: Rows, **options: str) -> Any:
        from formulaic import model_matrix

        values = {operand.text: operand(rows) for operand in self.operands}
        for text, value in values.items():
            if type(value) is pd.Categorical:
                values[text] = pd.Series(value)
        with evaluating(self._text):
            return model_matrix(spec, pd.DataFrame(index=range(len(rows.frame))), context=values, **options)

    def _finite(self, product: Any, rows: Rows) -> sparse.csr_array:
        """The matrix with 0 for what is not a number, whose rows are flagged."""
        matrix = sparse.csr_array(product.__wrapped__, dtype=float)
        broken = ~np.isfinite(matrix.data)
        if broken.any():
            faulty = np.zeros(matrix.shape[0], bool)
            faulty[matrix.tocoo().row[broken]] = True
            rows.flag_not_finite(faulty, shown(self.terms[matrix.indices[broken.argmax()]]))
            matrix.data[broken] = 0
        return matrix

    def dense(self, rows: Rows) -> np.ndarray:
        return self.sparse(rows).toarray()

    def sparse(self, rows: Rows) -> sparse.csr_array:
        if not self.names or not len(rows.frame):
            return sparse.csr_array((len(rows.frame), len(self.names)))
        if self not in rows.evaluated:
            rows.evaluated[self] = self._finite(self._multiply(self._spec, rows), rows)
        return rows.evaluated[self].copy()

    def numeric_columns(self, rows: Rows) -> list[tuple[str, np.ndarray]]:
        """The term and the entries of each column that may have any size."""
        matrix = self.sparse(rows).tocsc()
        return list(zip(self.terms, np.split(matrix.data, matrix.indptr[1:-1]), strict=False))


def _check_widths(terms: list[list[Operand]], rows: Rows) -> None:
    """Refuse too many columns before formulaic makes them."""
    total = 0
    for term in terms:
        widths = [operand.width(rows) for operand in term]
        # A term is given whichever of its margins no other term holds, so the model has all of its cells.
        check_coefficients(math.prod(widths) - 1, f"The term {':'.join(operand.text for operand in term)}")
        total += math.prod(
            width - (operand.levels is not None) for width, operand in zip(widths, term, strict=True)
        )
        check_coefficients(total)
