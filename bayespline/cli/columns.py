"""The columns that a model's options name, each read as numbers, dates or labels as its role needs."""

import argparse
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress

import pandas as pd

from bayespline.additive.series import curve_variables
from bayespline.formula.parse import Formula, bare, names_in, parse
from bayespline.formula.scope import UnknownColumnError
from bayespline.tables.table import Table

_PLAINLY_CODED = re.compile(r"\bC\(\s*(`[^`]*`|[\w.]+)\s*\)")


def wanted_names(options: argparse.Namespace) -> list[str]:
    """The names in the options that may be columns."""
    names = [options.x, options.y, options.weights, options.time, *(options.series or ())]
    for formula in (options.formula, options.sigma):
        names += _variables(formula or "")
    return [name for name in dict.fromkeys(names) if name is not None]


def frame_for(table: Table, formula: str, options: argparse.Namespace) -> pd.DataFrame:
    """The columns of a formula and of its noise, under the names that are given to them there."""
    formulas = [_parsed(table, formula, response=True)]
    if options.sigma is not None:
        formulas.append(_parsed(table, options.sigma, response=False))
    times = [] if options.time is None else [options.time]
    axes = times + [bare(variable) for each in formulas for variable in curve_variables(each)]
    values = [name for each in formulas for name in _used_as_values(each)]
    used = [name for each in formulas for name in each.columns]

    columns = {}
    for name in dict.fromkeys([*used, *times, *(options.series or ())]):
        if name == bare(formulas[0].response):
            columns[name] = table.values(name) if options.family == "binomial" else response(table, name)
        elif name in axes:
            columns[name] = table.axis(name)
        elif name in values:
            columns[name] = table.values(name)
        else:  # It stands only as a group, as a series or in C(), where 01 and 1 differ.
            columns[name] = _in_order_of_numbers(table.labels(name))
            if any(name in _with_numbered_reference(each) for each in formulas):
                columns[name] = _with_whole_numbers(columns[name])
    return pd.DataFrame(columns, pd.RangeIndex(len(table)))


def response(table: Table, name: str) -> pd.Series:
    """Read a response that must be numbers."""
    try:
        return table.numbers(name)
    except ValueError:
        labels = table.values(name)
        if labels.dtype != "category" or labels.nunique() != 2:
            raise
    first, second = labels.cat.categories
    raise ValueError(
        f"column {labels.name!r} holds the labels {first!r} and {second!r}, and no numbers; "
        "for a response with two outcomes, give --family binomial."
    )


class _EveryName(frozenset[str]):
    def __contains__(self, name: object) -> bool:
        return True


def _variables(formula: str) -> list[str]:
    """The names in a formula that are neither called nor a module's."""
    names, calls = names_in(formula, _EveryName())
    modules = ("np.", "bs.", "contr.", "as.")
    # A call such as x.mean() uses the column x.
    names += [call.rpartition(".")[0] for call in calls if "." in call and not call.startswith(modules)]
    return [name for name in dict.fromkeys(names) if not name.startswith(modules)]


class _Columns(Mapping[str, pd.Series]):
    """Those of some names that are columns. One is read only if the parser wants it for its advice."""

    def __init__(self, table: Table, names: list[str]) -> None:
        self._table = table
        self._names = []
        for name in names:
            with suppress(ValueError):
                table.resolve(name)
                self._names.append(name)

    def __getitem__(self, name: str) -> pd.Series:
        return self._table.values(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def _parsed(table: Table, text: str, *, response: bool) -> Formula:
    data = _Columns(table, _variables(text))
    try:
        return parse(text, list(data), len(table), {}, response=response, data=data)
    except UnknownColumnError as error:
        table.resolve(error.name)  # raises an error that lists the file's columns
        raise


def _used_as_values(formula: Formula) -> list[str]:
    texts = [formula.response, formula.fixed, *formula.offsets, *curve_variables(formula)]
    texts += [group.effects for group in formula.groups]
    texts += [term.by for term in formula.smooths + formula.surfaces if term.by]
    return formula.columns_in(_PLAINLY_CODED.sub("1", " + ".join(texts)))


def _with_numbered_reference(formula: Formula) -> list[str]:
    """The factors of terms such as s(x, by=C(diet), reference=1)."""
    return formula.columns_in(*(term.by or "" for term in formula.smooths if isinstance(term.reference, int)))


def _with_whole_numbers(labels: pd.Series) -> pd.Series:
    is_whole = labels.cat.categories.str.fullmatch(r"0|-?[1-9][0-9]*").all()
    return labels.cat.rename_categories(int) if is_whole else labels


def _in_order_of_numbers(labels: pd.Series) -> pd.Series:
    """Put 2 before 10, if every label is a number."""
    levels = labels.cat.categories
    numbers = pd.to_numeric(levels, errors="coerce")
    if numbers.hasnans:
        return labels
    return labels.cat.reorder_categories(levels[numbers.argsort(kind="stable")])
