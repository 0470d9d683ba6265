"""A table as text, packed in blocks of rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from bayespline.tables.cells import StoredNumber
from bayespline.tables.shelf import Shelf

BLOCK_ROWS = 10_000
"""How many rows are held as separate strings at a time, while a table is read or written."""


class Packed:
    """Consecutive cells of one column, as one text. Apart, each would take 60 bytes more."""

    def __init__(self, cells: Sequence[str], shelf: Shelf, is_stored: np.ndarray | None = None) -> None:
        self._fetch = shelf.put("\0".join(cells))
        self._count = len(cells)
        self._stored = is_stored

    def __len__(self) -> int:
        return self._count

    @property
    def text(self) -> str:
        """The cells, with a zero character between them."""
        return self._fetch()

    def cells(self) -> list[str]:
        """The cells again."""
        cells = self.text.split("\0")
        for index in np.flatnonzero(self.is_stored()).tolist():
            cells[index] = StoredNumber(cells[index])
        return cells

    def is_stored(self) -> np.ndarray:
        """Mark the cells that are a `StoredNumber`."""
        return np.zeros(len(self), dtype=bool) if self._stored is None else self._stored

    def is_blank(self) -> bool:
        """Tell whether no cell shows anything."""
        return not self.text.replace("\0", "").strip()


@dataclass(frozen=True, eq=False)
class Grid:
    """The header and the rows of data of a file."""

    names: list[str]
    """The header's names, trimmed. They may be empty, or alike."""
    columns: list[list[Packed]]
    """For each name, its cells in blocks. Every column's blocks hold the same rows."""
    rows: np.ndarray
    """The row of the file, from 1, that each row of data is on."""
    separator: str | None
    """The character between cells: a space for aligned columns, and None if the file is not text."""

    def cells(self, column: int, rows: slice = slice(None)) -> list[str]:
        """The cells of a column in these rows of data."""
        chosen = np.zeros(len(self.rows), dtype=bool)
        chosen[rows] = True
        found: list[str] = []
        start = 0
        for block in self.columns[column]:
            stop = start + len(block)
            here = chosen[start:stop]
            if here.any():
                found += compress(block.cells(), here.tolist())
            start = stop
        return found
