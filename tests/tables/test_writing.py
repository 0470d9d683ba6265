"""What is written, and what is left when writing fails."""

import csv
import datetime
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from files import read_file as read

from bayespline.tables.outputs import check_outputs, staged
from bayespline.tables.writing import write_table

ADDED = pd.DataFrame({"fitted": [-0.1 - 0.2, np.nan]})


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rewrite(text, name="out.csv"):
    Path("in.csv").write_text(text, encoding="utf-8")
    write_table(Path(name), read("in.csv"), ADDED)
    return Path(name)


def folder():
    return {path.name: path.read_text() for path in Path().iterdir() if path.is_file()}


@pytest.mark.parametrize(
    ("text", "name", "expected"),
    [
        ("id,y\n007,1.50\n\nb,NA\n", "out.csv", "id,y,fitted\n007,1.50,-0.30000000000000004\nb,NA,\n"),
        ("x;y\n1;-1,5\n2;3\n", "out.csv", "x;y;fitted\n1;-1,5;-0,30000000000000004\n2;3;\n"),
        ("x;y\n1;-1.5\n2;3\n", "out.csv", "x;y;fitted\n1;-1.5;-0.30000000000000004\n2;3;\n"),
        ("x  y\n1  1,5\n2  3\n", "out.csv", "x;y;fitted\n1;1,5;-0,30000000000000004\n2;3;\n"),
        ("x,y\n1,1.5\n2,3\n", "out.tsv", "x\ty\tfitted\n1\t1.5\t-0.30000000000000004\n2\t3\t\n"),
        ("x,é\n1,1.5\n2,3\n", "out.csv", "\ufeffx,é,fitted\n1,1.5,-0.30000000000000004\n2,3,\n"),
    ],
)
def test_the_output_keeps_the_cells_and_dialect_and_reads_back_exactly(text, name, expected):
    assert rewrite(text, name).read_text(encoding="utf-8") == expected
    np.testing.assert_array_equal(read(name).numbers("fitted"), ADDED["fitted"])


def test_our_column_gives_way_in_a_clash_of_names():
    rewrite("Fitted,fitted_fit\n1,2\n3,4\n")
    assert read("out.csv").columns == ["Fitted", "fitted_fit", "fitted_fit2"]


def test_text_is_guarded_against_formulas_and_reads_back_unchanged():
    with rewrite("x,=name,b,c\n-1e-3,=1+1,@home,-\n-2,-2+3,+A1,\t=A1\n").open(newline="") as file:
        assert [row[:4] for row in csv.reader(file)] == [
            ["x", "'=name", "b", "c"],
            ["-1e-3", "'=1+1", "'@home", "-"],
            ["-2", "'-2+3", "'+A1", "'=A1"],
        ]
    assert read("out.csv").labels("=name").tolist() == ["=1+1", "-2+3"]


def test_a_workbook_holds_numbers_dates_and_text_but_no_formula():
    path = rewrite("day;y;id;note\n25.03.2020;1,5;007;=1+1\n26.03.2020;NA;8;b\n", "out.xlsx")
    sheet = openpyxl.load_workbook(path).active
    assert [cell.value for cell in sheet[2]] == [
        *(datetime.datetime(2020, 3, 25), 1.5, "007", "=1+1"),
        pytest.approx(-0.3),
    ]
    assert sheet["D2"].data_type == "s"
    assert sheet["E3"].value is None


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        (["in.csv"], "is the input"),
        (["soft.csv"], "is the input"),
        (["hard.csv"], "is the input"),
        (["a.csv", "sub/../a.csv"], "two outputs"),
        (["absent/a.csv"], "no folder"),
        (["sub"], "is a folder"),
    ],
)
def test_an_output_that_would_do_harm_or_fail_is_refused(paths, message):
    Path("in.csv").touch()
    Path("old.csv").touch()
    Path("soft.csv").symlink_to("in.csv")
    Path("hard.csv").hardlink_to("in.csv")
    Path("sub").mkdir()
    check_outputs("in.csv", [Path("old.csv"), Path("sub/new.png")])
    with pytest.raises(ValueError, match=message):
        check_outputs("in.csv", [Path(path) for path in paths])


def test_the_file_behind_standard_input_is_the_input(monkeypatch):
    Path("in.csv").touch()
    with Path("in.csv").open() as file:
        monkeypatch.setattr(sys, "stdin", file)
        with pytest.raises(ValueError, match="is the input"):
            check_outputs("-", [Path("in.csv")])


def test_staged_files_arrive_with_ordinary_permissions_or_those_they_had():
    Path("ordinary").touch()
    Path("a.csv").touch(mode=0o600)
    with staged([Path("a.csv"), Path("b.png")]) as drafts:
        for draft in drafts:
            draft.write_text(draft.suffix)
    assert folder() == {"ordinary": "", "a.csv": ".csv", "b.png": ".png"}
    assert Path("a.csv").stat().st_mode & 0o777 == 0o600
    assert Path("b.png").stat().st_mode == Path("ordinary").stat().st_mode


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("mishap", "error"), [(interrupt, KeyboardInterrupt), (Path("c.png").mkdir, OSError)]
)
def test_a_failure_while_writing_or_moving_leaves_the_folder_as_it_was(mishap, error):
    def run():
        with staged([Path("a.csv"), Path("b.csv"), Path("c.png")]) as drafts:
            for draft in drafts:
                draft.write_text("new")
            mishap()

    Path("a.csv").write_text("old")
    with pytest.raises(error):
        run()
    assert folder() == {"a.csv": "old"}


def test_a_workbook_holds_early_dates_as_text_and_no_character_that_xml_forbids():
    path = rewrite("day,no\uffffte\n1850-03-25,a\uffffb\n1900-01-01,c\ufffe\x0b\n", "out.xlsx")
    assert [row[:2] for row in openpyxl.load_workbook(path).active.values] == [
        ("day", "note"),
        ("1850-03-25", "ab"),
        (datetime.datetime(1900, 1, 1), "c"),
    ]
    assert read(path).axis("day").dt.year.tolist() == [1850, 1900]


@pytest.mark.parametrize(
    ("name", "peer"),
    [
        ("out.csv", pd.read_csv),
        ("out.csv.gz", pd.read_csv),
        ("out.parquet", pd.read_parquet),
        ("out.xlsx", pd.read_excel),
    ],
)
def test_pandas_reads_each_format_whatever_the_size_of_a_block(name, peer, monkeypatch):
    monkeypatch.setattr("bayespline.tables.body.BLOCK_ROWS", 1)
    expected = pd.DataFrame({"g": ["a", "b"], "y": [1.5, np.nan], **ADDED})
    pd.testing.assert_frame_equal(peer(rewrite("g,y\na,1.5\nb,NA\n", name)), expected)
