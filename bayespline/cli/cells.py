"""What one cell of a table says, and how an error points to it."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# These are missing values among numbers, but may well be levels of a factor ("Na" is sodium).
_ALSO_LABELS = frozenset({"na", "nan", "none", "nil", "missing"})
_MISSING = _ALSO_LABELS | {"", "n/a", "#n/a", "#na", "n.a.", "<na>", "nat", "null", "(null)", "\\n"}
_MISSING |= {"-nan", ".", "..", "...", "?", "-", "--", "---", "–", "—"}
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))
_VALUE = re.compile(r"[-+−(\s$€£¥]*[.,]?\d[-+−\d.,:/'’\seETZ]*[)%$€£¥]?")


class StoredNumber(str):
    """A number that a workbook holds as such, so that no decimal mark is in doubt."""

    __slots__ = ()


@dataclass(frozen=True)
class Column:
    """The cells of one column that are not missing, trimmed, and the row of the file that each is on."""

    name: str
    cells: np.ndarray
    rows: np.ndarray

    def where(self, keep: np.ndarray) -> "Column":
        """Select cells by a mask."""
        return Column(self.name, self.cells[keep], self.rows[keep])

    def error(self, index: int | np.integer, problem: str) -> ValueError:
        """Say what is wrong with a cell, and where it is."""
        return ValueError(
            f"row {self.rows[index]}, column {self.name!r}: {shorten(self.cells[index])!r} {problem}."
        )

    def unreadable(self, index: int | np.integer, kind: str) -> ValueError:
        """Say that a cell is not of the column's kind, and name the ways round it."""
        if self.cells[index].startswith("="):
            return self.error(index, "is a formula with no saved result; save the file from a spreadsheet")
        return self.error(
            index,
            f"is not {kind}; correct it, name it with --na if it marks a missing value, "
            f"or leave the row out with --skip-rows {self.rows[index]}",
        )


def shorten(text: str) -> str:
    """Cut text to a length that suits a one-line message."""
    return text if len(text) <= 60 else text[:57] + "..."


def trim(cell: str) -> str:
    """Remove the spaces and zero-width characters that a reader of the cell does not see."""
    return cell.strip() if cell.isascii() else cell.translate(_INVISIBLE).strip()


def clean(cell: str) -> str:
    """Give a name or label one spelling of its accents and spaces, without a guard against formulas."""
    text = unicodedata.normalize("NFC", " ".join(trim(cell).split()))
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text


def fold(name: str) -> str:
    """Reduce a name to what is compared when case and spaces are ignored."""
    return unicodedata.normalize("NFKC", clean(name)).casefold().replace(" ", "")


def looks_like_value(cell: str) -> bool:
    """Tell, loosely, a number or a date in digits from a name."""
    return _VALUE.fullmatch(cell.strip()) is not None


def missing_values(cells: Sequence[str], extra: Sequence[str]) -> np.ndarray:
    """Mark the trimmed cells that stand for a missing number or date."""
    spellings = _MISSING | {text.strip().lower() for text in extra}
    return np.fromiter(map(spellings.__contains__, map(str.lower, cells)), bool, len(cells))


def missing_labels(levels: set[str], extra: Sequence[str]) -> set[str]:
    """Pick the levels of a factor that stand for a missing label."""
    spellings = (_MISSING - _ALSO_LABELS) - ({"-", "--", "---"} if "+" in levels else set())
    spellings |= {clean(text).lower() for text in extra}
    return {level for level in levels if level.lower() in spellings or level in ("NA", "NaN", "nan")}
