"""The entry point: from a path to a `Table`, whatever the file's format."""

from bayespline.inputs.wording import ArgumentError
from bayespline.tables.decoding import decode
from bayespline.tables.delimited import read_delimited
from bayespline.tables.hints import Hints
from bayespline.tables.parquet import is_parquet, read_parquet
from bayespline.tables.source import is_zip, read_bytes
from bayespline.tables.table import Table
from bayespline.tables.workbook import read_workbook


def read_table(source: str, hints: Hints) -> Table:
    """Read a text table, a workbook or a Parquet file from a path, or from standard input for ``"-"``."""
    data = read_bytes(source)
    if is_zip(data):
        return Table(read_workbook(data, hints), hints)
    if hints.sheet is not None:
        raise ArgumentError(
            "sheet", hints.sheet, "is for .xlsx workbooks, and the file is none; leave it out."
        )
    if is_parquet(data):
        return Table(read_parquet(data, hints), hints)
    text = decode(data, hints.encoding)
    del data  # A large file should not be held twice while it is split.
    return Table(read_delimited(text, hints), hints)
