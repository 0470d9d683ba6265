"""The left side of a formula, as a family reads it."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayespline.additive.dataset import Dataset
from bayespline.formula.frames import Rows, factors_in
from bayespline.formula.operands import Operand
from bayespline.formula.text import bare
from bayespline.inputs.columns import Column
from bayespline.inputs.wording import at_row
from bayespline.noise.families.binomial import Binomial
from bayespline.noise.families.family import Family, Response


class Outcome(NamedTuple):
    """A family's response."""

    data: Dataset
    """Without the rows that have no trials."""
    y: Column
    """In every input row. For the binomial it is the proportion of successes."""
    response: Response
    """Of the rows in the fit."""
    weights: np.ndarray | None
    """What divides the variance of every input row, such as its trials; None if nothing does."""
    levels: tuple[str, ...] = ()
    """The failure and the success, if the response is a factor."""


def read_outcome(data: Dataset, family: Family) -> Outcome:
    """Raises an error that names the first row which the family cannot take."""
    formula = data.rows.formula
    if formula.counts is not None and isinstance(family, Binomial):
        return _read_pair(data, family, *formula.counts)
    levels: tuple[str, ...] = ()
    may_be_labels = isinstance(family, Binomial) and formula.columns_in(formula.response)
    operand = Operand(bare(formula.response), data.rows) if may_be_labels else None
    if operand is not None and operand.levels is not None:
        y, levels = _read_factor(data, operand)
    else:
        y = data.response(formula.response)
    response = family.read(_in_fit(data, y), data.row_weights)
    is_unweighted = np.all(response.weights[data.used] == 1)
    return Outcome(data, y, response.take(data.used), None if is_unweighted else response.weights, levels)


def _in_fit(data: Dataset, y: Column) -> Column:
    """The column on the user's index, with NaN in the rows that are left out."""
    return Column(np.where(data.used, y.values, np.nan), y.name, data.frame.index)


def _read_pair(data: Dataset, family: Binomial, successes: str, failures: str) -> Outcome:
    text = data.rows.formula.response
    won = data.response(successes)
    lost = data.response(failures)
    response = family.read_pair(_in_fit(data, won), _in_fit(data, lost), data.row_weights)
    trials = won.values + lost.values
    used = data.used & (trials > 0)
    if used.sum() < 2:
        raise ValueError(f"{text} has {used.sum()} row(s) with any trials; a model needs more.")
    if used.sum() < data.used.sum():
        kept = data.frame[used]
        data = replace(data, used=used, rows=Rows(kept, factors_in(kept), data.rows.formula))
    y = Column(won.values / np.where(trials > 0, trials, np.nan), f"proportion of {won.name}")
    return Outcome(data, y, response.take(used), trials)


def _read_factor(data: Dataset, operand: Operand) -> tuple[Column, tuple[str, ...]]:
    """1 for true, or for the second of two levels."""
    assert operand.levels is not None
    labels = operand.levels.tolist()
    codes = operand.numbers(data.rows)[:, 0]
    name = bare(data.rows.formula.response)
    y = np.full(len(data.used), np.nan)
    if all(isinstance(label, bool) for label in labels):
        y[data.used] = np.array(labels, float)[codes.astype(int)]
        return Column(y, name), ()
    cure = f'say which is a success, as in I({name} == "{labels[-1]}")'
    if len(labels) == 1:
        raise ValueError(f"The response {name} has only the level {labels[0]!r}; {cure}.")
    if len(labels) > 2:
        rarest = int(np.bincount(codes.astype(int)).argmin())
        row = at_row(np.flatnonzero(data.used)[np.argmax(codes == rarest)], data.frame.index)
        raise ValueError(
            f"The response {name} has {len(labels):,} levels, and a binary one has two. The rarest is "
            f"{labels[rarest]!r}, first {row}; correct it, or {cure}."
        )
    y[data.used] = codes
    return Column(y, name), tuple(map(str, labels))
