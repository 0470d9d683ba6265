"""Reading a file as the command does, with its options."""

import argparse
import io

import openpyxl

from bayespline.cli.reading import add_reading_options, hints_from
from bayespline.tables.reading import read_table


def read_file(path, *flags, wanted=()):
    parser = argparse.ArgumentParser()
    add_reading_options(parser)
    return read_table(str(path), hints_from(parser.parse_args(flags), wanted))


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def xy(table, x="x", y="y"):
    return table.numbers(x).tolist(), table.numbers(y).tolist()
