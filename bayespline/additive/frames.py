"""A table's columns as numbers and factors, and formulaic's expressions evaluated on them."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayespline.additive.formula import Formula, bare
from bayespline.inputs.columns import Column, column, column_names, common_index, lookup
from bayespline.inputs.dates import as_times, to_days


def select(data: Any, names: Sequence[str]) -> pd.DataFrame:
    """A copy of the named columns, on the index of `data`."""
    available = column_names(data)
    for name in names:
        if name not in available:
            raise ValueError(f"data has no column {name!r}, which the formula uses; it has {available}.")
    columns = {name: lookup(data, name, "column") for name in names or available[:1]}
    if isinstance(data, pd.DataFrame):
        return data[list(columns)].copy()
    series, shapes = {}, {}
    for name, values in columns.items():
        is_pandas = isinstance(values, pd.Series | pd.api.extensions.ExtensionArray)
        series[name] = pd.Series(
            values if is_pandas or isinstance(values, list) else np.atleast_1d(values)
        ).array
        shapes[name] = Column(
            np.empty(len(series[name])), name, values.index if isinstance(values, pd.Series) else None
        )
    return pd.DataFrame(series, index=common_index(shapes), copy=True)


def is_factor(values: pd.Series) -> bool:
    """Whether a column holds labels, rather than numbers or dates."""
    if isinstance(values.dtype, pd.CategoricalDtype) or values.dtype.kind == "b":
        return True
    numeric = pd.api.types.infer_dtype(values) in ("integer", "floating", "mixed-integer-float", "decimal")
    return not numeric and as_times(values) is None


@dataclass
class Rows:
    """Complete rows to be evaluated, and the faults that keep any of them from having a value."""

    frame: pd.DataFrame
    factors: Collection[str]
    formula: Formula
    faults: list[tuple[np.ndarray, str]] = field(default_factory=list)

    def flag(self, rows: np.ndarray, cause: str, cure: str) -> None:
        """Record a fault of the rows in a mask."""
        if rows.any():
            first = self.frame.index[rows.argmax()]
            self.faults.append((rows, f"{cause} in {rows.sum()} row(s), the first at index {first}; {cure}."))

    def refuse_faults(self) -> None:
        """Raise the first fault."""
        if self.faults:
            raise ValueError(self.faults[0][1])

    def for_formulaic(self, text: str) -> pd.DataFrame:
        """The columns that `text` uses: factors as categories, dates as days, and plain numbers."""
        columns: dict[str, Any] = {}
        for name in self.formula.columns_in(text):
            values = self.frame[name]
            if values.dtype.kind == "b":
                columns[name] = values.to_numpy(dtype=bool)
            elif name in self.factors:
                columns[name] = pd.Categorical(values).remove_unused_categories()
            elif (times := as_times(values)) is not None:
                columns[name] = to_days(times)
            else:
                columns[name] = (
                    values.to_numpy(dtype=np.int64)
                    if values.dtype.kind in "iu"
                    else column(values, name).values
                )
        return pd.DataFrame(columns, index=pd.RangeIndex(len(self.frame)))


class Expression:
    """Terms of formulaic's, with their levels and transforms fixed by the rows of the fit."""

    def __init__(self, text: str, rows: Rows) -> None:
        self.text = text
        self._spec = _evaluate(text, text, rows).model_spec
        self.names = list(self._spec.column_names)
        self.terms = [str(row.term) for row in self._spec.structure for _ in row.columns]
        # A factor alone has an indicator for every level, so a row of zeros is a level not seen before.
        self._indicators = {}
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

    def __call__(self, rows: Rows) -> sparse.csr_array:
        if not self.names or not len(rows.frame):
            return sparse.csr_array((len(rows.frame), len(self.names)))
        for name, spec in self._indicators.items():
            unseen = abs(sparse.csr_array(_evaluate(spec, self.text, rows).__wrapped__)).sum(axis=1) == 0
            if unseen.any():
                level = rows.frame[rows.formula.columns_in(f"`{name}` {name}")].iloc[unseen.argmax()].tolist()
                rows.flag(
                    unseen, f"The factor {name} has the new level {level[0]!r}", "use the levels of the fit"
                )
        matrix = sparse.csr_array(_evaluate(self._spec, self.text, rows).__wrapped__, dtype=float)
        broken = ~np.isfinite(matrix.data)
        if broken.any():
            at = np.zeros(matrix.shape[0], bool)
            at[matrix.tocoo().row[broken]] = True
            term = self.terms[matrix.indices[broken.argmax()]]
            rows.flag(at, f"The term {term} is NaN or infinite", "change the transform, or remove those rows")
            matrix.data[broken] = 0
        return matrix


def _evaluate(spec: Any, text: str, rows: Rows) -> Any:
    from formulaic import model_matrix
    from formulaic.errors import FormulaicError

    frame, context = rows.for_formulaic(text), rows.formula.context
    options = {"output": "sparse", "na_action": "ignore"} if isinstance(spec, str) else {}
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # of new levels and of NaN, which are errors here
            return model_matrix(spec, frame, context=context, **options)
    except (FormulaicError, SyntaxError) as error:
        reason = str(error).splitlines()[0]
        raise ValueError(f"The terms {text.removeprefix('1 + ')} cannot be evaluated: {reason}") from error


class Variable:
    """One number for each row: a column, or an expression in columns."""

    def __init__(self, text: str, rows: Rows, term: str) -> None:
        self.name = bare(text)
        if self.name in rows.factors and rows.frame[self.name].dtype.kind != "b":
            raise ValueError(f"{self.name} in {term} is a factor; give a column of numbers or dates.")
        self._expression = None if self.name in rows.frame else Expression(f"0 + I({text})", rows)
        if self._expression is not None and len(self._expression.names) != 1:
            raise ValueError(f"{text} in {term} does not give one number for each row; simplify it.")

    def __call__(self, rows: Rows, dates: bool = True) -> Column:
        if self._expression is None:
            return column(rows.frame[self.name], self.name, dates=dates)
        return Column(self._expression(rows).toarray()[:, 0], self.name)
