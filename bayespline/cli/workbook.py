"""Excel workbooks, read into the same cells of text as any other table."""

import datetime
import io
import warnings
import zipfile
import zlib
from contextlib import closing
from typing import Any

from bayespline.cli.cells import StoredNumber, fold
from bayespline.cli.layout import Grid, Record, Request, build_grid, count_wanted, find_header, sample


def is_workbook(data: bytes) -> bool:
    """Tell a workbook by its content, as standard input has no suffix."""
    return data.startswith(b"PK\x03\x04")


def read_workbook(data: bytes, sheet: str | None, request: Request) -> Grid:
    """Read the sheet that is named, or else the only one that has the wanted columns."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving.
            warnings.simplefilter("ignore", UserWarning)
            sheets = _load(data, sheet)
    except (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError) as error:
        raise ValueError("the file is not a readable .xlsx workbook; save it as .xlsx or CSV.") from error
    heads = {name: head for name, records in sheets.items() if (head := sample(records, request))}
    if not heads:
        return build_grid([], [], request, None)
    headers = {name: find_header(head, request) for name, head in heads.items()}
    hits = {name: count_wanted(header[1], request) if header else -1 for name, header in headers.items()}
    best = [name for name in hits if hits[name] == max(hits.values())]
    if len(best) > 1:
        raise ValueError(f"the table could be on any of the sheets {_listed(best)}; choose one with --sheet.")
    return build_grid(sheets[best[0]], heads[best[0]], request, None)


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names))


def _load(data: bytes, sheet: str | None) -> dict[str, list[Record]]:
    import openpyxl

    with (
        closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True)) as formulas,
        closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as results,
    ):
        names = [each.title for each in formulas.worksheets]
        if sheet is None:
            chosen = [name for name in names if formulas[name].sheet_state == "visible"]
        else:
            chosen = [sheet] if sheet in names else [name for name in names if fold(name) == fold(sheet)]
            if not chosen:
                raise ValueError(f"there is no sheet {sheet!r}; give --sheet one of {_listed(names)}.")
        return {name: _records(formulas[name], results[name]) for name in chosen}


def _records(formulas: Any, results: Any) -> list[Record]:
    # Some programs record the size of a sheet wrongly, and openpyxl would stop there.
    formulas.reset_dimensions()
    results.reset_dimensions()
    rows = [[_text(value) for value in row] for row in formulas.iter_rows(values_only=True)]
    if any(cell.startswith("=") for row in rows for cell in row):
        for row, saved in zip(rows, results.iter_rows(), strict=True):
            for j, cell in enumerate(saved):
                # A formula that was never calculated stays as text, so as not to pass for a missing value.
                if cell.value is not None or cell.data_type != "n":
                    row[j] = _text(cell.value)
    width = max((j + 1 for row in rows for j, cell in enumerate(row) if cell), default=0)
    return [(number, (row + [""] * width)[:width]) for number, row in enumerate(rows, 1)]


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return StoredNumber(repr(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, str | datetime.date | datetime.time | datetime.timedelta):
        return str(value)
    return "=" + str(getattr(value, "text", "")).lstrip("=")  # An array formula.
