"""The figure of `(s(t) | g)`: subjects' curves over their population's.

A population's curve is the model along t without its groups. The factors that are constant within
subjects, such as a trial's arm, each give their own; any other variable is held at a typical value.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bayespline.additive.effects import Effects
from bayespline.additive.timeline import is_factor
from bayespline.formula.frames import Rows
from bayespline.inputs.columns import column
from bayespline.laws.law import band_columns
from bayespline.plots.terms import Population, Subjects
from bayespline.terms.domain import in_kind
from bayespline.terms.subjects import SubjectCurves

_MOST_POPULATIONS = 6
_MOST_SUBJECTS = 200
_POINTS = 100


def subjects_panel(effects: Effects, group: SubjectCurves, rows: Rows, response: str) -> Subjects:
    """Of more than 200 subjects, an even share is shown."""
    design = effects.design
    path = _path(group, rows)
    t = group.domain.values(design.rows_of(path))
    others = [name for name in design.columns_needed(groups=False) if name not in path]
    typical = {name: _typical(name, rows) for name in others}
    arms = _arms(group, others, rows)

    count = len(group.levels)
    shown = np.linspace(0, count - 1, min(count, _MOST_SUBJECTS)).round().astype(np.int32)
    times, distances = _distances(effects, group, shown, rows)
    arm_of = (
        arms.groupby(list(arms), observed=True).ngroup().to_numpy() if len(arms.columns) else np.zeros(count)
    )
    populations = []
    for code in np.unique(arm_of[shown]):
        own = np.flatnonzero(arm_of[shown] == code)
        arm = {name: arms[name].iloc[shown[own[0]]] for name in arms}
        points = design.at_table(path.assign(**(typical | arm)), groups=False, strict=False)
        table = pd.DataFrame({"x": t, **band_columns(effects.law, points, effects.band, effects.rng)})
        table = table.sort_values("x")
        heights = np.interp(times[own], table["x"], table["mean"]) + distances[own]
        label = ", ".join(f"{name} {value}" for name, value in arm.items()) or "population"
        populations.append(Population(label, table, np.stack([times[own], heights], axis=2)))
    label = f"each {group.name}" + (f" ({len(shown)} of {count:,})" if len(shown) < count else "")
    return Subjects(response, label, group.domain.axis, populations)


def _path(group: SubjectCurves, rows: Rows) -> pd.DataFrame:
    """The columns that make t, across its range: evenly if there is one, or else as in the data."""
    sources = group.domain.sources
    name = sources[0]
    if len(sources) == 1 and not is_factor(name, rows):
        source = column(rows.frame[name], name, dates=True)
        even = np.linspace(source.values.min(), source.values.max(), 2 * _POINTS)
        return pd.DataFrame({name: in_kind(even, source).shown})
    first_rows = np.unique(group.domain.values(rows), return_index=True)[1]
    return rows.frame[sources].iloc[first_rows[:: len(first_rows) // 1000 + 1]].reset_index(drop=True)


def _typical(name: str, rows: Rows) -> Any:
    """A factor's most common level, or a number's median."""
    values = rows.frame[name]
    return (
        values.value_counts().index[0]
        if is_factor(name, rows)
        else values.sort_values().iloc[len(values) // 2]
    )


def _arms(group: SubjectCurves, names: list[str], rows: Rows) -> pd.DataFrame:
    """For each subject, those factors that are constant within subjects and give few combinations."""
    codes = group.levels.codes
    subjects = rows.frame.iloc[group.first_rows]
    kept: list[str] = []
    for name in names:
        if not is_factor(name, rows):
            continue
        level = pd.factorize(rows.frame[name])[0]
        is_constant = np.array_equal(level[group.first_rows][codes], level)
        if is_constant and len(subjects[[*kept, name]].drop_duplicates()) <= _MOST_POPULATIONS:
            kept.append(name)
    return subjects[kept]


def _distances(
    effects: Effects, group: SubjectCurves, codes: np.ndarray, rows: Rows
) -> tuple[np.ndarray, np.ndarray]:
    """Times across some subjects' rows, and their distances from the population: (subjects, times)."""
    by_subject = pd.Series(group.domain.values(rows)).groupby(group.levels.codes)
    times = np.linspace(by_subject.min()[codes], by_subject.max()[codes], _POINTS, axis=1)
    points = effects.design.of_term(group, group.at(times.ravel(), np.repeat(codes, _POINTS)))
    return times, effects.law.mean(points).reshape(times.shape)
