"""Where the table is among the rows of a file: its header, and the rows of data below it."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bayespline.cli.cells import clean, fold, looks_like_value, shorten

# The number of a row in the file, from 1, and its cells.
Record = tuple[int, list[str]]

# How many rows are searched for the header, and sampled to learn how the table is written.
SAMPLE = 500


@dataclass(frozen=True)
class Request:
    """What the user has said about the layout."""

    wanted: Sequence[str]
    header_row: int | None
    skipped: Container[int]


@dataclass(frozen=True)
class Grid:
    """A table as text. `separator` is a space for aligned columns, and None for a workbook."""

    names: list[str]
    cells: np.ndarray
    rows: np.ndarray
    separator: str | None


def is_blank(cells: Sequence[str]) -> bool:
    """Tell whether a row shows nothing."""
    return not "".join(cells).strip()


def sample(records: Iterable[Record], request: Request) -> list[Record]:
    """Take the first rows that hold something, from the header on if its row is given."""
    head = []
    for row, cells in records:
        if row >= (request.header_row or 0) and row not in request.skipped and not is_blank(cells):
            head.append((row, cells))
            if len(head) == SAMPLE:
                break
    return head


def count_wanted(cells: Sequence[str], request: Request) -> int:
    """Count the wanted names in a row. A name such as 2020 is left out, as a row of data may hold it too."""
    names = {fold(name) for name in request.wanted if not looks_like_value(name)}
    return len(names & {fold(name) for name in _uncommented(cells)})


def find_header(head: list[Record], request: Request) -> Record | None:
    """Find the row with the most of the wanted names, or else the fullest row of names above the data."""
    if not head:
        return None
    if request.header_row == 0:
        return 0, [str(i + 1) for i in range(len(head[0][1]))]
    if request.header_row:
        return (head[0][0], _uncommented(head[0][1])) if head[0][0] == request.header_row else None
    width = np.bincount([len(cells) for _, cells in head[len(head) // 2 :]]).argmax()
    best, header, data_rows, previous = (0, False, False, 0), None, 0, 0
    for row, cells in head:
        values = sum(map(looks_like_value, cells))
        names = _uncommented(cells)
        filled = sum(bool(name.strip()) for name in names)
        hits = count_wanted([cell for cell in cells if not looks_like_value(cell)], request)
        if hits or (not values and data_rows < 2):
            score = (hits, not values, len(names) == width, filled)
            # A tie is a title and a header if a gap parts them, and otherwise a header and its units.
            if score > best or (score == best and row > previous + 1 and not (hits or data_rows)):
                best, header = score, (row, names)
        data_rows, previous = data_rows + (values > 1), row
    return header


def build_grid(
    records: Iterable[Record], head: list[Record], request: Request, separator: str | None
) -> Grid:
    """Collect the rows below the header, refusing any whose cells cannot be matched to its names."""
    header_row, names = _checked_header(head, request)
    width = len(names)
    optional = _optional_from(head, header_row, width) if separator != " " else width
    flat: list[str] = []
    rows: list[int] = []
    skipped = request.skipped
    for row, cells in records:
        if row <= header_row or row in skipped:
            continue
        # Nearly every row of a large file passes this one test.
        if not (len(cells) == width and cells[0][:1] not in "# \t\u00a0" and rows):
            comment = (len(cells) != width or separator == " ") and "".join(cells[:1])[:2] in ("#", "# ")
            if comment or is_blank(cells) or (not rows and _is_rule(cells)):
                continue
            if len(cells) < optional or not is_blank(cells[width:]):
                raise _ragged(row, cells, header_row, width, separator)
            cells = (cells + [""] * width)[:width]
        flat.extend(cells)
        rows.append(row)
    if not rows:
        raise ValueError(f"the file has no rows of data below its header in row {header_row}.")
    grid = np.array(flat, dtype=object).reshape(-1, width)
    used = [j for j, name in enumerate(names) if name.strip() or not is_blank(grid[:, j].tolist())]
    return Grid([clean(names[j]) for j in used], grid[:, used], np.array(rows), separator)


def _is_rule(cells: Sequence[str]) -> bool:
    """Tell whether a row is a line drawn under the header."""
    return all(len(cell.strip()) > 2 and not cell.strip("-=: ") for cell in cells if cell)


def _uncommented(cells: Sequence[str]) -> list[str]:
    """Remove the # with which NumPy and gnuplot begin a header."""
    if cells and cells[0].startswith("# "):
        return [cells[0][2:], *cells[1:]]
    return list(cells)


def _checked_header(head: list[Record], request: Request) -> Record:
    header = find_header(head, request)
    if header is None:
        if request.header_row:
            raise ValueError(f"--header-row {request.header_row} is an empty row; rows count from 1.")
        if not head:
            raise ValueError("the file is empty.")
        raise ValueError(
            f"found no row of column names, and row {head[0][0]} looks like data; name the header's row "
            "with --header-row, or give --header-row 0 to call the columns 1, 2 and so on."
        )
    wanted = [j for j, name in enumerate(header[1]) if count_wanted([name], request)]
    for row, cells in head:
        # Sorting a sheet with its header leaves the header among the data.
        if (
            row < header[0]
            and len(cells) == len(header[1])
            and len(wanted) > 1
            and all(looks_like_value(cells[j]) for j in wanted)
        ):
            raise ValueError(
                f"row {row} looks like data, but is above the header in row {header[0]}; "
                f"move the header up, or give --header-row {header[0]} to leave out all that is above it."
            )
    return header


def _optional_from(head: list[Record], header_row: int, width: int) -> int:
    """Count the cells that a row needs: it may stop before closing columns of notes, but not of values."""
    body = [cells[:width] for row, cells in head if row > header_row]
    return max((j + 1 for cells in body for j, cell in enumerate(cells) if looks_like_value(cell)), default=1)


def _ragged(row: int, cells: list[str], header_row: int, width: int, separator: str | None) -> ValueError:
    header = f"the header in row {header_row}" if header_row else "the first row"
    advice = "correct it"
    if len(cells) > width and separator in (",", " "):
        advice = f"put quotes round a cell that holds a {'comma' if separator == ',' else 'space'}"
    return ValueError(
        f"row {row} ({shorten((separator or ',').join(cells))!r}) has {len(cells)} "
        f"cell{'s' * (len(cells) > 1)}, but {header} has {width}; "
        f"{advice}, leave it out with --skip-rows {row}, or give --sep or --header-row."
    )
