"""Output files: checked before the work, and put in place together once they are complete."""

import csv
import os
import re
import secrets
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from bayespline.cli.cells import StoredNumber, fold
from bayespline.cli.numbers import is_number, proven_mark
from bayespline.cli.table import Table

_EXCEL_ROWS = 1_048_576
_FORMULA = re.compile(r"\s*[-+=@]")


def check_outputs(source: str, paths: Sequence[Path]) -> None:
    """Refuse outputs that cannot be written, or that would replace the input or each other."""
    for index, path in enumerate(paths):
        try:
            problem = _obstacle(source, _target(path), [_target(other) for other in paths[:index]])
        except OSError as error:
            problem = str(error.strerror)
        if problem:
            raise ValueError(f"cannot write {str(path)!r}: {problem}; choose another path.")


def _target(path: Path) -> Path:
    # Replacing a symbolic link would leave the file behind it out of date.
    return Path(os.path.realpath(path))


def _obstacle(source: str, target: Path, others: list[Path]) -> str | None:
    if not target.parent.is_dir():
        return f"there is no folder {str(target.parent)!r}"
    if target in others:
        return "two outputs have this path"
    if target.exists():
        if not target.is_file():
            return "it is a folder" if target.is_dir() else "it is not an ordinary file"
        if _is_input(source, target):
            return "it is the input file"
        if any(other.exists() and target.samefile(other) for other in others):
            return "two outputs have this path"
        if not os.access(target, os.W_OK):
            return "it is read-only"
    return None if os.access(target.parent, os.W_OK) else "its folder is read-only"


def _is_input(source: str, target: Path) -> bool:
    try:
        return os.path.samestat(os.stat(sys.stdin.fileno() if source == "-" else source), target.stat())
    except OSError:
        return False  # An input that cannot be opened is for the reader to report.


@contextmanager
def staged(paths: Sequence[Path]) -> Iterator[list[Path]]:
    """Yield a temporary path for each of `paths`, and move them all into place if the block succeeds."""
    targets = [_target(path) for path in paths]
    drafts = [_beside(target, path.suffix) for path, target in zip(paths, targets, strict=True)]
    try:
        for draft, target in zip(drafts, targets, strict=True):
            # Unlike tempfile's private files, these get the permissions of any new file.
            draft.touch(exist_ok=False)
            if target.is_file():
                shutil.copymode(target, draft)
        yield list(drafts)
        _move_all(drafts, targets)
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)


def _beside(target: Path, suffix: str) -> Path:
    return target.with_name(f".bayespline-{secrets.token_hex(8)}{suffix}")


def _move_all(drafts: list[Path], targets: list[Path]) -> None:
    # Old files are set aside until the last move, which can fail: Windows locks a file that Excel has open.
    backups: dict[Path, Path] = {}
    moved = []
    try:
        for draft, target in zip(drafts, targets, strict=True):
            if target.is_file():
                backups[target] = target.replace(_beside(target, ".old"))
            moved.append(draft.replace(target))
    except BaseException:
        for target in moved:
            target.unlink()
        for target, backup in backups.items():
            backup.replace(target)
        raise
    for backup in backups.values():
        backup.unlink()


def write_table(path: Path, table: Table, added: pd.DataFrame) -> None:
    """Write the user's rows and columns, followed by the columns of `added`, row for row.

    The suffix ``.xlsx`` gives a workbook, and any other gives text.
    """
    if len(added) != len(table):
        raise ValueError(f"cannot add {len(added)} rows of results to a table of {len(table)} rows.")
    names = table.columns
    for column in map(str, added.columns):
        name, attempt = column, 1
        while fold(name) in map(fold, names):
            name, attempt = f"{column}_fit{attempt if attempt > 1 else ''}", attempt + 1
        names.append(name)
    write = _write_workbook if path.suffix.lower() == ".xlsx" else _write_text
    write(path, table, names, [column for _, column in added.items()])


def _write_text(path: Path, table: Table, names: list[str], added: list[pd.Series]) -> None:
    mark = table.decimal
    columns = [_user_text(cells.tolist(), mark) for cells in table.grid.cells.T]
    columns += [_added_text(column, mark) for column in added]
    header = [_guarded(name) for name in names]
    # Excel takes UTF-8 for a legacy code page unless it is marked, and ASCII needs no mark.
    plain = all("".join(cells).isascii() for cells in [header, *columns])
    with path.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as file:
        writer = csv.writer(file, delimiter=_separator(path, table), lineterminator="\n")
        writer.writerow(header)
        writer.writerows(zip(*columns, strict=True))


def _separator(path: Path, table: Table) -> str:
    theirs, suffix = table.grid.separator, path.suffix.lower()
    if suffix in (".tsv", ".tab"):
        return "\t"
    if theirs in (",", ";"):
        return theirs
    # A spreadsheet opens a .csv at commas, or at semicolons where the comma is the decimal mark.
    if suffix == ".csv":
        return ";" if table.decimal == "," else ","
    return "\t" if theirs in (" ", None) else theirs


def _user_text(cells: list[str], mark: str) -> list[str]:
    if StoredNumber not in map(type, cells) and proven_mark(cells):
        return cells  # Numbers need no guard, and are checked far faster as a column.
    return [cell.replace(".", mark) if isinstance(cell, StoredNumber) else _guarded(cell) for cell in cells]


def _guarded(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    cell = cell.replace("\r", "\n")
    if _FORMULA.match(cell) and cell.strip("-+ ") and not is_number(cell.strip()):
        return "'" + cell.lstrip()
    return cell


def _added_text(column: pd.Series, mark: str) -> list[str]:
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    if pd.api.types.is_float_dtype(column):
        texts = ["" if missing else repr(value).replace(".", mark) for value, missing in cells]
        return ["'-inf" if text == "-inf" else text for text in texts]
    return ["" if missing else _guarded(str(value)) for value, missing in cells]


def _write_workbook(path: Path, table: Table, names: list[str], added: list[pd.Series]) -> None:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if len(table) >= _EXCEL_ROWS:
        raise ValueError(f"{len(table):,} rows are more than a workbook holds; write a .csv file instead.")
    columns = [_typed(table, j) for j in range(len(table.columns))] + [column.tolist() for column in added]
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("bayespline")

    def cell(value: object) -> object:
        if pd.isna(value) or value == "":
            return None
        if not isinstance(value, str) and value not in (float("inf"), float("-inf")):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", str(value)))
        text.data_type = "s"  # openpyxl takes text that begins with = for a formula.
        return text

    for row in [names, *zip(*columns, strict=True)]:
        sheet.append([cell(value) for value in row])
    book.save(path)


def _typed(table: Table, j: int) -> list[object]:
    """Give a workbook the numbers and dates of a column as such, and all else as it was written."""
    cells = table.grid.cells[:, j]
    # Codes such as 007, and those too long for a float, would not survive as numbers.
    if not any(re.fullmatch(r"0\d+|\d{16,}", cell.strip()) for cell in cells):
        with suppress(ValueError):
            values = table.axis(table.grid.names[j])
            return [cell if pd.isna(value) else value for cell, value in zip(cells, values, strict=True)]
    return [float(cell) if isinstance(cell, StoredNumber) else cell for cell in cells]
