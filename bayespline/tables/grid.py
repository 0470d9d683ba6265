"""A table as text, packed so that it takes about as much memory as its file."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayespline.tables.cells import StoredNumber

BLOCK_ROWS = 10_000
"""How many rows are held as separate strings at a time, while a table is read or written."""


@dataclass(frozen=True, eq=False)
class Packed:
    """Consecutive cells of one column. As strings of their own, each would take 60 bytes more."""

    text: str
    """The cells, with a zero character between them."""
    stored: np.ndarray | None = None
    """Which cells are a `StoredNumber`; None in a text file."""

    @classmethod
    def of(cls, cells: Sequence[str], *, typed: bool) -> "Packed":
        """Pack cells. They are `typed` if some may be a `StoredNumber`."""
        stored = np.array([isinstance(cell, StoredNumber) for cell in cells]) if typed else None
        return cls("\0".join(cells), stored)

    def __len__(self) -> int:
        return self.text.count("\0") + 1

    def cells(self) -> list[str]:
        """The cells again."""
        cells = self.text.split("\0")
        if self.stored is not None:
            for index in np.flatnonzero(self.stored).tolist():
                cells[index] = StoredNumber(cells[index])
        return cells

    def is_stored(self) -> np.ndarray:
        """Mark the cells that are a `StoredNumber`."""
        return np.zeros(len(self), dtype=bool) if self.stored is None else self.stored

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
            if here.all():
                found += block.cells()
            elif here.any():
                cells = block.cells()
                found += [cells[index] for index in np.flatnonzero(here)]
            start = stop
        return found
