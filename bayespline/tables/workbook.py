"""Excel workbooks, read into the same cells of text as any other table."""

import datetime
import io
import warnings
import zipfile
from contextlib import closing, suppress
from typing import Any
from xml.etree import ElementTree

from bayespline.inputs.wording import argument
from bayespline.progress import Progress
from bayespline.tables.body import build_grid
from bayespline.tables.cells import StoredNumber, fold, shorten
from bayespline.tables.grid import Grid
from bayespline.tables.header import Head, Record, find_header
from bayespline.tables.hints import Hints

_MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
# The namespaces of Strict Open XML, each with the usual one, which is all that openpyxl knows.
_STRICT = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": _MAIN.encode(),
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}


class _NoSuchSheetError(ValueError):
    """The user's mistake, as against the ValueErrors that openpyxl raises for a damaged file."""


def read_workbook(data: bytes, hints: Hints) -> Grid:
    """Read the sheet that is named, or else the only one that has the wanted columns."""
    sheets = _sheets(data, hints.sheet)
    heads = {name: Head.of(records, hints) for name, records in sheets.items()}
    hits = {name: _hits(head) for name, head in heads.items() if head.records}
    if not hits:
        return build_grid([], Head.of([], hints), None)
    best = [name for name in hits if hits[name] == max(hits.values())]
    if len(best) > 1:
        raise ValueError(
            f"the table could be on any of the sheets {_listed(best)}; choose one with {argument('sheet')}."
        )
    return build_grid(sheets[best[0]], heads[best[0]], None)


def _hits(head: Head) -> int:
    header = find_header(head)
    return -1 if header is None else header.hits


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names))


def _sheets(data: bytes, sheet: str | None) -> dict[str, list[Record]]:
    """The rows of the sheet that is named, or of each visible one."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving.
            warnings.simplefilter("ignore", UserWarning)
            with suppress(TypeError, ValueError, IndexError, KeyError):
                return _load(data, sheet)
            return _load(_simplified(archive), sheet)
    except (_NoSuchSheetError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error of its own for a part that it cannot parse.
        raise ValueError(
            f"the file is not a readable .xlsx workbook ({shorten(' '.join(str(error).split()))}); "
            "save it again from a spreadsheet, as .xlsx or CSV."
        ) from error


def _simplified(archive: zipfile.ZipFile) -> bytes:
    """A copy that openpyxl can read: in the usual namespaces, with no style but numbers' formats."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
        for name in archive.namelist():
            part = archive.read(name)
            for strict, usual in _STRICT.items():
                part = part.replace(strict, usual)
            copy.writestr(name, _number_formats(part) if name == "xl/styles.xml" else part)
    return file.getvalue()


def _number_formats(styles: bytes) -> bytes:
    """Strip a style sheet to what tells a date from a number."""
    given = ElementTree.fromstring(styles)
    kept = ElementTree.Element(given.tag)
    kept.extend(given.findall(f"{{{_MAIN}}}numFmts"))
    formats = ElementTree.SubElement(kept, f"{{{_MAIN}}}cellXfs")
    for style in given.iterfind(f"{{{_MAIN}}}cellXfs/*"):
        ElementTree.SubElement(formats, style.tag, numFmtId=style.get("numFmtId", "0"))
    for part, default in {"fonts": "font", "fills": "fill/patternFill", "borders": "border"}.items():
        element = kept
        for tag in [part, *default.split("/")]:
            element = ElementTree.SubElement(element, f"{{{_MAIN}}}{tag}")
    return ElementTree.tostring(kept)


def _load(data: bytes, sheet: str | None) -> dict[str, list[Record]]:
    import openpyxl

    with (
        closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True)) as formulas,
        closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as results,
    ):
        names = [each.title for each in formulas.worksheets]
        if not names:
            raise ValueError("it has no sheet of cells")
        if sheet is None:
            chosen = [name for name in names if formulas[name].sheet_state == "visible"]
        else:
            chosen = [sheet] if sheet in names else [name for name in names if fold(name) == fold(sheet)]
            if not chosen:
                raise _NoSuchSheetError(
                    f"there is no sheet {sheet!r}; give {argument('sheet')} one of {_listed(names)}."
                )
        return {name: _records(formulas[name], results[name]) for name in chosen}


def _records(formulas: Any, results: Any) -> list[Record]:
    rows = []
    with Progress("Reading", formulas.max_row) as progress:
        # Some programs record the size of a sheet wrongly, and openpyxl would stop there.
        formulas.reset_dimensions()
        results.reset_dimensions()
        for values in formulas.iter_rows(values_only=True):
            rows.append([_text(value) for value in values])
            progress.advance()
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
        return str(value).replace("\0", "\ufffd")
    return "=" + str(getattr(value, "text", "")).lstrip("=")  # An array formula.
