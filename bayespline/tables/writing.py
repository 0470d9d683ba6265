"""The user's table written again, with columns of results after its own."""

import csv
import gzip
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd

from bayespline.progress import Progress
from bayespline.tables.cells import StoredNumber, fold
from bayespline.tables.digits import shortest_texts
from bayespline.tables.grid import Packed
from bayespline.tables.numbers import FOOTNOTE, is_number
from bayespline.tables.parquet import import_pyarrow
from bayespline.tables.table import Table

_EXCEL_ROWS = 1_048_576
_EXCEL_COLUMNS = 16_384
_EXCEL_FIRST_YEAR = 1900
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FORMULA = re.compile(r"\s*[-+=@]")
# Among packed cells, it passes over plain negative numbers.
_MAY_BE_FORMULA = re.compile(r"\0\s*+(?:[+=@]|-(?![0-9]++(?:\.[0-9]++)?(?:e[-+][0-9]++)?\0))")
_CODE = re.compile(r"(?:^|\0)\s*(?:0\d+|\d{16,})\s*(?:\0|$)")


def check_format(path: Path, table: Table) -> None:
    """Refuse, before the work, a format that cannot hold the table."""
    suffix = path.suffix.lower()
    if suffix == ".xlsx" and len(table) >= _EXCEL_ROWS:
        raise ValueError(f"{len(table):,} rows are more than a workbook holds; write a .csv file instead.")
    if suffix == ".parquet":
        import_pyarrow()


def write_table(path: Path, table: Table, added: pd.DataFrame) -> None:
    """Write the user's rows and columns, followed by the numbers in `added`, row for row.

    The suffixes ``.xlsx`` and ``.parquet`` give those formats, and any other gives text.
    """
    if len(added) != len(table):
        raise ValueError(f"cannot add {len(added)} rows of results to a table of {len(table)} rows.")
    check_format(path, table)
    write = {".xlsx": _write_workbook, ".parquet": _write_parquet}.get(path.suffix.lower(), _write_text)
    write(path, table, added.set_axis(_free_names(list(added.columns), table.grid.names), axis=1))


def _free_names(wished: list[str], taken: list[str]) -> list[str]:
    """Our names, with a suffix where the user has the same."""
    folded = set(map(fold, taken))
    names = []
    for wish in wished:
        name = wish
        attempt = 1
        while fold(name) in folded:
            name = f"{wish}_fit{attempt if attempt > 1 else ''}"
            attempt += 1
        names.append(name)
        folded.add(fold(name))
    return names


def _blocks(table: Table) -> Iterator[tuple[slice, tuple[Packed, ...]]]:
    """The positions of each block of rows, and its cells in each column."""
    start = 0
    for block in zip(*table.grid.columns, strict=True):
        stop = start + len(block[0])
        yield slice(start, stop), block
        start = stop


def _write_text(path: Path, table: Table, added: pd.DataFrame) -> None:
    mark = table.decimal
    separator = _separator(path, table)
    header = [_guarded(name) for name in [*table.grid.names, *added.columns]]
    texts = chain(header, (block.text for column in table.grid.columns for block in column))
    # Excel takes UTF-8 for a legacy code page unless it is marked, and ASCII needs no mark.
    encoding = "utf-8" if all(map(str.isascii, texts)) else "utf-8-sig"
    with _open_text(path, encoding) as file, Progress("Writing", len(table)) as progress:
        writer = csv.writer(file, delimiter=separator, lineterminator="\n")
        writer.writerow(header)
        for rows, block in _blocks(table):
            columns = [_user_text(cells, mark) for cells in block]
            columns += [_number_text(values.to_numpy()[rows], mark) for _, values in added.items()]
            records = zip(*columns, strict=True)
            if _needs_quotes(block, separator, mark):
                writer.writerows(records)
            else:  # eight times as fast
                file.write("\n".join(map(separator.join, records)) + "\n")
            progress.advance(rows.stop - rows.start)


def _needs_quotes(block: tuple[Packed, ...], separator: str, mark: str) -> bool:
    is_in_numbers = separator in f"{mark}-+'" or separator.isalnum()
    text = "".join(cells.text for cells in block)
    return is_in_numbers or any(special in text for special in f'{separator}"\n\r')


def _open_text(path: Path, encoding: str) -> TextIO:
    if path.suffix.lower() == ".gz":
        return gzip.open(path, "wt", compresslevel=1, encoding=encoding, newline="")
    return path.open("w", encoding=encoding, newline="")


