"""Files as agencies publish them: comments, years for names, notes, compression and odd workbooks."""

import bz2
import datetime
import gzip
import io
import lzma
import re
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from files import workbook, xy

from bayespline.tables import body, cells, shelf, source

ROWS = "1 2.0\n2 2.9\n3 4.2\n"
XY = ([1, 2, 3], [2.0, 2.9, 4.2])
CSV = b"x,y\n1,2.0\n2,2.9\n3,4.2\n"
PROSE = ["Station record, revised 2021", "", "Here y is the level and x the day", "two words", "1990 2020"]
PROSE += ['He said, "take care', "-----", "Contact: the office; see | below"]


def prose(mark, times=5):
    return "".join(f"{mark}{line}\n" for line in PROSE * times)


@pytest.mark.parametrize("sep", [" ", ",", ";", "\t"])
def test_comments_are_no_data_in_a_file_without_a_header(read, sep):
    content = "# a note here\n" + f"# x{sep}y\n" + ROWS.replace(" ", sep)
    assert xy(read(content, "--header-row", "0", wanted="12"), "1", "2") == XY


@pytest.mark.parametrize("sep", [" ", "   ", ",", "\t"])
@pytest.mark.parametrize("mark", ["# ", "% ", "## ", "%  "])
def test_prose_above_the_numbers_is_passed_over(read, mark, sep):
    rows = ROWS.replace(" ", sep)
    assert xy(read(f"{prose(mark)}{mark}x{sep}y\n{rows}")) == XY
    assert xy(read(f"{prose(mark)}{mark}x{sep}y\n{mark}ms{sep}g\n{mark}\n\n{rows}")) == XY
    assert xy(read(f"{prose(mark)}x{sep}y\n{rows}")) == XY
    with pytest.raises(ValueError, match="row 41 looks like data; give --header-row 0") as caught:
        read(prose(mark) + rows, wanted="12")
    assert "--skip-rows" not in str(caught.value)
    assert xy(read(prose(mark) + rows, "--header-row", "0", wanted="12"), "1", "2") == XY


def test_prose_may_be_long_and_need_no_space_after_its_mark(read):
    assert xy(read(prose("# ", times=100) + "# x y\n" + ROWS)) == XY
    assert xy(read("#Made in 2020\n#by us\n#x y\n" + ROWS)) == XY


def test_a_name_or_a_label_may_begin_with_a_comments_mark(read):
    assert xy(read("% cover,y\n1,2.0\n2,2.9\n3,4.2\n", wanted=["% cover", "y"]), "% cover") == XY
    assert xy(read("#,x,y\n#1,1,2.0\n#2,2,2.9\n#3,3,4.2\n")) == XY


@pytest.mark.parametrize("header", ["name,2015,2019", "Output by year\n\nname,2015,2019", ",2015,2019"])
def test_years_may_be_names(read, header):
    table = read(f"{header}\nA,1,2\nB,2,3.5\nC,3,3.9\n", wanted=["2015", "2019"])
    assert xy(table, "2015", "2019") == ([1, 2, 3], [2, 3.5, 3.9])


def test_a_first_row_that_holds_the_columns_numbers_is_in_doubt(read):
    with pytest.raises(ValueError, match=r"--header-row 0 .* or --header-row 1"):
        read("1,2\n3,4\n5,6\n", wanted="12")


def test_padded_cells_without_a_header_only_need_the_option(read):
    content = "1.5;  8.3;1\n2.5;  9.1;1\n3.5;  7.0;1"
    with pytest.raises(ValueError, match=r"row 1 looks like data; give --header-row 0 [^-]*$"):
        read(content, wanted="12")
    assert xy(read(content, "--header-row", "0", wanted="12"), "1", "2") == ([1.5, 2.5, 3.5], [8.3, 9.1, 7])


@pytest.mark.parametrize("wanted", ["xy", ""])
@pytest.mark.parametrize("sep", [" ", "   ", ","])
def test_words_after_the_last_value_are_notes(read, sep, wanted):
    content = "x y\n1 2.0\n2 3.1\n3 7.0 Provisional\n4 8.1 Provisional".replace(" ", sep)
    with pytest.warns(UserWarning, match="^2 row.*'Provisional' in row 4") as caught:
        table = read(content, wanted=wanted)
    assert len(caught) == 1
    assert xy(table) == ([1, 2, 3, 4], [2, 3.1, 7, 8.1])
    assert table.labels("note").isna().tolist() == [True, True, False, False]


def test_an_aligned_row_may_stop_before_a_named_column_of_notes(read):
    assert xy(read("x y flag\n1 2.0\n2 2.9 estimated\n3 4.2\n")) == XY


