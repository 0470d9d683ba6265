"""What the caller says about a file, beyond its bytes."""

from collections.abc import Sequence
from dataclasses import dataclass

DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class Hints:
    """Each settles something that a file may leave open. None means that it is found from the file."""

    wanted: Sequence[str] = ()
    """Names that may be columns. They help to find the separator, the header and the sheet."""
    encoding: str | None = None
    """The name of the text's encoding."""
    sep: str | None = None
    """The character between cells; a space stands for any run of spaces."""
    decimal: str | None = None
    """One of `DECIMAL_MARKS`."""
    date_order: str | None = None
    """The order of day, month and year: "dmy", "mdy" or "ymd"."""
    sheet: str | None = None
    """The name of a workbook's sheet."""
    header_row: int | None = None
    """The row of the names, from 1; 0 if there is none."""
    skip_rows: Sequence[range] = ()
    """The rows to leave out."""
    na: Sequence[str] = ()
    """Further spellings of a missing value."""

    def skips(self, row: int) -> bool:
        """Tell whether a row is to be left out."""
        return any(row in span for span in self.skip_rows)
