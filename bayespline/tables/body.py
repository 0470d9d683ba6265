"""The rows below the header: each is data, or nothing, or is refused."""

from array import array
from collections.abc import Iterable, Sequence

import numpy as np

from bayespline.inputs.arguments import warn
from bayespline.inputs.wording import argument
from bayespline.tables.cells import (
    StoredNumber,
    clean,
    is_blank,
    is_missing,
    looks_like_value,
    shorten,
    skipping,
)
from bayespline.tables.grid import BLOCK_ROWS, Grid, Packed
from bayespline.tables.header import COMMENT_MARK, Head, Header, Record, checked_header
from bayespline.tables.shelf import Shelf

_NOTE = "note"
"""The name of a column for the words that some rows have after their last cell."""


def build_grid(records: Iterable[Record], head: Head, separator: str | None) -> Grid:
    """Collect the rows below the header, refusing any whose cells cannot be matched to its names."""
    header = checked_header(head)
    body = _Body(head, header, separator)
    width = len(header.names)
    hints = head.hints
    # Comments, such as one with the units, may stand between the header and the data.
    comments = {row for row, cells in head.comments if not (header.row and body.may_be_data(cells))}
    for row, cells in records:
        if row <= header.row or row in comments or (hints.skip_rows and hints.skips(row)):
            continue
        # Nearly every row of a large file passes this one test.
        if len(cells) == width and cells[0][:1] not in "#% \t\u00a0" and body.rows:
            body.add(row, cells)
        else:
            body.add_doubtful(row, cells)
    return body.grid()


