"""The columns that a model reads from a user's table, and which rows it fits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayespline.formula.expressions import Variable
from bayespline.formula.frames import Rows, factors_in, select
from bayespline.formula.specs import Formula
from bayespline.inputs.columns import Column, column_names, common_index, complete_rows, lookup, weight_column
from bayespline.inputs.wording import argument
from bayespline.smoothing.observations import check_size


class Source:
    """A table whose values are shared with the user's, and which a pickle leaves behind."""

    def __init__(self, data: Any = None) -> None:
        if isinstance(data, pd.DataFrame):
            data = data.copy(deep=False)
        self._data = dict(data) if isinstance(data, Mapping) else data

    def __reduce__(self) -> tuple[Any, ...]:
        return Source, ()

    def column(self, name: str, rows: int) -> Any:
        """One column, without its index."""
        if self._data is None:
            raise ValueError(f"A pickled fit has only its model's columns, and not {name!r}; fit it again.")
        if name not in column_names(self._data):
            raise ValueError(f"data has no column {name!r}; it has {column_names(self._data)}.")
        values = select(self._data, [name])[name].array
        if len(values) != rows:
            raise ValueError(f"{name} has {len(values):,} values for {rows:,} rows; give one for each.")
        return values


@dataclass(frozen=True, eq=False)
class Dataset:
    """Each array has every input row."""

    frame: pd.DataFrame
    weights: np.ndarray | None
    """None if the user gave none."""
    complete: np.ndarray
    """The rows that miss no value."""
    used: np.ndarray
    """Those of them that have a positive weight."""
    rows: Rows
    """The used rows."""
    source: Source
    """The user's whole table, from which a check may want more columns."""

    def columns(self, names: Sequence[str]) -> pd.DataFrame:
        """The used rows of any columns of the user's table, which must miss no value there."""
        frame = self.frame.filter([name for name in dict.fromkeys(names) if name in self.frame])
        for name in dict.fromkeys(names):
            if name not in frame:
                frame = frame.assign(**{name: self.source.column(name, len(frame))})
            if missing := int(frame[name][self.used].isna().sum()):
                raise ValueError(
                    f"{name} is missing in {missing:,} of the fit's rows; fit again without them."
                )
        return frame[self.used]

    @property
    def row_weights(self) -> np.ndarray:
        return np.ones(len(self.used)) if self.weights is None else self.weights

    def response(self, text: str) -> Column:
        """A number that a formula's left side gives each row; NaN in the incomplete ones."""
        if self.rows.formula.counts is not None and text == self.rows.formula.response:
            raise ValueError(f"The response {text} needs {argument('family', 'binomial')}.")
        variable = Variable(text, self.rows, "the response", predictor=False)
        y = np.full(len(self.frame), np.nan)
        y[self.used] = variable(self.rows, dates=False).values
        weightless = self.complete & ~self.used
        if weightless.any() and variable.row_by_row:
            others = Rows(self.frame[weightless], self.rows.factors, self.rows.formula)
            y[weightless] = variable(others).values
            for faulty, _ in others.faults:
                y[np.flatnonzero(weightless)[faulty]] = np.nan
        check_size(variable.name, y[self.used])
        return Column(y, variable.name)


def count_rows(data: Any, names: Sequence[Any]) -> int:
    """The length of a table, or of the longest column in a dict."""
    if isinstance(data, Mapping):
        return max((len(data[name]) for name in names if isinstance(data[name], Sized)), default=0)
    return len(data)


def read_dataset(formula: Formula, data: Any, weights: Any, further: Sequence[str] = ()) -> Dataset:
    """The formula's columns and some `further` ones. Warns of the incomplete rows, which are left out."""
    names = list(dict.fromkeys([*formula.columns, *further]))
    frame = select(data, names)
    missing = {name: np.asarray(pd.isna(frame[name].array)) for name in names}
    values = None
    if weights is not None:
        given = weight_column(lookup(data, weights, "weights"))
        index = frame.index if hasattr(data, "index") else None
        common_index({"data": Column(np.empty(len(frame)), "data", index), "weights": given})
        values = given.values
        name = weights if isinstance(weights, str) else given.name
        missing[name if name == "weights" else f"weights ({name})"] = np.isnan(values)
    complete = complete_rows(missing)
    used = complete if values is None else complete & (values > 0)
    if used.sum() < 2:
        raise ValueError(f"data has {used.sum()} complete row(s) of positive weight; a model needs more.")
    if values is not None:
        check_size("weights", values[used])
    kept = frame if used.all() else frame[used]
    return Dataset(frame, values, complete, used, Rows(kept, factors_in(kept), formula), Source(data))
