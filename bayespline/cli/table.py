"""The user's table, whose columns are parsed only when they are asked for."""

import argparse
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from itertools import repeat

import numpy as np
import pandas as pd

from bayespline.cli.cells import Column, StoredNumber, clean, fold, missing_labels, missing_values, trim
from bayespline.cli.dates import ORDERS, is_compact_date, is_date, parse_dates
from bayespline.cli.decoding import decode, read_bytes
from bayespline.cli.delimited import read_delimited
from bayespline.cli.layout import SAMPLE, Grid, Request
from bayespline.cli.numbers import is_number, parse_numbers, proven_mark
from bayespline.cli.workbook import is_workbook, read_workbook

_SUMMARY = re.compile(
    r"\s*(?:(?P<total>(?:grand )?totals?|sum|summe|gesamt)|mean|average|avg)\b", re.IGNORECASE
)


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that settle what a file leaves ambiguous."""
    add = parser.add_argument_group(
        "reading the file", "Needed only when a message asks for one."
    ).add_argument
    add("--encoding", metavar="NAME", help="text encoding, such as cp1250")
    add("--sep", type=_separator, metavar="CHAR", help="comma, semicolon, tab, space or any one character")
    add("--decimal", type=_decimal, metavar="{point,comma}", help="decimal mark")
    add("--date-order", choices=ORDERS, help="order of day, month and year in a date such as 03/04/2020")
    add("--sheet", metavar="NAME", help="sheet of an .xlsx workbook")
    add("--header-row", type=_row, metavar="N", help="row of the column names; 0 calls the columns 1, 2, ...")
    add("--skip-rows", type=_rows, action="extend", metavar="ROWS", help="rows to leave out, such as 2,90-92")
    add(
        "--na", action="append", metavar="TEXT", help="a further spelling of a missing value; may be repeated"
    )


def _separator(text: str) -> str:
    separator = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(separator) != 1 or separator in '"\r\n':
        raise argparse.ArgumentTypeError(f"{text!r} is not comma, semicolon, tab, space or one character")
    return separator


def _decimal(text: str) -> str:
    if text not in ("point", "comma", ".", ","):
        raise argparse.ArgumentTypeError(f"{text!r} is not point or comma")
    return "." if text in ("point", ".") else ","


def _row(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not the number of a row")
    return int(text)


def _rows(text: str) -> list[int]:
    rows: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"(\d{1,8})(?:-(\d{1,8}))?", part.strip())
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else None
        if not span:
            raise argparse.ArgumentTypeError(f"{text!r} is not a list of rows such as 2,90-92")
        rows.extend(span)
    return rows


def read_table(source: str, options: argparse.Namespace, wanted: Sequence[str] = ()) -> "Table":
    """Read a text table or a workbook.

    Parameters
    ----------
    source
        A path, or ``"-"`` for standard input.
    options
        The result of a parser that `add_reading_options` has extended.
    wanted
        Names that may be columns. They help to find the separator, the header and the sheet.
    """
    data = read_bytes(source)
    request = Request(wanted, options.header_row, frozenset(options.skip_rows or ()))
    if is_workbook(data):
        return Table(read_workbook(data, options.sheet, request), options)
    if options.sheet is not None:
        raise ValueError("--sheet is for .xlsx workbooks, but the file is text; leave the option out.")
    return Table(read_delimited(decode(data, options.encoding), options.sep, request), options)


class Table:
    """The rows of data in a file. Each column comes as a Series with one entry for each of them."""

    def __init__(self, grid: Grid, options: argparse.Namespace) -> None:
        self.grid = grid
        self._decimal: str | None = options.decimal
        self._date_order: str | None = options.date_order
        self._na: list[str] = options.na or []

    def __len__(self) -> int:
        return len(self.grid.rows)

    @property
    def columns(self) -> list[str]:
        """The names in the header, trimmed."""
        return list(self.grid.names)

    @property
    def decimal(self) -> str:
        """The decimal mark that suits numbers added to this table."""
        if self._decimal or len(self._marks) == 1:
            return self._decimal or next(iter(self._marks))
        return "," if self.grid.separator == ";" else "."

    def resolve(self, name: str) -> str:
        """Find the column of this name, or else the one that differs only in case and spaces."""
        names = self.grid.names
        found = [each for each in names if each == clean(name)]
        found = found or [each for each in names if fold(each) == fold(name)]
        if len(found) == 1:
            return found[0]
        listed = ", ".join(map(repr, names[:40])) + (f" and {len(names) - 40} more" if names[40:] else "")
        if found:
            advice = "rename one in the file" if len(set(found)) == 1 else "spell it exactly"
            raise ValueError(f"{name!r} matches {len(found)} of the columns {listed}; {advice}.")
        raise ValueError(
            f"there is no column {name!r}; the columns are {listed} (if not, give --sep or --header-row)."
        )

    def numbers(self, name: str) -> pd.Series:
        """Read a column as floats, with NaN where a value is missing."""
        return self._numbers(*self._column(name))

    def axis(self, name: str) -> pd.Series:
        """Read a column as dates if it holds dates, and otherwise as numbers."""
        column, present = self._column(name)
        return self._dates(column, present) if _holds_dates(column) else self._numbers(column, present)

    def values(self, name: str) -> pd.Series:
        """Read a column like `axis` if at least half of its cells are numbers or dates, else as labels."""
        column, present = self._column(name)
        if _holds_dates(column):
            return self._dates(column, present)
        cells = _spread(column.cells)
        if 2 * sum(is_number(cell) or is_date(cell) for cell in cells) >= len(cells):
            return self._numbers(column, present)
        return self.labels(name)

    def labels(self, name: str) -> pd.Series:
        """Read a column as a factor with sorted levels, and NA where a label is missing."""
        name = self.resolve(name)
        codes, distinct = pd.factorize(self.grid.cells[:, self.grid.names.index(name)])
        labels = [clean(cell) for cell in distinct]
        missing = missing_labels(set(labels), self._na)
        factor = pd.Categorical([None if label in missing else label for label in labels])
        return pd.Series(factor.take(codes), name=name)

    def _column(self, name: str) -> tuple[Column, np.ndarray]:
        name = self.resolve(name)
        raw = self.grid.cells[:, self.grid.names.index(name)]
        # Plain text, as most large files are, needs no Python call for each cell.
        if self.grid.separator and "".join(raw.tolist()).isascii():
            cells = list(map(str.strip, raw.tolist()))
        else:
            cells = [cell if isinstance(cell, StoredNumber) else trim(cell) for cell in raw]
        present = ~missing_values(cells, self._na)
        return Column(name, np.array(cells, dtype=object), self.grid.rows).where(present), present

    def _dates(self, column: Column, present: np.ndarray) -> pd.Series:
        dates = pd.Series(parse_dates(column, self._date_order), np.flatnonzero(present), name=column.name)
        return dates.reindex(pd.RangeIndex(len(self)))

    def _numbers(self, column: Column, present: np.ndarray) -> pd.Series:
        stored = np.fromiter(map(isinstance, column.cells, repeat(StoredNumber)), bool, len(column.cells))
        found = np.empty(len(stored))
        found[stored] = column.cells[stored].astype(float)
        found[~stored] = parse_numbers(column.where(~stored), self._decimal, self._usual_mark)
        values = np.full(len(self), np.nan)
        values[present] = found
        for text in self._na:
            # --na=-999 also means -999.0.
            with suppress(ValueError):
                values[values == float(text.replace(self.decimal, "."))] = np.nan
        self._check_no_summary(column.name, values)
        return pd.Series(values, name=column.name)

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that columns of numbers prove."""
        marks = set()
        for raw in _spread(self.grid.cells).T:
            cells = [trim(cell) for cell in raw if not isinstance(cell, StoredNumber)]
            marks.add(proven_mark(np.array(cells, dtype=object)[~missing_values(cells, self._na)]))
        return {mark for mark in marks if mark}

    def _usual_mark(self, written: str) -> str | None:
        """Choose the decimal mark for a column such as 1,234, whose only mark is `written`."""
        # Where commas or spaces part the cells, 1.234 is what programs write for a number near 1.
        if written == "." and self.grid.separator in (",", " "):
            return None if "," in self._marks else "."
        return next(iter(self._marks)) if len(self._marks) == 1 else None

    def _check_no_summary(self, name: str, values: np.ndarray) -> None:
        """Refuse a closing row of totals or means, whose label may be in a column that is not read."""
        start = max(len(self) - 5, 2)
        cells = self.grid.cells
        found = [(i, word) for i in range(start, len(self)) for word in map(_SUMMARY.match, cells[i]) if word]
        # A word that also stands higher up is a level of a factor.
        if not found or any(map(_SUMMARY.match, _spread(cells[:start]).ravel())):
            return
        above = pd.Series(values[: found[0][0]])
        for i, word in found:
            kind, expected = ("total", above.sum()) if word["total"] else ("mean", above.mean())
            if np.isclose(values[i], expected, rtol=0.01, atol=0):
                row = self.grid.rows[i]
                raise ValueError(
                    f"row {row} holds the {kind} of column {name!r}, not data; "
                    f"leave it out with --skip-rows {row}."
                )


def _spread(cells: np.ndarray) -> np.ndarray:
    """Sample rows from the whole length of a table, since its top may be untypical."""
    return cells[:: 1 + len(cells) // (2 * SAMPLE)]


def _holds_dates(column: Column) -> bool:
    cells = _spread(column.cells)
    if not len(cells):
        return False
    if all(map(is_compact_date, cells)):
        return True
    return 2 * sum(not is_number(cell) and is_date(cell) for cell in cells) >= len(cells)