class _Body:
    """The rows so far, and those that do not fit."""

    def __init__(self, head: Head, header: Header, separator: str | None) -> None:
        self.rows = array("i")
        self._header = header
        self._separator = separator
        self._na = head.hints.na
        self._width = len(header.names)
        self._least_width = _last_column_of_values(head, header)
        self._columns: list[list[Packed]] = [[] for _ in range(self._width + 1)]  # The last is for notes.
        self._shelf = Shelf()
        self._block: list[str] = []  # Row after row. A list for each would keep the garbage collector busy.
        self._notes: dict[int, str] = {}  # By the row's position in the block.
        self._noted_rows = 0
        self._first_note = ""
        self._ragged_rows = array("q")
        self._first_ragged: list[str] = []

    def add(self, row: int, cells: list[str]) -> None:
        """Add a row that has a cell for each name."""
        if len(self._block) == BLOCK_ROWS * self._width:
            self._pack()
        self._block += cells
        self.rows.append(row)

    def add_doubtful(self, row: int, cells: list[str]) -> None:
        """Add a row, unless it holds no data or does not fit."""
        if is_blank(cells) or self._is_comment(cells) or (not self.rows and _is_rule(cells)):
            return
        named = cells[: self._width]
        extra = cells[self._width :]
        if is_blank(extra) and self._is_long_enough(named):
            self.add(row, named + [""] * (self._width - len(named)))
        elif extra and self._is_note(named, extra):
            note = (self._separator or " ").join(extra)
            self._noted_rows += 1
            self._first_note = self._first_note or f"{shorten(note.strip())!r} in row {row}"
            self.add(row, named)
            self._notes[(len(self.rows) - 1) % BLOCK_ROWS] = note
        else:
            self._ragged_rows.append(row)
            self._first_ragged = self._first_ragged or cells

    def may_be_data(self, cells: list[str]) -> bool:
        """Tell a row whose label begins with a comment's mark, as "% cover" does, from a comment."""
        label = cells[0].lstrip("#% \t")
        is_surely_comment = looks_like_value(label) or (self._separator == " " and cells[0].startswith("#"))
        return len(cells) == self._width and not is_surely_comment and any(map(looks_like_value, cells[1:]))

    def grid(self) -> Grid:
        """The table, without the columns that have neither a name nor a cell."""
        if self._ragged_rows:
            raise self._ragged()
        if not self.rows:
            raise ValueError(f"the file has no rows of data below its header in row {self._header.row}.")
        self._pack()
        names = [clean(name) for name in self._header.names]
        if self._noted_rows:
            names.append(_NOTE)
            warn(
                f"{self._noted_rows:,} row(s) have words after the last column, such as {self._first_note}. "
                "They are taken for notes, and the rows are kept."
            )
        used = [j for j, name in enumerate(names) if name or not all(map(Packed.is_blank, self._columns[j]))]
        columns = [self._columns[j] for j in used]
        return Grid([names[j] for j in used], columns, np.array(self.rows), self._separator)

    def _pack(self) -> None:
        named = [self._block[j :: self._width] for j in range(self._width)]
        notes = [""] * len(named[0])
        for position, note in self._notes.items():
            notes[position] = note
        for column, cells in zip(self._columns, [*named, notes], strict=True):
            is_stored = (
                None if self._separator else np.array([isinstance(each, StoredNumber) for each in cells])
            )
            column.append(Packed(cells, self._shelf, is_stored))
        self._block = []
        self._notes = {}

    def _is_comment(self, cells: list[str]) -> bool:
        if cells[0].strip() == "```" and is_blank(cells[1:]):  # the end of a table that is quoted in Markdown
            return True
        mark = COMMENT_MARK.match(cells[0])
        if mark is None or mark["space"] is None:
            return False
        if self._separator == " ":
            return not self.may_be_data(cells)
        return len(cells) != self._width and ("#" in mark[0] or not any(map(looks_like_value, cells[1:])))

    def _is_value(self, cell: str) -> bool:
        return looks_like_value(cell) or is_missing(cell, self._na)

    def _is_long_enough(self, cells: list[str]) -> bool:
        """A row may stop before closing columns of text, but not of values."""
        if len(cells) == self._width:
            return True
        if self._separator == " ":
            # Any cell could be the absent one, unless the row ends just where the values do.
            return len(cells) == self._least_width > 1 and all(map(self._is_value, cells))
        return len(cells) >= self._least_width

    def _is_note(self, named: list[str], extra: list[str]) -> bool:
        """Tell a word such as "Provisional" after the last value from a cell that has been split in two."""
        ends_in_value = self._least_width == self._width > 1 and self._is_value(named[-1])
        return ends_in_value and not self._is_value(extra[0]) and not extra[0].strip()[0].isdigit()

    def _ragged(self) -> ValueError:
        cells = self._first_ragged
        count = len(self._ragged_rows)
        shown = shorten((self._separator or ",").join(cells))
        standard = f"the header in row {self._header.row}" if self._header.row else "the first row"
        cause = f"row {self._ragged_rows[0]} ({shown!r}) has {len(cells)} cell{'s' * (len(cells) > 1)}, "
        cause += f"but {standard} has {self._width}"
        if count > 1:
            cause += f", and {count:,} rows in all do not fit it"
        cures = ["correct it" if count == 1 else "correct them"]
        if len(cells) > self._width and self._separator in (",", " "):
            cures = [f"put quotes round a cell that holds a {'comma' if self._separator == ',' else 'space'}"]
        cures += skipping(np.array(self._ragged_rows), len(self.rows))
        return ValueError(
            f"{cause}; {', '.join(cures)}, or give {argument('sep')} or {argument('header_row')}."
        )


def _last_column_of_values(head: Head, header: Header) -> int:
    """The number, from 1, of the last column that holds a number or a date."""
    rows = [cells[: len(header.names)] for row, cells in head.body if row > header.row]
    return max((j + 1 for cells in rows for j, cell in enumerate(cells) if looks_like_value(cell)), default=1)


def _is_rule(cells: Sequence[str]) -> bool:
    """Tell whether a row is a line drawn under the header."""
    return all(len(cell.strip()) > 2 and not cell.strip("-=: ") for cell in cells if cell)