def _separator(path: Path, table: Table) -> str:
    theirs = table.grid.separator
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in (".tsv", ".tab"):
        return "\t"
    if theirs in (",", ";"):
        return theirs
    # A spreadsheet opens a .csv at commas, or at semicolons where the comma is the decimal mark.
    if suffix == ".csv":
        return ";" if table.decimal == "," else ","
    return "\t" if theirs in (" ", None) else theirs


def _user_text(packed: Packed, mark: str) -> list[str]:
    cells = packed.cells()
    is_plain = mark == "." or not packed.is_stored().any()
    text = "\0" + packed.text + "\0"
    if is_plain and "\r" not in text and not _MAY_BE_FORMULA.search(text):
        return cells
    return [cell.replace(".", mark) if isinstance(cell, StoredNumber) else _guarded(cell) for cell in cells]


def _guarded(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    cell = cell.replace("\r", "\n")
    if _FORMULA.match(cell) and cell.strip("-+ ") and not is_number(cell.strip()):
        return "'" + cell.lstrip()
    return cell


def _number_text(values: np.ndarray, mark: str) -> list[str]:
    """The shortest text that reads back as each number."""
    joined = b"\0".join(shortest_texts(values.astype(float))).decode()
    if not np.isfinite(values).all():
        joined = joined.replace("nan", "").replace("-inf", "'-inf")
    return joined.replace(".", mark).split("\0")


def _typed(table: Table, column: int) -> pd.Series | None:
    """A column's numbers or dates, or None if it is to stay text."""
    # Codes such as 007, those too long for a float, and footnotes' marks would not survive as numbers.
    if not any(
        _CODE.search(block.text) or FOOTNOTE.search(block.text) for block in table.grid.columns[column]
    ):
        with suppress(ValueError):
            return table.axis(table.columns[column])
    return None


def _write_parquet(path: Path, table: Table, added: pd.DataFrame) -> None:
    pa = import_pyarrow()
    columns = {}
    for column, name in enumerate(table.columns):
        values = _typed(table, column)
        if values is None or values.isna().all():
            columns[name] = pa.array([cell or None for cell in table.grid.cells(column)], pa.string())
        else:
            columns[name] = pa.array(values)
    columns |= {name: pa.array(values) for name, values in added.items()}
    pa.parquet.write_table(pa.table(columns), path)


def _write_workbook(path: Path, table: Table, added: pd.DataFrame) -> None:
    import openpyxl

    header = [*table.grid.names, *added.columns]
    if len(header) > _EXCEL_COLUMNS:
        raise ValueError(
            f"{len(header):,} columns are more than a workbook holds; write a .csv file instead."
        )
    typed = [_typed(table, column) for column in range(len(table.columns))]
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("bayespline")
    sheet.append([_sheet_cell(sheet, name) for name in header])
    with Progress("Writing", len(table)) as progress:
        for rows, block in _blocks(table):
            columns = [_sheet_values(*column, rows) for column in zip(block, typed, strict=True)]
            columns += [values.iloc[rows].tolist() for _, values in added.items()]
            for row in zip(*columns, strict=True):
                sheet.append([_sheet_cell(sheet, value) for value in row])
            progress.advance(rows.stop - rows.start)
        book.save(path)


def _sheet_values(packed: Packed, typed: pd.Series | None, rows: slice) -> list[Any]:
    """Give a workbook the numbers and dates of a column as such, and all else as it was written."""
    cells = packed.cells()
    if typed is not None:
        return [
            cell if pd.isna(value) else value for cell, value in zip(cells, typed.iloc[rows], strict=True)
        ]
    return [
        float(cell) if isinstance(cell, StoredNumber) and not _CODE.match(cell) else cell for cell in cells
    ]


def _sheet_cell(sheet: Any, value: Any) -> Any:
    """A value as a sheet can hold it: as text, if it is infinite or a date before the sheet's calendar."""
    from openpyxl.cell.cell import WriteOnlyCell

    if pd.isna(value) or value == "":
        return None
    if isinstance(value, pd.Timestamp):
        if value.year >= _EXCEL_FIRST_YEAR:
            return value
        value = value.isoformat(" ").removesuffix(" 00:00:00")
    if not isinstance(value, str) and np.isfinite(value):
        return value
    text = WriteOnlyCell(sheet, _NOT_XML.sub("", str(value)))
    text.data_type = "s"  # openpyxl takes text that begins with = for a formula.
    return text
