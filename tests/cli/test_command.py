"""The command, from its arguments to its report, its files and its exit status."""

import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import matplotlib.image
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import make_smoothing_spline

import bayespline as bs
from bayespline.cli import command

XY = ["--x", "times", "--y", "accel"]


def test_the_report_sets_reml_beside_sure_and_henderson_beside_the_fit(run):
    out, err = run("mcycle.csv", *XY)
    rows = {words[0]: words[1:] for words in map(str.split, out.splitlines()) if words}
    assert rows["reml"][:4] == ["10.58", "13.93", "6.941", "22.58"]
    assert 18.39 < float(rows["sure"][0]) < 18.63  # SURE's λ at σ_w = 22.5, and GCV's at 22.66
    assert rows["henderson"][0] == "10.58"
    assert float(rows["henderson"][-1]) < 1e-9
    assert err == ""


@pytest.mark.parametrize(
    ("flags", "lam", "edf"),
    [
        ([], 10.580801, 13.927106),
        (["--method", "GCV"], 18.62498, 12.25284),
        (["--method", "sure", "--sigma-w", 22.5], 18.39871, 12.286675),
        (["--edf", 13.927106], 10.580801, 13.927106),
        (["--lam", 10.580801], 10.580801, 13.927106),
    ],
)
def test_the_smoothness_is_mgcvs(numbers, flags, lam, edf):
    result = numbers("mcycle.csv", *XY, *flags)
    assert (result["lam"], result["edf"], result["n_obs"]) == pytest.approx((lam, edf, 133), rel=1e-5)


def test_limits_are_strict_json(numbers):
    flat = numbers("small.csv", "--x", "x", "--y", "y", "--lam", "inf", "--penalty", "0,1,0")
    assert (flat["lam"], flat["edf"], flat["sigma_s"]) == ("inf", 1, 0)
    rough = numbers("small.csv", "--x", "x", "--y", "y", "--lam", 0)
    assert (rough["edf"], rough["sigma_w"], rough["equivalence"]) == (6, None, None)


def test_a_skipped_equivalence_is_explained(run, rng):
    out, _ = run("small.csv", "--x", "x", "--y", "y", "--lam", 0)
    assert "no such model at λ = 0" in out
    assert "give --sigma-w" in out
    pd.DataFrame(rng.normal(size=(1000, 2)), columns=["x", "y"]).to_csv("long.csv", index=False)
    assert "slow for 1,000 rows at 1,000 knots" in run("long.csv", "--x", "x", "--y", "y")[0]


def test_out_keeps_every_row_and_adds_scipys_curve(run, monkeypatch):
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("small.csv").read_bytes() + b"3.5,NA,1,c\n"))
    )
    _, err = run("-", "--x", "X", "--y", "y", "--weights", "w", "--lam", 0.7, "--out", "out.csv")
    out, given = pd.read_csv("out.csv"), pd.read_csv("small.csv")
    assert list(out) == ["x", "y", "w", "g", "fitted", "sd", "lower", "upper", "residual", "leverage"]
    assert "".join(out.g) == "abababc"
    assert_allclose(out.fitted, make_smoothing_spline(given.x, given.y, given.w, lam=0.7)(out.x))
    assert_allclose(out.upper - out.fitted, 1.959964 * out.sd, rtol=1e-6)
    assert err.startswith("bayespline: warning: ")
    assert err.count("\n") == 1


def test_dates_count_in_days(numbers, mcycle):
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta((mcycle.times * 1440).round(), "min")
    mcycle.assign(times=days).to_csv("dates.csv", index=False)
    assert numbers("dates.csv", *XY)["lam"] == pytest.approx(10.580801)


def test_the_figure_has_the_labels_that_were_asked_for(run, tmp_path):
    run("small.csv", "--x", "x", "--y", "y", "--plot", "fit.svg", "--x-label", "age", "--y-label", r"$\cost$")
    assert all(label in (tmp_path / "fit.svg").read_text() for label in ("<!-- age -->", r"\cost"))


