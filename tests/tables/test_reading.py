"""Encodings, separators, headers and workbooks."""

import datetime
import io
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from files import read_file, workbook, xy

XY = ([1, 2, 3], [1.5, -2.25, 4])
LAYOUTS = {
    "plain": "x,y\n1,1.5\n2,-2.25\n3,4\n",
    "windows lines": "x,y\r\n1,1.5\r\n2,-2.25\r\n3,4\r\n\x1a",
    "old mac lines": "x,y\r1,1.5\r2,-2.25\r3,4",
    "semicolons": "x;y\n1;1,5\n2;-2,25\n3;4\n",
    "declared separator": "sep=:\nx:y\n1:1.5\n2:-2.25\n3:4\n",
    "tabs": "x\ty\n1\t1,5\n2\t-2,25\n3\t4\n",
    "spaces": "  x      y\n---  -----\n  1    1,5\n  2  -2,25\n  3      4\n",
    "spaces in aligned cells": "site name  x  y\nNew York   1  1.5\nRome       2  -2.25\nLa Paz     3  4\n",
    "numpy": "# x y\n1 1.5\n# 7 7\n2 -2.25\n3 4\n",
    "r row names": '"x" "y"\n"a" 1 1.5\n"b" 2 -2.25\n"c" 3 4\n',
    "quoted": '"x", "y"\n"1", "1,5"\n"2", "-2,25"\n"3", "4"\n',
    "title": "Trial 7, second run\n\nx,y\n1,1.5\n2,-2.25\n3,4\n",
    "padded title": "Trial;;\n;;\n;x;y\n;1;1,5\n;2;-2,25\n;3;4\n",
    "empty rows": "\nx,y\n\n1,1.5\n,\n2,-2.25\n  \n3,4\n\n",
    "case and spaces": " X ,Y\u00a0\n1, 1.5 \n2,-2.25\n3,4\n",
    "trailing separators": "x,y\n1,1.5,\n2,-2.25,\n3,4,\n",
    "notes": 'x,y,note\n1,1.5,"one;\ntwo"\n2,-2.25\n3,4,5" nail\n',
    "workbook": workbook(data=[["Trial"], [], ["x", "y"], [1, 1.5], [], [2, -2.25], [3, "4"]]),
}


@pytest.mark.parametrize("wanted", [("x", "y"), (), ("y", "s", "C")])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_numbers(read, layout, wanted):
    assert xy(read(LAYOUTS[layout], wanted=wanted)) == XY


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_gives_the_same_text(read, encoding):
    table = read("année,€\n1,Zürich\n".encode(encoding))
    assert table.columns == ["année", "€"]
    assert table.labels("€").tolist() == ["Zürich"]


@pytest.mark.parametrize(("city", "encoding"), [("Москва", "cp1251"), ("Wrocław", "cp1250")])
def test_another_code_page_must_be_named(read, city, encoding):
    content = f"x,y\n1,{city}\n".encode(encoding)
    with pytest.raises(ValueError, match=r"row 2 .*--encoding"):
        read(content)
    assert read(content, "--encoding", encoding).labels("y").tolist() == [city]


def test_standard_input_is_read_as_bytes(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(LAYOUTS["plain"].encode("utf-16"))))
    assert xy(read_file("-")) == XY


