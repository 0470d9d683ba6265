"""Real data through the command: the advice of its checks, each kind of noise and term, and their figures."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayespline as bs

LAKE = ["lakehuron.csv", "--x", "year", "--y", "level"]
CRASH = ["mcycle.csv", "--x", "times", "--y", "accel"]


@pytest.fixture
def figures(monkeypatch):
    """The axes of each figure that is saved, which is quicker than rendering it."""
    saved = []
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig", lambda figure, *_, **__: saved.append(figure.axes)
    )
    return saved


def advised(report):
    """The options after the first "Try", which must be on one line."""
    options = re.search(r"""^Try ((?:--\S+ (?:"[^"]*"|'[^']*'|[-.\w]*\w) ?)+)""", report, re.MULTILINE)
    return shlex.split(options[1])


def curve_in(ax):
    return next(line for line in ax.lines if line.get_label().startswith("Spline")).get_data()


def test_a_lake_is_warned_of_serial_noise_and_the_advice_gives_its_trend(run, numbers, figures):
    report, _ = run(*LAKE)
    assert report.splitlines()[-1].startswith("Checks failed: serial.")
    assert advised(report) == ["--correlation", "ar1"]
    result = numbers(*LAKE, *advised(report), "--plot", "fit.png")
    assert result["phi"] == pytest.approx(0.79, abs=0.01)
    assert result["edf"] < 4
    assert all(check["passed"] for check in result["checks"].values())
    _, level = curve_in(figures[0][0])
    assert np.count_nonzero(np.diff(np.sign(np.diff(level)))) <= 1


def test_the_advice_on_the_motorcycle_data_narrows_the_band_before_the_impact(run, figures):
    report, _ = run(*CRASH, "--out", "even.csv")
    assert advised(report) == ["--sigma", "~ s(times)"]
    report, _ = run(*CRASH, *advised(report), "--out", "changing.csv", "--plot", "fit.png")
    assert report.splitlines()[-1].startswith("Checks passed:")
    even = pd.read_csv("even.csv").query("times < 13")
    changing = pd.read_csv("changing.csv").query("times < 13")
    assert (changing.sd < even.sd / 4).all()
    assert np.interp(changing.times, *curve_in(figures[0][0])) == pytest.approx(changing.fitted, abs=0.02)


def test_two_pieces_of_advice_part_co2_into_trend_and_season(run, numbers, figures):
    formula = advised(run("co2.csv", "--x", "date", "--y", "co2")[0])
    assert formula == ["--formula", "co2 ~ s(date) + s(date, period=365.25)"]
    serial = advised(run("co2.csv", *formula)[0])
    result = numbers("co2.csv", *formula, *serial, "--plot", "fit.png")
    assert (result["phi"] > 0.5, result["step"], result["edf"] < 30) == (True, 31, True)
    assert [ax.get_ylabel() for ax in figures[0]] == ["s(date)", "s(date,period)"]


def test_yearly_counts_get_a_band_above_zero_and_a_figure_of_counts(numbers, figures):
    flags = ["--x", "year", "--y", "count", "--family", "poisson", "--out", "out.csv", "--plot", "fit.png"]
    result = numbers("discoveries.csv", *flags)
    assert (result["family"], result["link"], result["phi"], result["shape"]) == ("poisson", "log", 0, None)
    out = pd.read_csv("out.csv")
    assert (out.lower > 0).all()
    assert out.fitted.sum() == pytest.approx(out["count"].sum())  # as under any canonical link
    ax = figures[0][0]
    assert ax.get_ylabel() == "count"
    assert np.interp(out.year, *curve_in(ax)) == pytest.approx(out.fitted, abs=1e-3)


def test_a_code_for_a_missing_value_is_named_with_its_row_and_its_option(run, numbers):
    lake = pd.read_csv("lakehuron.csv")
    lake.loc[40, "level"] = -99.99
    lake.to_csv("lakehuron.csv", index=False)
    advice = numbers(*LAKE)["checks"]["outliers"]["advice"]
    assert "level is -99.99 in row 42" in advice
    assert "Try --na -99.99," in advice
    assert "1 of 98 rows are left out for a missing value in level" in run(*LAKE, "--na", "-99.99")[1]


def test_advice_says_which_options_it_displaces(run):
    assert 'Try --sigma "~ s(times)" in place of --edf.' in run(*CRASH, "--edf", 12)[0]


def test_dates_and_names_that_a_formula_must_quote_serve_as_x_and_y(numbers, figures):
    counts = pd.read_csv("discoveries.csv")
    counts["year"] = counts.year.astype(str) + "-07-01"
    counts.set_axis(["mid year", "class"], axis=1).to_csv("dated.csv", index=False)
    flags = ["--x", "MidYear", "--y", "class", "--family", "negative-binomial", "--plot", "fit.png"]
    assert 1 < numbers("dated.csv", *flags)["shape"] < 100
    assert pd.Timestamp(curve_in(figures[0][0])[0][0]) == pd.Timestamp("1860-07-01")


MODELS = {
    "series": (
        "sleepstudy",
        "Reaction ~ Days + sin(pi * Days / 7)",
        "--correlation ar1 --time days --series Subject --sigma ~Days",
        {"correlation": bs.AR1("Days", by="Subject"), "sigma": "~Days"},
    ),
    "labels": (
        "bacteria",
        "y ~ C(trt, Sum) + s(week)",
        "--family binomial --link probit",
        {"family": "binomial", "link": "probit"},
    ),
    "trials": (
        "cbpp",
        "cbind(incidence, size - incidence) ~ factor(period) + (1 | herd)",
        "--family binomial",
        {"family": "binomial"},
    ),
    "offset": (
        "cbpp",
        "incidence ~ offset(log(size)) + (1 | herd)",
        "--family poisson",
        {"family": "poisson"},
    ),
    "surface": ("quakes", "depth ~ te(long, lat, k=4)", "", {}),
    "interaction": ("quakes", "stations ~ s(mag, k=5) + depth + ti(mag, depth, k=3)", "", {}),
    "differences": (
        "chickweight",
        "weight ~ s(Time, k=5) + C(Diet) + s(Time, k=5, by=C(Diet), reference=2)",
        "",
        {},
    ),
    "subjects": ("sleepstudy", "Reaction ~ Days + (s(Days, k=4) | Subject)", "", {}),
}


@pytest.mark.filterwarnings("ignore:.*k is probably too small")
@pytest.mark.parametrize("kind", MODELS)
def test_each_kind_of_model_gives_what_python_gives(numbers, figures, kind):
    name, formula, flags, keywords = MODELS[kind]
    plot = [] if kind == "series" else ["--plot", "fit.png"]
    result = numbers(f"{name}.csv", "--formula", formula, *flags.split(), "--out", "out.csv", *plot)
    fit = bs.gamm(formula, pd.read_csv(f"{name}.csv"), **keywords)
    assert (result["loglik"], result["phi"]) == pytest.approx((fit.loglik, fit.phi), abs=1e-5)
    assert_allclose(pd.read_csv("out.csv").upper, fit.predict().upper, rtol=1e-4)
    assert len(figures) == len(plot) // 2


def test_a_published_file_is_fitted_with_one_option(numbers):
    rows = pd.read_csv("lakehuron.csv").to_csv(sep=" ", header=False, index=False)
    Path("lake.txt").write_text("% Lake Huron, in feet, from 1875\n" * 40 + rows)
    result = numbers("lake.txt", "--header-row", 0, "--x", 1, "--y", 2)
    assert result["loglik"] == numbers(*LAKE)["loglik"]