@pytest.mark.parametrize(
    "content", ["x y site\n1 2 Rome\n3 4 New York\n", "id x y\na 1 2\nPlot 7 3 NA\n", "x y\n1 2\n3 1 200kg\n"]
)
def test_a_cell_that_is_split_in_two_is_not_taken_for_a_note(read, content):
    with pytest.raises(ValueError, match=r"row 3 .* put quotes"):
        read(content)


@pytest.mark.parametrize("sep", [" ", ","])
@pytest.mark.parametrize("mark", ["***", "---", "*", "*******", "-----"])
def test_stars_and_dashes_are_missing_numbers(read, mark, sep):
    table = read(f"x y\n1 {mark}\n2 2.9\n3 {mark}\n".replace(" ", sep))
    np.testing.assert_array_equal(table.numbers("y"), [np.nan, 2.9, np.nan])


def test_a_station_record_is_read_with_its_footnotes_marks(read):
    content = "Station 7\nA * marks an estimate.\n x   y\n 1  2.0*\n 2  2.9\n 3  4.2#  Provisional\n"
    with pytest.warns(UserWarning, match="taken for notes"):
        table = read(content)
    with pytest.warns(UserWarning, match=r"2 number\(s\) in column 'y' .* '2.0\*' in row 4"):
        assert xy(table) == XY


def test_names_in_a_comment_may_be_listed_with_commas(read):
    assert xy(read("% Monthly means\n% x, y\n" + ROWS)) == XY


@pytest.mark.parametrize(
    "content",
    [
        "# g,x,y\n% cover,1,2.0\n# of plants,2,2.9\nmass,3,4.2\n",
        "% by us\ng  x  y\n% cover  1  2.0\n% a remark\nmass  2  2.9\n% bare  3  4.2\n",
        "x  y  g\n1  2.0  two words\n2  2.9  one\n3  4.2  # c\n",
    ],
)
def test_a_row_with_a_label_of_several_words_is_no_comment_and_has_no_note(read, content):
    assert xy(read(content)) == XY


def test_stars_among_labels_are_labels(read):
    assert read("x,y\n1,*\n2,***\n3,ns\n").values("y").tolist() == ["*", "***", "ns"]


@pytest.mark.parametrize("twin", ["NORTH", "North.", "Ｎｏｒｔｈ", "Nor th"])
def test_labels_that_hardly_differ_stay_apart_with_a_warning(read, twin):
    table = read(f"x,y\n1,North\n2,{twin}\n3,a\n4,A\n")
    with pytest.warns(UserWarning, match=r"Column 'y' has both '[^,]*'\. They are taken for different"):
        assert table.labels("y").nunique() == 4


def test_a_table_may_be_quoted_in_markdown(read):
    assert xy(read(b"```csv\n" + CSV + b"```\n")) == XY


def test_columns_of_one_name_are_numbered_from_the_left(read):
    table = read("x,y,y,y_1\n1,2,3,4\n")
    assert [table.numbers(name)[0] for name in ("y__1", "y_2", "y_1")] == [2, 3, 4]


def test_doubled_carriage_returns_end_one_line(read):
    with pytest.raises(ValueError, match="row 3, column 'y'"):
        xy(read("x,y\r\r\n1,2\r\r\n3,oops\r\r\n"))


@pytest.mark.parametrize(
    ("faulty", "message"),
    [
        (["7,8,9", "7,8,9", "7"], "row 3 .* 3 rows in all .*--skip-rows 3-4,7,"),
        (["7,BDL", "7,BDL", "7,<1"], 'row 3, .* nor are 2 more, .*--na BDL --na "<1" .*--skip-rows 3-4,7'),
    ],
)
def test_one_message_covers_every_row_with_the_fault(read, faulty, message):
    content = "x,y\n1,2.0\n{}\n{}\n2,2.9\n3,4.2\n{}\n".format(*faulty)
    with pytest.raises(ValueError, match=message):
        xy(read(content))
    assert xy(read(content, "--skip-rows", "3-4,7")) == XY


def test_skipping_is_not_advised_for_most_of_the_rows(read):
    with pytest.raises(ValueError, match="3 rows in all") as caught:
        read("x,y\n1,2,0\n2,2,9\n3,4,2\n4,5\n")
    assert "--skip-rows" not in str(caught.value)


def zipped(**files):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def parquet(**columns):
    return pd.DataFrame(columns).to_parquet()


PACKINGS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress, "zip": lambda x: zipped(a=x)}


@pytest.mark.parametrize("packing", PACKINGS)
def test_a_compressed_file_is_read_up_to_a_limit(read, packing, monkeypatch):
    content = PACKINGS[packing](CSV)
    assert xy(read(content)) == XY
    with pytest.raises(ValueError, match=r"cut short|not a readable"):
        read(content[:-9])
    monkeypatch.setattr(source, "MAX_EXPANDED", len(CSV) - 1)
    with pytest.raises(ValueError, match="expands to more than"):
        read(content)


