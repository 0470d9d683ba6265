"""From the file's columns to a fit."""

import argparse
import keyword
import re

import pandas as pd

from bayespline.additive.fit import GammFit
from bayespline.additive.gamm import gamm
from bayespline.cli.reading import hints_from
from bayespline.formula.parse import Formula, bare, names_in, parse
from bayespline.smoothing.fit import SplineFit
from bayespline.smoothing.smooth import smooth
from bayespline.spline.penalty import CURVATURE
from bayespline.tables.reading import read_table
from bayespline.tables.table import Table


def read_columns(options: argparse.Namespace) -> Table:
    """Read the file, looking for the columns that the options name."""
    names = [options.x, options.y] if options.formula is None else _variables(options.formula)
    return read_table(
        options.file, hints_from(options, names + [options.weights] * (options.weights is not None))
    )


def fit_table(table: Table, options: argparse.Namespace) -> SplineFit | GammFit:
    """Fit the model that the options describe."""
    weights = None if options.weights is None else table.numbers(options.weights)
    method = options.method or "reml"
    if options.formula is not None:
        return gamm(options.formula, _frame(table, options.formula), weights=weights, method=method)
    return smooth(
        table.axis(options.x),
        table.numbers(options.y),
        weights=weights,
        penalty=options.penalty or CURVATURE,
        method=method,
        lam=options.lam,
        edf=options.edf,
        sigma_w=options.sigma_w,
    )


class _EveryName(frozenset[str]):
    def __contains__(self, name: object) -> bool:
        return True


def _variables(formula: str) -> list[str]:
    """The names in a formula that are neither called nor Python's own."""
    names, calls = names_in(formula, _EveryName())
    modules = ("np.", "bs.", "contr.")
    # A call such as x.mean() uses the column x.
    names += [call.rpartition(".")[0] for call in calls if "." in call and not call.startswith(modules)]
    return [name for name in dict.fromkeys(names) if not name.startswith(modules)]


def _frame(table: Table, text: str) -> pd.DataFrame:
    """The formula's columns, under the names that it gives them, each read as its terms need."""
    from formulaic.transforms import TRANSFORMS

    names = []
    for name in _variables(text):
        try:
            table.resolve(name)
            names.append(name)
        except ValueError:
            if not (keyword.iskeyword(name) or name in TRANSFORMS):
                raise
    formula = parse(text, names, len(table), {})
    return pd.DataFrame({name: _column(table, name, formula) for name in names}, pd.RangeIndex(len(table)))


def _column(table: Table, name: str, formula: Formula) -> pd.Series:
    if name == bare(formula.response):
        return table.numbers(name)
    if any(name == bare(smooth.x) for smooth in formula.smooths):
        return table.axis(name)
    terms = [formula.response, formula.fixed, *(group.effects for group in formula.groups)]
    terms += [f"{smooth.x} + {smooth.by or 1}" for smooth in formula.smooths]
    if name in formula.columns_in(re.sub(r"\bC\(\s*(`[^`]*`|[\w.]+)\s*\)", "1", " + ".join(terms))):
        return table.values(name)
    # It stands only as a group or in C(), where 01 and 1 differ, and 2 should come before 10.
    labels = table.labels(name)
    levels = labels.cat.categories
    numbers = pd.to_numeric(levels, errors="coerce")
    return (
        labels if numbers.hasnans else labels.cat.reorder_categories(levels[numbers.argsort(kind="stable")])
    )
