"""Text tables: finding the separator, and splitting lines into cells."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import repeat

from bayespline.cli.cells import looks_like_value
from bayespline.cli.layout import (
    Grid,
    Record,
    Request,
    build_grid,
    count_wanted,
    find_header,
    is_blank,
    sample,
)

# Columns set apart by two spaces or more may hold single ones, as in "2020-03-04 10:30".
_WIDE = "  "
# A tie goes to the earliest: commas and spaces often stand inside a cell, and tabs seldom do.
_SEPARATORS = ("\t", ";", "|", ",", " ", _WIDE)


def read_delimited(text: str, separator: str | None, request: Request) -> Grid:
    """Split text at `separator`, or at the one that makes the best table of it."""
    lines = text.split("\n")
    # Excel's way to declare a separator.
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.IGNORECASE):
        separator, lines[0] = separator or declared[1], ""
    candidates = (" ", _WIDE) if separator == " " else (separator,) if separator else _SEPARATORS
    best = max(candidates, key=lambda candidate: _merit(lines, candidate, request))
    head = _head(lines, _records(lines, best), best, request)
    return build_grid(_records(lines, best, quoted='"' in text), head, request, best[0])


def _head(lines: list[str], records: Iterator[Record], separator: str, request: Request) -> list[Record]:
    head = sample(records, request)
    if separator != "," and _has_row_names(lines, head):
        head[0][1].insert(0, "")
    return head


def _has_row_names(lines: list[str], head: list[Record]) -> bool:
    """Recognise R's ``write.table``, which begins each row with a quoted name that the header lacks."""
    return (
        len(head) > 1
        and all(lines[row - 1].startswith('"') for row, _ in head)
        and all(len(cells) == len(head[0][1]) + 1 for _, cells in head[1:])
    )


def _merit(lines: list[str], separator: str, request: Request) -> tuple[int, float, float]:
    """Rank a separator by the names that it finds, the values that it sets free, and the rows that fit."""
    head = _head(lines, _until_error(_records(lines, separator)), separator, request)
    header = find_header(head, request)
    if header is None:
        return -1, 0, 0
    header_row, names = header
    body = [cells for row, cells in head if row > header_row]
    fitting = [cells for cells in body if len(cells) >= len(names) > 1 and is_blank(cells[len(names) :])]
    values = sum(looks_like_value(cell) for cells in fitting for cell in cells)
    count = max(len(body), 1)
    return count_wanted(names, request), values / len(names) / count, len(fitting) / count


def _until_error(records: Iterator[Record]) -> Iterator[Record]:
    # Under the wrong separator, quotes need not pair up. Under the right one, the full reading reports it.
    with suppress(ValueError):
        yield from records


def _records(lines: list[str], separator: str, quoted: bool = True) -> Iterator[Record]:
    if separator.startswith(" "):
        return _aligned_records(lines, separator)
    if quoted:
        return _quoted_records(lines, separator)
    return enumerate(map(str.split, lines, repeat(separator)), 1)


def _quoted_records(lines: list[str], separator: str) -> Iterator[Record]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    row, width = 1, 2
    try:
        for cells in reader:
            end = reader.line_num
            if end == row:
                width = len(cells) or width
            elif any(_holds_rows(cell, separator, width) for cell in cells):
                raise _open_quote(row)
            yield row, cells
            row = end + 1
    except csv.Error:
        raise _open_quote(row) from None


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    """Tell rows that a stray quote has swallowed from a note of several lines."""
    pieces = cell.replace("\n", separator).split(separator)
    return "\n" in cell and cell.count(separator) >= width - 1 and any(map(looks_like_value, pieces))


def _open_quote(row: int) -> ValueError:
    return ValueError(f'row {row} opens a quote (") that takes in the rows below it; close or remove it.')


def _aligned_records(lines: list[str], separator: str) -> Iterator[Record]:
    cell = re.compile(
        r'"((?:[^"]|"")*)"|' + (r"([^ \t]+)" if separator == " " else r"([^ \t]+(?: [^ \t]+)*)")
    )
    for row, line in enumerate(lines, 1):
        cells = [bare or quoted.replace('""', '"') for quoted, bare in cell.findall(line)]
        if len(cells) > 1 and cells[0] == "#":
            cells[:2] = ["# " + cells[1]]
        yield row, cells