def test_a_formula_gives_lme4s_numbers(numbers, data_folder):
    formula = ["--formula", "reaction ~ Days + (Days | Subject)"]
    result = numbers(data_folder / "sleepstudy.csv", *formula, "--out", "out.csv", "--plot", "fit.png")
    assert (result["sigma_w"], result["loglik"]) == pytest.approx((25.5918, -871.814136), abs=1e-4)
    assert result["fixed_effects"]["Days"]["estimate"] == pytest.approx(10.467286)
    assert result["random_covariance"]["Subject"]["Days"]["Days"] == pytest.approx(5.9221**2, rel=1e-4)
    assert pd.read_csv("out.csv").eval("fitted + residual - Reaction").abs().max() < 1e-9
    assert matplotlib.image.imread("fit.png").std() > 0


def test_codes_are_labels_in_the_order_of_their_numbers(numbers, tmp_path):
    (tmp_path / "codes.csv").write_text("my y,code\n1,2\n3,2\n5,10\n7,10\n11,010\n13,010\n")
    effects = numbers("codes.csv", "--formula", "np.abs(`my y`) ~ C(code)")["fixed_effects"]
    expected = {"Intercept": 2, "C(code)[T.010]": 10, "C(code)[T.10]": 4}
    assert {name: row["estimate"] for name, row in effects.items()} == pytest.approx(expected)


def test_the_posterior_is_repeatable_and_adds_its_band(numbers):
    flags = ["mcycle.csv", *XY, "--posterior", "--seed", 3, "--out", "out.csv"]
    result = numbers(*flags)
    assert result["posterior"]["method"] == "exact"
    assert result["posterior"]["lam"]["lower"] < 10.58 < result["posterior"]["lam"]["upper"]
    assert numbers(*flags) == result
    assert pd.read_csv("out.csv").eval("abs(posterior_mean - fitted) / sd").max() < 0.5


def test_the_sampler_gets_the_flags_and_its_chatter_goes_to_standard_error(run, monkeypatch):
    def sampler(fit, **options):
        print(sorted(options.items()))
        return bs.posterior(fit, seed=0)

    monkeypatch.setattr(command, "posterior", sampler)
    flags = ["--posterior", "hierarchical", "--draws", 2000, "--target-accept", 0.99, "--json"]
    out, err = run("small.csv", "--x", "x", "--y", "y", *flags)
    assert json.loads(out)["n_obs"] == 6
    assert all(text in err for text in ("'hierarchical'", "'draws', 2000", "'tune', 2000", "0.99"))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required: FILE"),
        ("small.csv --x x", "give both --x COL and --y COL"),
        ("absent.csv --x x --y y", "cannot read 'absent.csv'"),
        ("small.csv --x x --y z", "no column 'z'"),
        ("small.csv --x g --y y", "row 2, column 'g'"),
        ("small.csv --x x --y g", "give --family binomial"),
        ("small.csv --x x --y y --bogus", "--bogus"),
        ("small.csv --x x --y y --method aic", "invalid choice: 'aic'"),
        ("small.csv --x x --y y --method reml --lam 1", "--lam: not allowed with argument --method"),
        ("small.csv --x x --y y --lam -1", "--lam -1 is negative"),
        ("small.csv --x x --y y --lam 1,5", "'1,5' is not a number"),
        ("small.csv --x x --y y --edf 7", "--edf 7 is more than the 6 distinct x values allow"),
        ("small.csv --x x --y y --sigma-w 0", "--sigma-w 0 is out of range"),
        ("small.csv --x x --y y --sigma-w 9 --method discrepancy", "Give a --sigma-w between"),
        ("small.csv --x x --y y --penalty 0,0,0", "not all 0"),
        ("small.csv --x x --y y --draws 10", "--draws has no use without --posterior"),
        ("small.csv --x x --y y --posterior --draws 0", "--draws 0 will not do"),
        ("small.csv --x x --y y --plot fit.doc", "does not end in one of .png"),
        ("small.csv --x x --y y --out small.csv", "it is the input file"),
        ("mcycle.csv --x times --y times --weights accel", "the first -1.3 in row 3"),
        ("small.csv --formula y~s(x) --lam 1", "--lam does not go with --formula"),
        ("small.csv --formula y~s(x) --method gcv", "choose reml or ml"),
        ("small.csv --formula y~s(x) --posterior exact", "choose collapsed or hierarchical"),
        ("small.csv --formula y~s(table)", "no column 'table'; the columns are 'x', 'y', 'w', 'g'"),
        ("small.csv --x x --y y --series g", "--series has no use without --correlation"),
        ("small.csv --x x --y y --link log", "--link has no use without --family"),
        ("small.csv --x x --y y --family poisson --link logit", "--link logit does not go with --family"),
        ("small.csv --x x --y y --family gamma --edf 3", "--edf does not go with --family"),
        ("small.csv --x x --y y --family gamma --correlation ar1", "--correlation is for the Gaussian"),
        ("small.csv --x x --y y --family poisson", "the first 2.9 in row 3"),
        ("small.csv --x x --y y --sigma ~z", "no column 'z'"),
        ("small.csv --x x --y y --posterior --target-accept 0.9", "--target-accept is for NUTS"),
        ("small.csv --x w --y y --correlation ar1", "w has 3 tied value(s)"),
        ("small.csv --formula g~x", "labels 'a' and 'b', and no numbers; for a response with two outcomes"),
        ("small.csv --formula y~s(g,bs='re')", "write (1 | g)"),
        ("small.csv --formula y~s(x", "do not match"),
        ("small.csv --formula y~np.log(4-x)", "the first in row 5"),
    ],
)
def test_a_mistake_is_one_line_that_names_the_cause(run, line, cause):
    out, err = run(*line.split(), status=2)
    assert cause in err
    assert (out, err.count("\n")) == ("", 1)


