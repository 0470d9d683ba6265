"""Text tables: finding the separator, and splitting lines into cells."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice, repeat

from bayespline.progress import Progress
from bayespline.tables.body import build_grid
from bayespline.tables.cells import is_missing, looks_like_value, split_lazily
from bayespline.tables.grid import Grid
from bayespline.tables.header import COMMENT_MARK, Head, Record, find_header
from bayespline.tables.hints import Hints

# Columns set apart by two spaces or more may hold single ones, as in "2020-03-04 10:30".
_WIDE = "  "
# A tie goes to the earliest: commas and spaces often stand inside a cell, and tabs seldom do.
_SEPARATORS = ("\t", ";", "|", ",", " ", _WIDE)
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)  # Excel's first line


def read_delimited(text: str, hints: Hints) -> Grid:
    """Split text at the given separator, or at the one that makes the best table of it."""
    given = hints.sep
    if declared := _DECLARATION.match(text):
        given = given or declared[1]
        text = text[declared.end() :]
    candidates = {None: _SEPARATORS, " ": (" ", _WIDE)}.get(given) or (str(given),)
    separator = max(candidates, key=lambda candidate: _merit(text, candidate, hints))
    head = _head(text, _records(split_lazily(text, "\n"), separator), separator, hints)
    with Progress("Reading", len(text)) as progress:
        records = _records(split_lazily(text, "\n", progress), separator, quoted='"' in text)
        return build_grid(records, head, separator[0])


def _head(text: str, records: Iterator[Record], separator: str, hints: Hints) -> Head:
    head = Head.of(records, hints, aligned=separator.startswith(" "))
    if separator != "," and _has_row_names(text, head.body):
        head.body[0][1].insert(0, "")
    return head


def _has_row_names(text: str, records: list[Record]) -> bool:
    """Recognise R's ``write.table``, which begins each row with a quoted name that the header lacks."""
    if len(records) < 2 or any(len(cells) != len(records[0][1]) + 1 for _, cells in records[1:]):
        return False
    lines = list(islice(split_lazily(text, "\n"), records[-1][0]))
    return all(lines[row - 1].startswith('"') for row, _ in records)


def _merit(text: str, separator: str, hints: Hints) -> tuple[int, float, float, float]:
    """Rank a separator by the names that it finds, the values that it sets free, and the rows that fit."""
    head = _head(text, _until_error(_records(split_lazily(text, "\n"), separator)), separator, hints)
    header = find_header(head) or head.numbered()
    if header is None:
        return -1, 0, 0, 0
    width = len(header.names)
    body = [cells for row, cells in head.body if row > header.row]
    fitting = [cells[:width] for cells in body if _fits(cells, width)]
    values = sum(looks_like_value(cell) for cells in fitting for cell in cells)
    count = max(len(body), 1)
    without_notes = sum(len(cells) == width for cells in body)
    return header.hits, values / width / count, len(fitting) / count, without_notes / count


def _fits(cells: list[str], width: int) -> bool:
    """Tell whether a row has a cell for each name, and after them at most a note."""
    extra = "".join(cells[width : width + 1]).strip()
    return len(cells) >= width > 1 and not (extra and (looks_like_value(extra) or is_missing(extra)))


def _until_error(records: Iterator[Record]) -> Iterator[Record]:
    # Under the wrong separator, quotes need not pair up. Under the right one, the full reading reports it.
    with suppress(ValueError):
        yield from records


def _records(lines: Iterator[str], separator: str, quoted: bool = True) -> Iterator[Record]:
    if separator.startswith(" "):
        return _aligned_records(lines, separator)
    if quoted:
        return _quoted_records(lines, separator)
    return enumerate(map(str.split, lines, repeat(separator)), 1)


def _quoted_records(lines: Iterator[str], separator: str) -> Iterator[Record]:
    row = 1
    try:
        # A quote in the comments at the top need not be closed, so each is read alone.
        for line in lines:
            if line and not COMMENT_MARK.match(line):
                lines = chain([line], lines)
                break
            yield row, next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            row += 1

        above = row - 1
        width = 2
        reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
        for cells in reader:
            last_row = above + reader.line_num
            if last_row == row:
                width = len(cells) or width
            elif any(_holds_rows(cell, separator, width) for cell in cells):
                raise _open_quote(row)
            yield row, cells
            row = last_row + 1
    except csv.Error:
        raise _open_quote(row) from None


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    """Tell rows that a stray quote has swallowed from a note of several lines."""
    pieces = cell.replace("\n", separator).split(separator)
    return "\n" in cell and cell.count(separator) >= width - 1 and any(map(looks_like_value, pieces))


def _open_quote(row: int) -> ValueError:
    return ValueError(f'row {row} opens a quote (") that takes in the rows below it; close or remove it.')


def _aligned_records(lines: Iterator[str], separator: str) -> Iterator[Record]:
    unquoted = r"[^ \t]+" if separator == " " else r"[^ \t]+(?: [^ \t]+)*"
    cell = re.compile(rf'"((?:[^"]|"")*)"|({unquoted})')
    for row, line in enumerate(lines, 1):
        cells = [bare or quoted.replace('""', '"') for quoted, bare in cell.findall(line)]
        if len(cells) > 1 and cells[0] and not cells[0].strip("#%"):  # A comment's mark is no cell.
            cells[:2] = [f"{cells[0]} {cells[1]}"]
        yield row, cells
