"""What one cell of a table says, and how an error points to it."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, compress, islice

import numpy as np

from bayespline.inputs.wording import argument
from bayespline.progress import Progress

FOOTNOTE_MARKS = "*#†‡"
"""What may follow a number, to say that it is estimated, say, or from another instrument."""

# These are missing values among numbers, but may well be levels of a factor ("Na" is sodium).
_ALSO_LABELS = {"na", "nan", "none", "nil", "missing"}
_ALSO_LABELS |= {"*" * length for length in range(1, 21)} | {"-" * length for length in range(4, 21)}
_MISSING = _ALSO_LABELS | {"", "n/a", "#n/a", "#na", "n.a.", "<na>", "nat", "null", "(null)", "\\n"}
_MISSING |= {"-nan", ".", "..", "...", "?", "-", "--", "---", "–", "—"}
_SHAPE = str.maketrans("012345678", "9" * 9)
_CHUNK = 1 << 18  # characters that are split at a time
_MOST_SPANS = 8  # of rows, in a message
_NOT_BARE = re.compile(r"\0(?:\s|(?<!\d\0))")  # a cell that begins with a space, or ends in no digit
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))
_VALUE = re.compile(r"[-+−(\s$€£¥]*[.,]?\d[-+−\d.,:/'’\seETZ]*[)%$€£¥]?" + f"[{FOOTNOTE_MARKS}]*")


class StoredNumber(str):
    """A number that a workbook or a Parquet file holds as such, so that no decimal mark is in doubt."""

    __slots__ = ()


@dataclass(frozen=True)
class Cells:
    """The cells of one column that are not missing."""

    name: str
    """The column's name."""
    joined: str
    """What the cells say, trimmed, with a zero character between them."""
    rows: np.ndarray
    """The row of the file that each is on."""

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[str]:
        return islice(split_lazily(self.joined, "\0"), len(self))

    @cached_property
    def texts(self) -> np.ndarray:
        """Each cell as a string of its own, which takes several times the memory."""
        return np.fromiter(self, object, len(self))

    def where(self, keep: np.ndarray) -> "Cells":
        """Select cells by a mask."""
        if keep.all():
            return self
        return Cells(self.name, "\0".join(compress(self, keep)), self.rows[keep])

    def error(self, index: int | np.integer, problem: str) -> ValueError:
        """Say what is wrong with a cell, and where it is."""
        return ValueError(
            f"row {self.rows[index]}, column {self.name!r}: {shorten(self.texts[index])!r} {problem}."
        )

    def unreadable(self, faulty: np.ndarray, kind: str) -> ValueError:
        """Say that the cells in a mask are not of the column's kind, and name the ways round it."""
        first = np.argmax(faulty)
        if self.texts[first].startswith("="):
            return self.error(first, "is a formula with no saved result; save the file from a spreadsheet")
        others = self.texts[faulty][1:]
        spellings = list(dict.fromkeys(self.texts[faulty]))
        problem = f"is not {kind}"
        if len(others):
            examples = ", ".join(repr(shorten(text)) for text in spellings[1:4])
            problem += f", nor {'is' if len(others) == 1 else 'are'} {len(others):,} more"
            problem += f", such as {examples}" if examples else " of the same"
        them = "them" if len(others) else "it"
        cures = [f"correct {them}"]
        if len(spellings) <= 4:
            marks = " ".join(argument("na", shorten(text)) for text in spellings)
            cures.append(f"give {marks} for a missing value")
        cures += skipping(self.rows[faulty], int(np.count_nonzero(~faulty)))
        return self.error(first, f"{problem}; {', or '.join(cures)}")


def skipping(rows: np.ndarray, sound_rows: int) -> list[str]:
    """The advice to skip these rows, unless they are too many to list, or most of the table."""
    spans = np.split(rows, np.flatnonzero(np.diff(rows) > 1)[:_MOST_SPANS] + 1)
    if len(spans) > _MOST_SPANS or len(rows) > max(sound_rows, 1):
        return []
    listed = ",".join(f"{span[0]}-{span[-1]}" if len(span) > 1 else str(span[0]) for span in spans)
    return [f"leave the row{'s' * (len(rows) > 1)} out with {argument('skip_rows', listed)}"]


def shape_of(text: str) -> str:
    """Text with every digit a 9. A column of a million numbers has only a few shapes."""
    return text.translate(_SHAPE)


def shapes_in(joined: str) -> set[str]:
    """The shapes of cells that are joined by zero characters."""
    return set(split_lazily(shape_of(joined), "\0"))


def split_lazily(text: str, separator: str, progress: Progress | None = None) -> Iterator[str]:
    """Split text part by part, since a million pieces at once take several times its memory."""
    return chain.from_iterable(part.split(separator) for part in _parts(text, separator, progress))


def _parts(text: str, separator: str, progress: Progress | None) -> Iterator[str]:
    start = 0
    while start <= len(text):
        end = text.find(separator, start + _CHUNK)
        end = len(text) if end < 0 else end
        yield text[start:end]
        if progress:
            progress.advance(end - start)
        start = end + 1


def is_blank(cells: Sequence[str]) -> bool:
    """Tell whether a row shows nothing."""
    return not "".join(cells).strip()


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


def is_missing(cell: str, extra: Sequence[str] = ()) -> bool:
    """Tell whether a cell stands for a missing number or date."""
    text = cell.strip().lower()
    return text in _MISSING or any(text == spelling.strip().lower() for spelling in extra)


def missing_values(cells: Sequence[str], extra: Sequence[str]) -> np.ndarray:
    """Mark the trimmed cells that stand for a missing number or date."""
    spellings = _MISSING | {text.strip().lower() for text in extra}
    return np.fromiter(map(spellings.__contains__, map(str.lower, cells)), bool, len(cells))


def present_cells(joined: str, extra: Sequence[str]) -> tuple[str, np.ndarray]:
    """Of cells that are joined by zero characters, those that are not missing, trimmed; and their mask."""
    # A large file is mostly bare digits, which need no look at each cell.
    if not extra and joined.isascii() and not _NOT_BARE.search(f"0\0{joined}\0"):
        return joined, np.ones(joined.count("\0") + 1, dtype=bool)
    texts = list(map(str.strip if joined.isascii() else trim, joined.split("\0")))
    is_present = ~missing_values(texts, extra)
    return "\0".join(compress(texts, is_present.tolist())), is_present


def missing_labels(levels: set[str], extra: Sequence[str]) -> set[str]:
    """Pick the levels of a factor that stand for a missing label."""
    spellings = (_MISSING - _ALSO_LABELS) - ({"-", "--", "---"} if "+" in levels else set())
    spellings |= {clean(text).lower() for text in extra}
    return {level for level in levels if level.lower() in spellings or level in ("NA", "NaN", "nan")}
