"""The series along which an additive model's serial check looks."""

from __future__ import annotations

from bayespline.additive.model import Model
from bayespline.additive.series import curve_variables, labels_of, time_of
from bayespline.checks.serial import Timeline
from bayespline.formula.frames import Rows, factors_in
from bayespline.formula.text import bare, is_coded
from bayespline.noise.serial import AR1


def timeline_of(model: Model, asked: AR1) -> Timeline | None:
    """The time and the series that the user `asked` for, completed from the model. None if it has no time."""
    rows = model.data.rows
    own = model.serial
    if own is not None:
        is_own_time = asked.time in (None, time_of(own, rows).name)
        if is_own_time and asked.by in ((), own.by):
            return Timeline(time_of(own, rows), labels_of(own.by, rows), own, is_modelled=True)
    time = asked.time or (own and own.time) or _default_time(rows)
    if time is None:
        if asked.by:
            raise ValueError("The model has no smooth and no group slope to stand for time; give time= too.")
        return None
    frame = model.data.columns([time, *asked.by])
    named = Rows(frame, factors_in(frame), rows.formula)
    values = time_of(AR1(time), named)
    if asked.by:
        return Timeline(values, labels_of(asked.by, named), AR1(time, by=asked.by))

    by = max((group.levels for group in model.design.groups), key=len).factors if model.design.groups else []
    is_implied = not by and [bare(text) for text in curve_variables(rows.formula)] == [time]
    timeline = Timeline(values, labels_of(by, rows), AR1() if is_implied else AR1(time, by=by))
    # Rows at one time may be of different arms or sites, each of which is then a series.
    for name in factors_of(rows) if timeline.has_ties else ():
        finer = list(dict.fromkeys([*by, name]))
        parted = Timeline(values, labels_of(finer, rows), AR1(time, by=finer))
        if not parted.has_ties:
            return parted
    return timeline


def _default_time(rows: Rows) -> str | None:
    """The column of the first smooth or group slope."""
    formula = rows.formula
    texts = [*(spec.x for spec in formula.smooths), *(spec.effects for spec in formula.groups)]
    numbers = [name for text in texts for name in formula.columns_in(text) if not is_coded(name, text)]
    return next((name for name in numbers if name not in rows.factors), None)


def is_factor(name: str, rows: Rows) -> bool:
    """Whether the model takes a column's values for labels."""
    return name in rows.factors or is_coded(name, rows.formula.text)


def factors_of(rows: Rows) -> list[str]:
    """The factors of the fixed terms and of the smooths."""
    return [name for name in rows.formula.predictor_columns(groups=False) if is_factor(name, rows)]
