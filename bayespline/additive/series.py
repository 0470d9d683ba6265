"""The series that `correlation=` makes of a table's rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayespline.formula.expressions import Variable
from bayespline.formula.frames import Rows
from bayespline.formula.specs import Formula
from bayespline.inputs.columns import Column, column
from bayespline.inputs.wording import argument
from bayespline.noise.serial import AR1, Series, series_of
from bayespline.terms.levels import Levels


def columns_of(serial: AR1, available: Sequence[Any]) -> list[str]:
    """The columns that it names, which the table must have."""
    names = [*([] if serial.time is None else [serial.time]), *serial.by]
    for name in names:
        if name not in available:
            raise ValueError(
                f"data has no column {name!r}, which {argument('correlation', serial)} names; it has "
                f"{list(available)}."
            )
    return names


def curve_variables(formula: Formula) -> list[str]:
    """The variables of a formula's smooths, group curves and surfaces, as they were written."""
    texts = [spec.x for spec in formula.smooths]
    texts += [spec.curve.x for spec in formula.groups if spec.curve]
    texts += [text for spec in formula.surfaces for text in spec.variables]
    return list(dict.fromkeys(texts))


def time_of(serial: AR1, rows: Rows) -> Column:
    """The time of each row: the column that is named, or else the one variable of the smooths."""
    if serial.time is None:
        texts = curve_variables(rows.formula)
        if len(texts) != 1:
            found = f"its smooths are in {', '.join(texts)}" if texts else "it has no smooth"
            raise ValueError(
                f"The model does not show which column is the time, since {found}; name it, as in "
                f"{argument('correlation', AR1('week', by=serial.by or None))}."
            )
        return Variable(texts[0], rows, "a smooth")(rows)
    if serial.time in rows.factors:
        raise ValueError(
            f"The time {serial.time} is a factor, which has no distances; give a column of numbers or dates."
        )
    return column(rows.frame[serial.time], serial.time, dates=True)


def labels_of(by: Sequence[str], rows: Rows) -> np.ndarray:
    """The series of each row, as an integer."""
    return Levels(by, rows).codes if by else np.zeros(len(rows.frame), dtype=np.int8)


def read_series(serial: AR1, rows: Rows) -> tuple[Column, Series]:
    """The time, and which row follows which."""
    time = time_of(serial, rows)
    groups = [spec.factors for spec in rows.formula.groups if not set(spec.factors) <= set(serial.by)]
    example = AR1(serial.time, by=[*serial.by, *(groups[0] if groups else ["subject"])])
    cure = (
        f"name the column that tells the series apart, as in {argument('correlation', example)}, or average "
        "the rows at each time"
    )
    labels = labels_of(serial.by, rows)
    return time, series_of(time.values, labels, name=time.name, shown=time.times, cure=cure)