def test_a_failed_figure_leaves_no_table(run, tmp_path, monkeypatch):
    def full_disk(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", full_disk)
    before = sorted(tmp_path.iterdir())
    _, err = run("small.csv", "--x", "x", "--y", "y", "--out", "out.csv", "--plot", "fit.png", status=2)
    assert "'fit.png': No space left" in err
    assert sorted(tmp_path.iterdir()) == before


def test_ctrl_c_ends_the_command_even_if_a_sampler_catches_it(run, monkeypatch):
    def sampler(fit, **_):
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            return bs.posterior(fit)

    monkeypatch.setattr(command, "posterior", sampler)
    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        with pytest.raises(SystemExit, match="130"):
            run("small.csv", "--x", "x", "--y", "y", "--posterior", "--out", "out.csv")
    finally:
        signal.signal(signal.SIGINT, before)
    assert not os.path.exists("out.csv")


@pytest.mark.parametrize(("encoding", "formula"), [("ascii", "sigma_w^2"), ("cp1252", "sigma_w²")])
def test_a_terminal_without_greek_gets_it_spelled_out(run, monkeypatch, encoding, formula):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", terminal)
    run("small.csv", "--x", "x", "--y", "y")
    assert f"lambda = {formula}/" in terminal.buffer.getvalue().decode(encoding)


def test_the_version_is_the_packages(capsys):
    with pytest.raises(SystemExit, match="0"):
        command.main(["--version"])
    assert capsys.readouterr().out == f"bayespline {bs.__version__}\n"


def test_a_straight_line_brings_no_warning_from_statsmodels_in_a_new_process(tmp_path):
    (tmp_path / "line.csv").write_text("x,y\n" + "".join(f"{x},{x + x % 2}\n" for x in range(20)))
    line = ["-m", "bayespline", "fit", tmp_path / "line.csv", "--x", "x", "--y", "y", "--json"]
    result = subprocess.run([sys.executable, *line], capture_output=True, text=True)
    assert (json.loads(result.stdout)["lam"], result.stderr) == ("inf", "")


def test_an_exact_posterior_into_a_closed_pipe_ends_quietly_without_pymc(data_folder):
    reader, writer = os.pipe()
    os.close(reader)
    line = ["-X", "importtime", "-m", "bayespline", "fit", data_folder / "mcycle.csv", *XY, "--posterior"]
    result = subprocess.run([sys.executable, *line], stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    lines = result.stderr.splitlines()
    assert (result.returncode, [line for line in lines if not line.startswith("import time:")]) == (141, [])
    loaded = {line.split()[-1].split(".")[0] for line in lines}
    assert loaded & {"bayespline", "pymc", "pytensor", "arviz"} == {"bayespline"}
