"""The options that settle what a file leaves open."""

import argparse
import re
from collections.abc import Sequence

from bayespline.tables.dates import ORDERS
from bayespline.tables.hints import DECIMAL_MARKS, Hints


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that settle what a file leaves ambiguous."""
    add = parser.add_argument_group(
        "reading the file", "Needed only when a message asks for one."
    ).add_argument
    add("--encoding", metavar="NAME", help="text encoding, such as cp1250")
    add("--sep", type=_separator, metavar="CHAR", help="comma, semicolon, tab, space or any one character")
    add("--decimal", type=_decimal, metavar="{point,comma}", help="decimal mark")
    add("--date-order", choices=ORDERS, help="order of day, month and year in a date such as 03/04/2020")
    add("--sheet", metavar="NAME", help="sheet of an .xlsx workbook")
    add("--header-row", type=_row, metavar="N", help="row of the column names; 0 calls the columns 1, 2, ...")
    add("--skip-rows", type=_rows, action="extend", metavar="ROWS", help="rows to leave out, such as 2,90-92")
    add(
        "--na", action="append", metavar="TEXT", help="a further spelling of a missing value; may be repeated"
    )


def hints_from(options: argparse.Namespace, wanted: Sequence[str]) -> Hints:
    """What those options say, with the names that may be columns."""
    return Hints(
        wanted=wanted,
        encoding=options.encoding,
        sep=options.sep,
        decimal=options.decimal,
        date_order=options.date_order,
        sheet=options.sheet,
        header_row=options.header_row,
        skip_rows=options.skip_rows or (),
        na=options.na or (),
    )


def _separator(text: str) -> str:
    separator = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(separator) != 1 or separator in '"\r\n':
        raise argparse.ArgumentTypeError(f"{text!r} is not comma, semicolon, tab, space or one character")
    return separator


def _decimal(text: str) -> str:
    for name, mark in DECIMAL_MARKS.items():
        if text in (name, mark):
            return name
    raise argparse.ArgumentTypeError(f"{text!r} is not point or comma")


def _row(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not the number of a row")
    return int(text)


def _rows(text: str) -> list[range]:
    spans = []
    for part in text.split(","):
        match = re.fullmatch(r"(\d{1,8})(?:-(\d{1,8}))?", part.strip())
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else None
        if not span:
            raise argparse.ArgumentTypeError(f"{text!r} is not a list of rows such as 2,90-92")
        spans.append(span)
    return spans