def test_an_archive_of_several_files_is_named_as_such(read):
    with pytest.raises(ValueError, match="zip archive of 2 files"):
        read(zipped(a=CSV, b=CSV))


def test_parquet_keeps_numbers_dates_and_long_ids(read):
    days = pd.to_datetime(["2020-03-04 10:30", None, "1890-01-01 00:00"])
    content = parquet(
        x=[1.234, np.nan, 0.1 + 0.2],
        day=days,
        zoned=days.tz_localize("Etc/GMT-2"),
        span=pd.to_timedelta(["36h", None, "0h"]),
        id=pd.array([10**17 + 1, None, 10**17 + 2], "Int64"),
        g=pd.Categorical(["b", None, "a"]),
        nested=[[1], [], None],
    )
    table = read(content)
    np.testing.assert_array_equal(table.numbers("x"), [1.234, np.nan, 0.1 + 0.2])
    np.testing.assert_array_equal(table.axis("day"), days)
    np.testing.assert_array_equal(table.axis("zoned"), days - pd.Timedelta("2h"))
    np.testing.assert_array_equal(table.axis("span"), [1.5, np.nan, 0])
    assert table.labels("id").dropna().tolist() == ["100000000000000001", "100000000000000002"]
    assert table.values("g").dropna().tolist() == ["b", "a"]
    assert read(content, "--skip-rows", "1-2").numbers("x").tolist() == [0.1 + 0.2]


def test_parquet_that_cannot_be_read_names_the_cause(read, monkeypatch):
    content = parquet(x=["a" * 1000] * 100)
    with pytest.raises(ValueError, match="Parquet file is damaged"):
        read(content[:-20])
    monkeypatch.setattr(source, "MAX_EXPANDED", 50_000)
    with pytest.raises(ValueError, match="expands to more than"):
        read(content)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ValueError, match=r"bayespline\[parquet\]"):
        read(content)


def edited_workbook(edit):
    content = workbook(data=[["x", "y"], [datetime.date(2020, 4, 3), 1.5]])
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    edited = {name: edit(part) for name, part in parts.items()}
    assert edited != parts
    return zipped(**edited)


def as_strict(part):
    usual = rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006"
    part = re.sub(usual, rb"purl.oclc.org/ooxml/\1", part)
    part = part.replace(b"<workbook ", b'<workbook conformance="strict" ')
    return part.replace(b't="n"><v>43924<', b't="d"><v>2020-04-03<')


EDITS = {
    "empty fill": lambda part: re.sub(rb"<fill>.*?</fill>", b"<fill/>", part),
    "unknown colour": lambda part: part.replace(b'<color theme="1"', b'<color rgb="red"'),
    "strict": as_strict,
}


@pytest.mark.parametrize("edit", EDITS)
def test_a_workbook_that_openpyxl_refuses_is_read_with_its_dates(read, edit):
    table = read(edited_workbook(EDITS[edit]))
    assert table.axis("x").tolist() == [pd.Timestamp("2020-04-03")]
    assert table.numbers("y").tolist() == [1.5]


def test_a_workbook_that_is_damaged_or_too_large_names_the_cause(read, monkeypatch):
    content = edited_workbook(lambda part: part.replace(b"<v>1.5<", b"<v>one<"))
    with pytest.raises(ValueError, match=r"not a readable \.xlsx workbook \(.*one"):
        read(content)
    monkeypatch.setattr(source, "MAX_EXPANDED", 1000)
    with pytest.raises(ValueError, match="expands to more than"):
        read(content)


@pytest.mark.parametrize("rows", [1, 2, 3, 4])
def test_the_size_of_a_block_changes_nothing(read, monkeypatch, rows):
    monkeypatch.setattr(body, "BLOCK_ROWS", rows)
    monkeypatch.setattr(cells, "_CHUNK", rows)
    monkeypatch.setattr(shelf, "IN_MEMORY", rows)
    assert read("x,y\n1,é\n2,北\n").labels("y").tolist() == ["é", "北"]
    with pytest.warns(UserWarning, match="notes"):
        notes = read("x y\n1 2\n2 3 new\n3 4\n4 5\n5 6 old\n").labels("note")
    assert notes.dropna().to_dict() == {1: "new", 4: "old"}
    assert xy(read(CSV)) == XY
    with pytest.raises(ValueError, match="row 5 holds the total"):
        xy(read("g,x,y\na,1,1.5\nb,2,-2.25\nc,3,4\nTotal,6,3.25\n"))


def test_a_large_table_stays_in_memory_if_no_temporary_file_can_be_written(read, monkeypatch, tmp_path):
    monkeypatch.setattr(shelf, "IN_MEMORY", 0)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    assert xy(read(CSV)) == XY
