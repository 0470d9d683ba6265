"""Which row of a file holds the names of its columns."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayespline.inputs.wording import ArgumentError, argument
from bayespline.tables.cells import fold, is_blank, looks_like_value
from bayespline.tables.hints import Hints

SAMPLE = 500
"""How many rows are searched for the header, and sampled to learn how the table is written."""

COMMENT_MARK = re.compile(r"\s*(#+|%+)(?P<space>\s+|$)?")
"""What a comment begins with. Without a space after it, it may as well begin a label, such as #1."""

Record = tuple[int, list[str]]
"""The number of a row in the file, from 1, and its cells."""


class Header(NamedTuple):
    """The names of the columns."""

    row: int
    """Their row in the file; 0 if they are only the columns' numbers."""
    names: list[str]
    hits: int
    """How many of the wanted names are among them."""


@dataclass(frozen=True)
class Head:
    """The first rows of a file that hold something, from the header on if its row is given."""

    records: list[Record]
    aligned: bool
    """Whether spaces part the cells, so that any prose falls into cells as well."""
    hints: Hints

    @classmethod
    def of(cls, records: Iterable[Record], hints: Hints, *, aligned: bool = False) -> "Head":
        """Take `SAMPLE` rows, of which a comment counts for a twentieth."""
        taken = []
        count = 0.0
        for row, cells in records:
            if row < (hints.header_row or 0) or hints.skips(row) or is_blank(cells):
                continue
            taken.append((row, cells))
            count += 0.05 if COMMENT_MARK.match(cells[0]) else 1
            if count >= SAMPLE:
                break
        return cls(taken, aligned, hints)

    @cached_property
    def width(self) -> int:
        """The usual number of cells in a row of data."""
        rows = [cells for _, cells in self.records if not COMMENT_MARK.match(cells[0])]
        rows = rows or [cells for _, cells in self.records]
        return int(np.bincount([len(cells) for cells in rows[len(rows) // 2 :]]).argmax())

    @cached_property
    def comments(self) -> list[Record]:
        """The comments at the top."""
        for count, (_, cells) in enumerate(self.records):
            mark = COMMENT_MARK.match(cells[0])
            if mark is None:
                return self.records[:count]
            if mark["space"] is None and len(cells) == self.width and self._is_data(cells[1:]):
                return self.records[:count]
        return self.records

    def _is_data(self, cells: list[str]) -> bool:
        # Between spaces, a sentence may well hold a year.
        return bool(cells) and (all if self.aligned else any)(map(looks_like_value, cells))

    @property
    def body(self) -> list[Record]:
        """The rows below those comments."""
        return self.records[len(self.comments) :]

    def numbered(self) -> Header | None:
        """The header of a file that has none."""
        if not self.body:
            return None
        return Header(0, [str(j + 1) for j in range(len(self.body[0][1]))], 0)


def find_header(head: Head) -> Header | None:
    """Find the row with the most of the wanted names, or else the fullest row of names above the data."""
    if not head.records:
        return None
    given = head.hints.header_row
    if given == 0:
        return head.numbered()
    if given:
        return _as_header(head.records[0], head) if head.records[0][0] == given else None
    plain = _in_body(head)
    commented = _in_comments(head)
    if plain is None or (commented is not None and commented.hits > plain.hits):
        return commented
    return plain


def checked_header(head: Head) -> Header:
    """The header, or an error that says why there is none, or why it is in doubt."""
    header = find_header(head)
    if header is None:
        raise _no_header(head)
    wanted = [j for j, name in enumerate(header.names) if _hits([name], head.hints.wanted)]
    for row, cells in head.body:
        # Sorting a sheet with its header leaves the header among the data.
        is_like_data = len(cells) == len(header.names) and all(looks_like_value(cells[j]) for j in wanted)
        if row < header.row and len(wanted) > 1 and is_like_data:
            raise ValueError(
                f"row {row} looks like data, but is above the header in row {header.row}; move the header "
                f"up, or give {argument('header_row', header.row)} to leave out all that is above it."
            )
    return header


def _no_header(head: Head) -> ValueError:
    if head.hints.header_row:
        return ArgumentError("header_row", head.hints.header_row, "is an empty row; rows count from 1.")
    if not head.body:
        return ValueError("the file has only comments." if head.comments else "the file is empty.")
    row, cells = head.body[0]
    cure = f"give {argument('header_row', 0)} to call the columns 1, 2 and so on"
    if 0 < _hits(cells, head.hints.wanted) == len(set(head.hints.wanted)):
        cure += f", or {argument('header_row', row)} if that row holds the names"
    return ValueError(f"found no row of column names, and row {row} looks like data; {cure}.")


def _in_body(head: Head) -> Header | None:
    best = None
    best_score = (0, False, False, 0)
    rows_of_data = 0
    previous_row = 0
    for row, cells in head.body:
        header = _as_header((row, cells), head, above_data=not rows_of_data)
        values = sum(map(looks_like_value, cells))
        if header.hits or (not values and rows_of_data < 2):
            filled = sum(bool(name.strip()) for name in header.names)
            score = (header.hits, not values, len(cells) == head.width, filled)
            # A tie is a title and a header if a gap parts them, and otherwise a header and its units.
            follows_title = row > previous_row + 1 and not (header.hits or rows_of_data)
            if score > best_score or (score == best_score and follows_title):
                best = header
                best_score = score
        rows_of_data += values > 1
        previous_row = row
    return best


def _in_comments(head: Head) -> Header | None:
    """The comment that fits the data and has the most wanted names; without any, the last if it fits."""
    worded = [record for record in head.comments if any(map(str.isalnum, "".join(record[1])))]
    widths = {head.width, *(len(cells) for _, cells in head.body[:1])}
    best = None
    for record in reversed(worded):
        header = _as_header(record, head)
        if len(header.names) not in widths and (head.aligned or head.width == 1 or not header.hits):
            continue
        is_last_and_plain = record is worded[-1] and not any(map(looks_like_value, header.names))
        if header.hits > (best.hits if best else 0) or is_last_and_plain:
            best = header
    return best


def _as_header(record: Record, head: Head, *, above_data: bool = True) -> Header:
    """Take a row for the header. Below a row of data, a wanted name such as 2020 is only a value."""
    row, cells = record
    wanted = head.hints.wanted
    names = [_first_name(cells[0], head), *cells[1:]]
    if head.aligned and all(name.endswith(",") and not _hits([name], wanted) for name in names[:-1]):
        names = [name.removesuffix(",") for name in names]  # They are listed as in a sentence.
    # 1 and 2 more likely mean the first columns of a file without a header.
    numbers_of_columns = all(name.isdecimal() and int(name) <= len(names) for name in wanted)
    if numbers_of_columns or not above_data:
        wanted = [name for name in wanted if not looks_like_value(name)]
    return Header(row, names, _hits(names, wanted))


def _first_name(cell: str, head: Head) -> str:
    """Remove the mark with which NumPy, gnuplot and MATLAB begin a header, but not that of "% cover"."""
    mark = COMMENT_MARK.match(cell)
    if mark is None or _hits([cell], head.hints.wanted):
        return cell
    bare = cell[mark.end() :]
    is_comment = head.aligned or cell.startswith("# ") or _hits([bare], head.hints.wanted)
    return bare if is_comment else cell


def _hits(names: Sequence[str], wanted: Sequence[str]) -> int:
    return len(set(map(fold, wanted)) & set(map(fold, names)))
