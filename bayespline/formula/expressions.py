"""formulaic's expressions, evaluated on the rows of the fit and then alike on any others."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayespline.formula.frames import Rows
from bayespline.formula.text import bare, is_coded
from bayespline.inputs.columns import Column, column
from bayespline.smoothing.observations import check_size

MAX_DENSE = 5000
"""The most coefficients outside the largest grouping factor."""


def check_coefficients(count: int, what: str = "The model") -> None:
    """Refuse a dense part that is too large."""
    if count > MAX_DENSE:
        raise ValueError(
            f"{what} has {count:,} or more coefficients, and the limit outside the largest grouping factor "
            f"is {MAX_DENSE:,}; use a smaller k, fewer levels, or fewer grouping factors."
        )


class Expression:
    """Terms of formulaic's, with their levels and transforms fixed by the rows of the fit."""

    def __init__(self, text: str, rows: Rows, predictor: bool = True) -> None:
        self.text = text
        # A factor alone has an indicator for every level, so a row of zeros is a level not seen before.
        self._indicators: dict[str, Any] = {}
        self.shared: str | None = None
        self._spec, self.names, self.terms = None, ["Intercept"], ["1"]
        self.variables: list[set[str]] = [set()]  # the data's columns behind each of these
        if text == "1":
            return
        _check_levels(text, rows)
        matrix = _evaluate(text, text, rows)
        self._spec = matrix.model_spec
        self.names = list(self._spec.column_names)
        self.terms = [str(row.term) for row in self._spec.structure for _ in row.columns]
        self.variables = [
            {name for factor in row.term.factors for name in rows.formula.columns_of(factor.expr)}
            if str(row.term) != "1"
            else set()
            for row in self._spec.structure
            for _ in row.columns
        ]
        if "Intercept" in self.terms:
            raise ValueError("The term Intercept has the name of the model's constant; rename the column.")
        for term in self._spec.formula:
            for factor in term.factors:
                levels = self._spec.encoder_state.get(factor.expr, (None, {}))[1].get("categories")
                if levels is not None and len(levels) < 2:
                    raise ValueError(
                        f"The factor {factor.expr} has only one level, {levels[0]!r}; remove the term."
                    )
                if levels is not None and factor.expr not in self._indicators:
                    alone = f"`{factor.expr}`" if factor.expr in rows.frame else f"{{{factor.expr}}}"
                    self._indicators[factor.expr] = _evaluate(f"0 + {alone}", text, rows).model_spec
        values = sparse.csc_array(matrix.__wrapped__, dtype=float)
        if np.isfinite(values.data).all():  # otherwise `__call__` reports the rows
            for term, entries in zip(self.terms, np.split(values.data, values.indptr[1:-1]), strict=False):
                check_size(_shown(term), entries)
            self.shared = self._shared_term(values, rows)
        if self.shared and predictor:
            raise ValueError(
                f"The term {_shown(self.shared)} depends on other rows than its own, so it would change "
                "with the rows to be predicted; use center(x) or scale(x), or make it a column."
            )

    def _shared_term(self, matrix: sparse.csc_array, rows: Rows) -> str | None:
        """A term such as `x - x.mean()`, whose value at a row depends on the other rows."""
        terms, sizes = np.array(self.terms), np.sqrt(matrix.power(2).sum(axis=0))
        for term in dict.fromkeys(self.terms):
            if not rows.formula.is_code(term):
                continue
            own = terms == term
            mixed = matrix @ (own * np.arange(1, len(own) + 1) / np.where(sizes > 0, sizes, 1))
            for row in (mixed.argmin(), mixed.argmax()):  # such code shows most at the extremes
                try:
                    alone = _evaluate(self._spec, self.text, replace(rows, frame=rows.frame.iloc[[row]]))
                    gap = np.abs(alone.toarray()[0] - matrix[[row]].toarray()[0])
                except ValueError:
                    gap = np.full(len(own), np.nan)
                if not (gap <= 1e-10 * sizes)[own].all():
                    return term
        return None

    def __call__(self, rows: Rows) -> sparse.csr_array:
        if self._spec is None:
            return sparse.csr_array(np.ones((len(rows.frame), 1)))
        if not self.names or not len(rows.frame):
            return sparse.csr_array((len(rows.frame), len(self.names)))
        for name, spec in self._indicators.items():
            unseen = abs(sparse.csr_array(_evaluate(spec, self.text, rows).__wrapped__)).sum(axis=1) == 0
            if unseen.any():
                level = rows.frame[rows.formula.columns_of(name)].iloc[unseen.argmax()].tolist()
                rows.flag(
                    unseen, f"The factor {name} has the new level {level[0]!r}", "use the levels of the fit"
                )
        matrix = sparse.csr_array(_evaluate(self._spec, self.text, rows).__wrapped__, dtype=float)
        broken = ~np.isfinite(matrix.data)
        if broken.any():
            at = np.zeros(matrix.shape[0], bool)
            at[matrix.tocoo().row[broken]] = True
            term = _shown(self.terms[matrix.indices[broken.argmax()]])
            rows.flag(at, f"The term {term} is NaN or infinite", "change the transform, or remove those rows")
            matrix.data[broken] = 0
        return matrix