@pytest.mark.parametrize(
    ("content", "message", "flags"),
    [
        ("x,y\n1,1.5\n9,9,5\n2,-2.25\n3,4\n", "row 3 .* 3 cells.*--skip-rows 3", ["--skip-rows", "3"]),
        ("x,y\n1,1.5\n2,-2.25\n3,4\n\nSource: us\n", "row 6 .* 1 cell,", ["--skip-rows", "6"]),
        ("x y z\n1 1.5 a\n9 a\n2 -2.25 b\n3 4 c\n", "row 3 .* 2 cells", ["--skip-rows", "3"]),
        ("x,y\nms,g\n1,1.5\n2,-2.25\n3,4\nTotal,3.25\n", "row 2, column 'x': 'ms'", ["--skip-rows", "2,6-7"]),
        ("g,x,y\na,1,1.5\nb,2,-2.25\nc,3,4\nTotal,6,3.25\n", "row 5 holds the total", ["--skip-rows", "5"]),
        ("0,7\nx,y\n1,1.5\n2,-2.25\n3,4\n", "row 1 looks like data.*--header-row 2", ["--header-row", "2"]),
    ],
)
def test_a_doubtful_row_is_refused_until_an_option_settles_it(read, content, message, flags):
    with pytest.raises(ValueError, match=message):
        xy(read(content))
    assert xy(read(content, *flags)) == XY


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x,y\n", "no rows of data"),
        ('x,y,note\n1,2,"\n3,4,"\n5,6,c\n', "row 2 opens a quote"),
        ('x,y,note\n1,2,a\n3,4,"b\n5,6,c\n', "row 3 opens a quote"),
        ('x,y,note\n1,2,"a\nb"\n\n3,oops,c\n', "row 5, column 'y': 'oops'"),
        ("x,y\n1,é\n".encode() + "2,é\n".encode("cp1252"), "row 3 is not UTF-8, and row 2"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"old \.xls"),
        (b"PK\x03\x04 cut short", r"not a readable \.xlsx"),
        ("x,y,y\n1,2,3\n", "matches 2 .*'y_1' or 'y_2'"),
        ("x,z\n1,2\n", "no column 'y'; the columns are 'x', 'z'"),
        pytest.param(
            workbook(data=[["x", "y"], [1, 2], [2, "=A3*2"]]),
            "row 3, .* formula with no saved result",
            id="formula",  # The bytes hold the time, and parallel workers must agree on the names of tests.
        ),
    ],
)
def test_a_faulty_file_gives_one_line_with_the_cause(read, content, message):
    with pytest.raises(ValueError, match=message) as caught:
        xy(read(content))
    assert "\n" not in str(caught.value)


def test_a_last_row_that_is_only_called_average_is_data(read):
    assert xy(read("rating,x,y\ngood,1,1.5\npoor,2,-2.25\naverage,3,4\n")) == XY


def test_a_file_without_a_header_has_numbered_columns_on_request(read):
    with pytest.raises(ValueError, match="--header-row 0"):
        read("5,6\n1,2\n", wanted=["1", "2"])
    assert read("5,6\n1,2\n", "--header-row", "0").numbers("2").tolist() == [6, 2]


def test_the_wanted_names_find_the_header_below_settings(read):
    assert xy(read("device,probe\ngain,2\n" + LAYOUTS["plain"])) == XY


def test_a_label_that_is_also_a_wanted_name_is_not_taken_for_the_header(read):
    assert xy(read(",x,y\nC,1,1.5\nB,2,-2.25\nA,3,4\n", wanted=["y", "C"])) == XY


def test_an_exact_name_wins_over_one_in_another_case(read):
    table = read("dose,Dose\n1,2\n")
    assert table.numbers("Dose").tolist() == [2]
    with pytest.raises(ValueError, match="spell it exactly"):
        table.resolve("DOSE")


def test_columns_have_the_resolved_name_and_count_only_rows_of_data(read):
    table = read("Title\nX,Y,junk\n\n1,2,#REF!\n3,,1.2.3\n")
    pd.testing.assert_series_equal(table.numbers("y"), pd.Series([2, np.nan], name="Y"))


def test_a_sheet_is_found_by_its_columns_or_must_be_named(read):
    first, second = [["x", "y"], [1, 2]], [["x", "y"], [3, 4]]
    assert xy(read(workbook(notes=[["About"], ["this"]], data=first))) == ([1], [2])
    with pytest.raises(ValueError, match=r"'a', 'b'.*--sheet"):
        read(workbook(a=first, b=second))
    assert xy(read(workbook(a=first, b=second), "--sheet", "B")) == ([3], [4])


def test_numbers_and_dates_stored_in_a_workbook_are_never_ambiguous(read):
    day = datetime.datetime(2020, 4, 3)
    table = read(workbook(data=[["x", "y"], [day, 1.234], [day, "2,5"]]), "--decimal", "comma")
    assert table.axis("x").tolist() == [day, day]
    assert table.numbers("y").tolist() == [1.234, 2.5]


def test_a_formula_gives_its_saved_result(read):
    source = zipfile.ZipFile(io.BytesIO(workbook(data=[["x", "y"], [3, "=A2*2"]])))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as saved:
        for name in source.namelist():
            # openpyxl calculates nothing, so put in the result as a spreadsheet would.
            part = source.read(name).replace(b"<v />", b"<v/>").replace(b"<v></v>", b"<v/>")
            saved.writestr(name, part.replace(b"<v/>", b"<v>6</v>"))
    assert xy(read(file.getvalue())) == ([3], [6])
