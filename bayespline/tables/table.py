"""The user's table, whose columns are parsed only when they are asked for."""

import re
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd

from bayespline.inputs.arguments import warn
from bayespline.inputs.wording import argument
from bayespline.tables.cells import (
    Cells,
    StoredNumber,
    clean,
    fold,
    missing_labels,
    missing_values,
    present_cells,
    shorten,
    trim,
)
from bayespline.tables.dates import is_compact_date, is_date, parse_dates
from bayespline.tables.grid import Grid, Packed
from bayespline.tables.header import SAMPLE
from bayespline.tables.hints import DECIMAL_MARKS, Hints
from bayespline.tables.numbers import is_number, parse_numbers, proven_mark

_SUMMARY = re.compile(
    r"\s*(?:(?P<total>(?:grand )?totals?|sum|summe|gesamt)|mean|average|avg)\b", re.IGNORECASE
)
_MOST_LISTED = 40  # columns, in a message


class Table:
    """The rows of data in a file. Each column comes as a Series with one entry for each of them."""

    def __init__(self, grid: Grid, hints: Hints) -> None:
        self.grid = grid
        self._hints = hints
        self._given_mark = DECIMAL_MARKS[hints.decimal] if hints.decimal else None

    def __len__(self) -> int:
        return len(self.grid.rows)

    @cached_property
    def columns(self) -> list[str]:
        """A name for each column: that in the header, but y_1 and y_2 for two that are called y."""
        counts = Counter(self.grid.names)
        seen: Counter[str] = Counter()
        names: list[str] = []
        for name in self.grid.names:
            seen[name] += 1
            distinct = name
            joint = "_"
            while counts[name] > 1 and (distinct in counts or distinct in names):
                distinct = f"{name}{joint}{seen[name]}"
                joint += "_"
            names.append(distinct)
        return names

    @property
    def decimal(self) -> str:
        """The decimal mark that suits numbers added to this table."""
        if self._given_mark:
            return self._given_mark
        if len(self._marks) == 1:
            return next(iter(self._marks))
        return "," if self.grid.separator == ";" else "."

    def resolve(self, name: str) -> str:
        """Find the column of this name, or else the one that differs only in case and spaces."""
        written = dict(zip(self.columns, self.grid.names, strict=True))
        found = [each for each in written if clean(name) in (each, written[each])]
        found = found or [each for each in written if fold(name) in (fold(each), fold(written[each]))]
        if len(found) == 1:
            return found[0]
        if found:
            advice = (
                "spell it exactly, as"
                if len({written[each] for each in found}) > 1
                else "from the left, ask for"
            )
            raise ValueError(
                f"{name!r} matches {len(found)} columns; {advice} {' or '.join(map(repr, found))}."
            )
        listed = ", ".join(map(repr, self.columns[:_MOST_LISTED]))
        if len(self.columns) > _MOST_LISTED:
            listed += f" and {len(self.columns) - _MOST_LISTED} more"
        if name.isdecimal() and self._hints.header_row != 0:
            advice = f"if the file has no names, give {argument('header_row', 0)}"
        else:
            advice = f"if not, give {argument('sep')} or {argument('header_row')}"
        raise ValueError(f"there is no column {name!r}; the columns are {listed} ({advice}).")

    def numbers(self, name: str) -> pd.Series:
        """Read a column as floats, with NaN where a value is missing."""
        return self._numbers(self._cells(name))

    def axis(self, name: str) -> pd.Series:
        """Read a column as dates if it holds dates, and otherwise as numbers."""
        cells = self._cells(name)
        return self._dates(cells) if _are_dates(_sample(cells)) else self._numbers(cells)

    def values(self, name: str) -> pd.Series:
        """Read a column like `axis` if at least half of its cells are numbers or dates, else as labels."""
        cells = self._cells(name)
        texts = _sample(cells)
        if _are_dates(texts):
            return self._dates(cells)
        if 2 * sum(is_number(text) or is_date(text) for text in texts) >= len(texts):
            return self._numbers(cells)
        return self.labels(name)

    def labels(self, name: str) -> pd.Series:
        """Read a column as a factor with sorted levels, and NA where a label is missing."""
        name = self.resolve(name)
        cells = (cell for block in self._blocks(name) for cell in block.text.split("\0"))
        codes, distinct = pd.factorize(np.fromiter(map(sys.intern, cells), object, len(self)))
        labels = [clean(cell) for cell in distinct]
        missing = missing_labels(set(labels), self._hints.na)
        factor = pd.Categorical([None if label in missing else label for label in labels])
        _warn_of_twins(name, factor.categories)
        return pd.Series(factor.take(codes), name=name)

    def _cells(self, name: str) -> Cells:
        name = self.resolve(name)
        parts, masks = zip(
            *(present_cells(block.text, self._hints.na) for block in self._blocks(name)), strict=True
        )
        return Cells(name, "\0".join(filter(None, parts)), self.grid.rows[np.concatenate(masks)])

    def _blocks(self, name: str) -> list[Packed]:
        return self.grid.columns[self.columns.index(name)]

    def _positions(self, cells: Cells) -> np.ndarray:
        return np.searchsorted(self.grid.rows, cells.rows)

    def _dates(self, cells: Cells) -> pd.Series:
        known = parse_dates(cells, self._hints.date_order)
        dates = np.full(len(self), "NaT", dtype=known.dtype)
        dates[self._positions(cells)] = known
        return pd.Series(dates, name=cells.name, copy=False)

    def _numbers(self, cells: Cells) -> pd.Series:
        positions = self._positions(cells)
        is_stored = np.concatenate([block.is_stored() for block in self._blocks(cells.name)])[positions]
        values = np.full(len(self), np.nan)
        if is_stored.any():
            values[positions[is_stored]] = np.fromiter(map(float, cells.where(is_stored)), float)
        written = cells.where(~is_stored)
        values[positions[~is_stored]] = parse_numbers(written, self._given_mark, self._usual_mark)
        for text in self._hints.na:
            # -999 also means -999.0.
            with suppress(ValueError):
                values[values == float(text.replace(self.decimal, "."))] = np.nan
        self._check_no_summary(cells.name, values)
        return pd.Series(values, name=cells.name, copy=False)

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that columns of numbers prove."""
        marks = set()
        for column in range(len(self.columns)):
            sample = self.grid.cells(column, _spread(len(self)))
            texts = [trim(text) for text in sample if not isinstance(text, StoredNumber)]
            marks.add(proven_mark(np.array(texts, dtype=object)[~missing_values(texts, self._hints.na)]))
        return {mark for mark in marks if mark}

    def _usual_mark(self, written: str) -> str | None:
        """Choose the decimal mark for a column such as 1,234, whose only mark is `written`."""
        # Where commas or spaces part the cells, 1.234 is what programs write for a number near 1.
        if written == "." and self.grid.separator in (",", " "):
            return None if "," in self._marks else "."
        return next(iter(self._marks)) if len(self._marks) == 1 else None

    @cached_property
    def _summary_rows(self) -> list[tuple[int, str]]:
        """The positions of the closing rows that are labelled "total" or "mean", each with that word."""
        start = max(len(self) - 5, 2)
        columns = range(len(self.columns))
        found = [
            (position, "total" if word["total"] else "mean")
            for column in columns
            for position, text in enumerate(self.grid.cells(column, slice(start, None)), start)
            if (word := _SUMMARY.match(text))
        ]
        # A word that also stands higher up is a level of a factor.
        if found and any(
            _SUMMARY.match(text) for j in columns for text in self.grid.cells(j, _spread(start))
        ):
            return []
        return sorted(found)

    def _check_no_summary(self, name: str, values: np.ndarray) -> None:
        """Refuse a closing row of totals or means, whose label may be in a column that is not read."""
        for position, kind in self._summary_rows:
            above = pd.Series(values[: self._summary_rows[0][0]])
            expected = above.sum() if kind == "total" else above.mean()
            if np.isclose(values[position], expected, rtol=0.01, atol=0):
                row = int(self.grid.rows[position])
                raise ValueError(
                    f"row {row} holds the {kind} of column {name!r}, not data; "
                    f"leave it out with {argument('skip_rows', row)}."
                )


def _warn_of_twins(name: str, levels: Iterable[str]) -> None:
    """Labels such as North and north. are likely a slip, but Aa and aa may be two genotypes."""
    alike = defaultdict(list)
    for level in levels:
        alike[fold(level).rstrip(".")].append(level)
    twins = [spellings for plain, spellings in alike.items() if len(spellings) > 1 and len(plain) > 1]
    if twins:
        first, second = (shorten(level) for level in twins[0][:2])
        others = f", and {len(twins) - 1:,} more such pair(s)" if len(twins) > 1 else ""
        warn(
            f"Column {name!r} has both {first!r} and {second!r}{others}. They are taken for different "
            "levels; if they are one, spell them alike."
        )


def _spread(count: int) -> slice:
    """Sample the first `count` rows over their whole length, since the top of a table may be untypical."""
    return slice(0, count, 1 + count // (2 * SAMPLE))


def _sample(cells: Cells) -> list[str]:
    return list(islice(cells, 0, None, _spread(len(cells)).step))


def _are_dates(texts: list[str]) -> bool:
    if not texts:
        return False
    if all(map(is_compact_date, texts)):
        return True
    return 2 * sum(not is_number(text) and is_date(text) for text in texts) >= len(texts)