def _shown(text: str) -> str:
    """Terms without what this module and the parser put around them."""
    return re.sub(r"^(0 \+ )?I\(([^:]*)\)$", r"\2", text.removeprefix("1 + "))


@contextmanager
def _formulaic(text: str) -> Iterator[None]:
    """Turn any failure of a formula's code into an error that names the terms."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # of new levels and of NaN, which are errors here
            yield
    except MemoryError:
        raise
    except Exception as error:
        reason = (str(error) or repr(error)).splitlines()[0].rstrip(".")
        raise ValueError(
            f"The term(s) {_shown(text)} cannot be evaluated: {reason}; correct the formula, or the columns."
        ) from error


def _check_levels(text: str, rows: Rows) -> None:
    """Refuse factors of too many levels before formulaic makes a column for each."""
    import formulaic

    with _formulaic(text):
        terms = list(formulaic.Formula(text))
    for term in terms:
        least = math.prod(max(_count_levels(factor.expr, rows) - 1, 1) for factor in term.factors)
        check_coefficients(least, f"The term {term}")


def _count_levels(code: str, rows: Rows) -> int:
    """The levels of a factor, or 0 for numbers and wherever only formulaic can tell."""
    if code in rows.frame:
        return rows.frame[code].nunique() if code in rows.factors else 0
    if not code.startswith("C("):
        return 0
    for name in rows.formula.columns_in(code):
        if is_coded(name, code):
            return rows.frame[name].nunique()
    with suppress(ValueError), _formulaic(code):
        names = {"np": np, **rows.formula.context, **rows.for_formulaic(code)}
        return pd.Series(eval(code, names | {"C": lambda values, *_, **__: values})).nunique()
    return 0


def _evaluate(spec: Any, text: str, rows: Rows) -> Any:
    from formulaic import model_matrix

    frame, context = rows.for_formulaic(text), rows.formula.context
    options = {"output": "sparse", "na_action": "ignore"} if isinstance(spec, str) else {}
    with _formulaic(text):
        return model_matrix(spec, frame, context=context, **options)


class Variable:
    """One number for each row: a column, or an expression in columns."""

    def __init__(self, text: str, rows: Rows, term: str, predictor: bool = True) -> None:
        self.name = bare(text)
        if not rows.formula.columns_in(text):
            raise ValueError(f"{text} in {term} uses no column of data; name one, without quotes.")
        if self.name in rows.factors and not rows.factors[self.name]:
            raise ValueError(f"{self.name} in {term} is a factor; give a column of numbers or dates.")
        self._expression = None if self.name in rows.frame else Expression(f"0 + I({text})", rows, predictor)
        if self._expression is not None and len(self._expression.names) != 1:
            raise ValueError(f"{text} in {term} does not give one number for each row; simplify it.")

    @property
    def row_by_row(self) -> bool:
        """Whether each row's value depends on that row alone, as a predictor's must."""
        return self._expression is None or self._expression.shared is None

    def __call__(self, rows: Rows, dates: bool = True) -> Column:
        if self._expression is None:
            return column(rows.frame[self.name], self.name, dates=dates)
        return Column(self._expression(rows).toarray()[:, 0], self.name)
