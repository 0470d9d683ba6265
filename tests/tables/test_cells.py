"""Numbers, dates and labels, as people spell them."""

import csv

import numpy as np
import pandas as pd
import pytest
from files import read_file


@pytest.fixture
def column(tmp_path):
    """Read a table with these cells in column v, from row 2, beside a constant column."""

    def column(cells, *flags, sep=",", beside="1"):
        with (tmp_path / "table.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter=sep).writerows([("w", "v"), *((beside, cell) for cell in cells)])
        return read_file(tmp_path / "table.csv", *flags, wanted=["v", "w"])

    return column


@pytest.mark.parametrize("sep", [",", ";", "\t"])
@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "1,234"], [1234.5, 1234]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1,234,567", "1,234"], [1234567, 1234]),
        (["1 234,5", "1\u202f234", "1\u00a0000"], [1234.5, 1234, 1000]),
        (["1'234.5", "1’234"], [1234.5, 1234]),
        (["1.234,5-", "2-", "3"], [-1234.5, -2, 3]),
        (["12,34,567"], [1234567]),
        (["0,125", "1,234"], [0.125, 1.234]),
        (["1.234e+03"], [1234]),
        (["−1.5", "+2", ".5", "3.", "1E-3", "(4.5)", "１．５"], [-1.5, 2, 0.5, 3, 0.001, -4.5, 1.5]),
        (["$1,200.50", "-$3", "($4)", "5"], [1200.5, -3, -4, 5]),
        (["12,5 %", "50%"], [0.125, 0.5]),
        (["0.30000000000000004", "1700000000123456789"], [0.1 + 0.2, 1700000000123456789.0]),
        (["", "NA", "n/a", "#N/A", "NaN", "null", "None", "-", ".", "?", "1"], [np.nan] * 10 + [1]),
    ],
)
def test_numbers_are_read_as_they_are_meant(column, cells, expected, sep):
    np.testing.assert_array_equal(column(cells, sep=sep).numbers("v"), expected)


@pytest.mark.parametrize(
    ("cell", "sep", "point", "comma"),
    [("1,234", ",", 1234, 1.234), ("1,234", ";", 1234, 1.234), ("1.234", "\t", 1.234, 1234)],
)
def test_a_mark_before_three_digits_needs_evidence_or_the_option(column, cell, sep, point, comma):
    with pytest.raises(ValueError, match=r"row 3, column 'v'.* ambiguous.*--decimal"):
        column(["7", cell], sep=sep).numbers("v")
    assert column([cell], "--decimal", "point", sep=sep).numbers("v")[0] == point
    assert column([cell], "--decimal", "comma", sep=sep).numbers("v")[0] == comma
    assert column([cell], sep=sep, beside="2.5").numbers("v")[0] == point
    assert column([cell], sep=sep, beside="2,5").numbers("v")[0] == comma


def test_a_point_is_decimal_between_commas_unless_the_table_contradicts_it(column):
    assert column(["1.234"]).numbers("v")[0] == 1.234
    with pytest.raises(ValueError, match="ambiguous"):
        column(["1.234"], beside="2,5").numbers("v")


@pytest.mark.parametrize(
    "cell", ["<0.5", "1_000", "12 kg", "1,23,4", "1 2", "inf", "1e999", "#DIV/0!", "2,5", "5%"]
)
@pytest.mark.parametrize("method", ["numbers", "axis", "values"])
def test_a_stray_cell_among_numbers_is_refused_with_its_row(column, cell, method):
    with pytest.raises(ValueError, match="row 4, column 'v'"):
        getattr(column(["1.5", "2", cell, "4"]), method)("v")


def test_the_decimal_option_does_not_turn_the_other_mark_into_thousands(column):
    with pytest.raises(ValueError, match=r"row 2.* has a decimal point"):
        column(["1.5"], "--decimal", "comma").numbers("v")


def test_further_missing_values_match_as_text_or_as_numbers(column):
    table = column(["BDL", "-999.0", "2.5"], "--na", "bdl", "--na=-999")
    np.testing.assert_array_equal(table.numbers("v"), [np.nan, np.nan, 2.5])


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        *(
            (cell, "2020-03-25")
            for cell in [
                *("2020-03-25", "2020/3/25", "25/03/2020", "3/25/2020", "25.03.2020", "3/25/20", "20200325"),
                *("25 Mar 2020", "25-MAR-20", "25mar2020", "Wednesday, March 25th, 2020"),
            ]
        ),
        *((cell, "2020-04-01") for cell in ["2020-04", "04/2020", "April 2020", "2020Q2", "Q2 2020"]),
        ("2020-03-25 14:05:06.25", "2020-03-25 14:05:06.25"),
        ("3/25/2020 2:05 PM", "2020-03-25 14:05"),
        ("3/25/99 12:05:06 am", "1999-03-25 00:05:06"),
        ("2020-03-25T14:05:00+02:00", "2020-03-25 12:05"),
        ("Wed, 25 Mar 2020 14:05:00 GMT", "2020-03-25 14:05"),
        ("20200325T140500Z", "2020-03-25 14:05"),
    ],
)
def test_dates_are_read_as_they_are_meant(column, cell, expected):
    dates = column(["NA", cell]).axis("v")
    assert dates.dtype.kind == "M"
    assert dates.tolist() == [pd.NaT, pd.Timestamp(expected)]


def test_day_and_month_take_their_order_from_the_column_or_the_option(column):
    with pytest.raises(ValueError, match=r"row 3.*--date-order dmy for 2020-04-03 or .*mdy for 2020-03-04"):
        column(["01/01/2020", "03/04/2020"]).axis("v")
    assert column(["03/04/2020"], "--date-order", "dmy").axis("v")[0] == pd.Timestamp("2020-04-03")
    assert column(["03/04/2020", "03/13/2020"]).axis("v")[0] == pd.Timestamp("2020-03-04")
    assert column(["03/04/20"], "--date-order", "ymd").axis("v")[0] == pd.Timestamp("2003-04-20")


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["13/01/2020", "01/13/2020"], "order mdy, unlike '13/01/2020' in row 2"),
        (["2020-02-28", "2020-02-30"], "is not a date"),
        (["2020-02-28", "43890"], "is not a date"),
        (["2020-02-28 10:00", "2020-02-28 25:00"], "is not a date"),
        (["2020-02-28 10:00Z", "2020-02-28 11:00"], "no time zone"),
        (["3/25/99", "3/25/55"], "1900s or the 2000s"),
    ],
)
def test_a_doubtful_date_is_refused_with_its_row(column, cells, message):
    with pytest.raises(ValueError, match=f"row 3, .*{message}"):
        column(cells).values("v")


def test_years_and_decimal_years_are_numbers(column):
    assert column(["2019", "2020.03"]).axis("v").tolist() == [2019, 2020.03]


def test_labels_are_trimmed_text_and_never_numbers(column):
    labels = column(["01", "1", " 1 ", "NA", "", "None", "caf\u00e9", "cafe\u0301"]).labels("v")
    assert labels.cat.categories.tolist() == ["01", "1", "None", "café"]
    assert labels.cat.codes.tolist() == [0, 1, 1, -1, -1, 2, 3, 3]


def test_a_minus_is_a_level_beside_a_plus_and_otherwise_missing(column):
    assert column(["+", "-"]).values("v").tolist() == ["+", "-"]
    assert column(["a", "-"]).values("v").isna().tolist() == [False, True]


def test_a_column_of_mostly_words_is_a_factor(column):
    assert column(["low", "high", "3"]).values("v").tolist() == ["low", "high", "3"]
