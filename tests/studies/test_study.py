"""What a study's table holds."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from samples import METHODS, PENALTIES
from scipy.optimize import minimize_scalar

import bayespline as bs
from bayespline.studies import replicates
from bayespline.studies.setting import Setting

SIGNALS = {"wave": lambda x: np.sin(8 * x), "line": lambda x: x}
SCORES = ["lam", "edf", "loss", "inefficiency", "coverage"]


def study(signals=SIGNALS, **options):
    return bs.study(
        signals, **{"n": [40], "sigma_w": [0.3], "replicates": 4, "seed": 0, "progress": False} | options
    )


@pytest.fixture
def samples(monkeypatch):
    """The data that a study simulates, in order."""
    seen, simulate = [], Setting.simulate

    def record(setting, number):
        seen.append(simulate(setting, number))
        return seen[-1]

    monkeypatch.setattr(Setting, "simulate", record)
    return seen


def least_loss(x, y, truth):
    def loss(rho):
        return np.mean((bs.smooth(x, y, lam=np.exp(rho)).fitted - truth) ** 2)

    start = min(range(-20, 25), key=loss)
    return minimize_scalar(loss, bounds=(start - 1, start + 1)).fun


def test_there_is_a_row_for_each_replicate_and_method():
    table, keys = study(n=[20, 10], sigma_w=[1, 0.5]), ["signal", "n", "sigma_w", "replicate", "method"]
    expected = pd.MultiIndex.from_product(
        [list(SIGNALS), [20, 10], [1, 0.5], range(4), ["reml", "sure", "gcv"]]
    )
    assert list(table.columns) == [*keys, *SCORES, "error"]
    assert list(table.set_index(keys).index) == list(expected)
    assert table["error"].isna().all()


@pytest.mark.parametrize("design", ["even", "uniform"])
def test_each_row_scores_the_public_fit_to_the_same_data(design, samples):
    table = study(methods=METHODS, x=design, replicates=3)
    for (x, truth, y, _), rows in zip(samples, table[SCORES].to_numpy().reshape(6, 6, 5), strict=True):
        least = least_loss(x, y, truth)
        for method, row in zip(METHODS, rows, strict=True):
            fit = bs.smooth(x, y, method=method)
            band, loss = fit.predict(), np.mean((fit.fitted - truth) ** 2)
            coverage = np.mean((band["lower"] <= truth) & (truth <= band["upper"]))
            assert list(row) == pytest.approx([fit.lam, fit.edf, loss, loss / least, coverage])


def test_the_posteriors_row_scores_its_mean_and_band(samples):
    row = study({"wave": SIGNALS["wave"]}, methods="posterior", replicates=1).iloc[0]
    x, truth, y, _ = samples[0]
    posterior = bs.posterior(bs.smooth(x, y), seed=0)
    band = posterior.predict()
    assert row["loss"] == pytest.approx(np.mean((band["mean"] - truth) ** 2))
    assert row["inefficiency"] == pytest.approx(row["loss"] / least_loss(x, y, truth))
    assert row["coverage"] == np.mean((band["lower"] <= truth) & (truth <= band["upper"]))
    for name in ("lam", "edf"):  # two medians of 4,000 draws differ in rank by about 0.011
        assert (posterior.to_frame()[name] < row[name]).mean() == pytest.approx(0.5, abs=0.045)


@pytest.mark.parametrize("penalty", PENALTIES, ids=repr)
@pytest.mark.parametrize("design", ["even", "uniform"])
def test_the_fast_path_changes_nothing(design, penalty, monkeypatch):
    signals = SIGNALS | {"zero": lambda x: 0, "rough": lambda x: np.sin(6 / (x + 0.05))}
    options = {"n": [4, 12, 100], "sigma_w": [0.002, 0.3], "methods": METHODS[:4], "penalty": penalty}
    fast = study(signals, x=design, **options)
    monkeypatch.setattr(replicates, "FAST_METHODS", ())
    pd.testing.assert_frame_equal(fast, study(signals, x=design, **options), rtol=1e-5, atol=0)


@pytest.mark.parametrize(("design", "n"), [("even", 200), ("even", 500), ("uniform", 200)])
def test_ordinary_replicates_take_the_fast_path(design, n, monkeypatch):
    monkeypatch.setattr(replicates, "pose", None)
    assert study(x=design, n=n, replicates=30)["error"].isna().all()


def test_the_noise_is_independent_and_of_the_stated_size(samples):
    study(sigma_w=[2], n=[400], replicates=10)
    noise = np.array([sample.y - sample.truth for sample in samples])
    assert noise.std() == pytest.approx(2, rel=4 / np.sqrt(2 * noise.size))
    assert np.abs(np.corrcoef(noise) - np.eye(20)).max() < 4.5 / np.sqrt(400)


@pytest.mark.parametrize("design", ["even", "uniform"])
def test_a_row_does_not_depend_on_what_else_is_in_the_study(design):
    part = study({"line": SIGNALS["line"]}, methods=["gcv"], replicates=3, x=design)
    whole = study(n=[20, 40], sigma_w=[1, 0.3], replicates=50, x=design)
    rows = whole.query(
        "signal == 'line' and n == 40 and sigma_w == 0.3 and method == 'gcv' and replicate < 3"
    )
    pd.testing.assert_frame_equal(rows.reset_index(drop=True), part, check_exact=True)
    assert not study(seed=1).equals(study())
    assert study(seed=np.random.default_rng(5)).equals(study(seed=np.random.default_rng(5)))


@pytest.mark.parametrize("design", ["even", "uniform"])
def test_serial_noise_is_the_same_white_noise_with_the_stated_correlation(design, samples):
    study({"line": SIGNALS["line"]}, phi=[0, 0.7], x=design, replicates=1)
    white, serial = (sample.y - sample.truth for sample in samples)
    x = samples[0].x
    correlations = 0.7 ** (np.abs(x[:, None] - x) / np.median(np.diff(x)))
    assert serial == pytest.approx(np.linalg.cholesky(correlations) @ white)


def test_phi_adds_two_columns_and_changes_no_other_row():
    table = study(phi=[0.5, 0])
    plain = study()
    assert list(table.columns) == [*plain.columns, "phi", "phi_estimate"]
    assert table.query("phi == 0")[plain.columns].reset_index(drop=True).equals(plain)
    assert (table["phi_estimate"] == 0).all()


@pytest.mark.parametrize(("design", "correlation"), [("even", "ar1"), ("uniform", bs.AR1(phi=0.4))])
def test_each_row_scores_the_public_fit_with_serial_noise(design, correlation, samples):
    methods = [method for method in METHODS if method != "loocv"]
    table = study(methods=methods, x=design, phi=0.6, correlation=correlation, replicates=2)
    scores = table[[*SCORES, "phi_estimate"]].to_numpy().reshape(4, 5, 6)
    for (x, truth, y, _), rows in zip(samples, scores, strict=True):
        least = least_loss(x, y, truth)
        for method, row in zip(methods, rows, strict=True):
            fit = bs.smooth(x, y, method=method, correlation=correlation)
            band = fit.predict()
            loss = np.mean((fit.fitted - truth) ** 2)
            coverage = np.mean((band["lower"] <= truth) & (truth <= band["upper"]))
            assert list(row) == pytest.approx([fit.lam, fit.edf, loss, loss / least, coverage, fit.phi])


def test_the_posteriors_row_allows_for_serial_noise(samples):
    options = {"methods": "posterior", "phi": 0.6, "correlation": "ar1", "replicates": 1}
    row = study({"wave": SIGNALS["wave"]}, **options).iloc[0]
    x, truth, y, _ = samples[0]
    posterior = bs.posterior(bs.smooth(x, y, correlation="ar1"), seed=0)
    assert row["loss"] == pytest.approx(np.mean((posterior.predict()["mean"] - truth) ** 2))
    assert (posterior.to_frame()["phi"] < row["phi_estimate"]).mean() == pytest.approx(0.5, abs=0.045)


def test_a_penalty_matrix_gives_the_study_of_its_operator():
    matrix = bs.NaturalBasis(np.linspace(0, 1, 40)).penalty_matrix()
    pd.testing.assert_frame_equal(study(penalty=matrix), study())


def test_a_signal_may_change_its_argument():
    def doubled(x):
        x *= 2
        return x

    assert study({"s": doubled}).equals(study({"s": lambda x: 2 * x}))


@pytest.mark.parametrize(
    ("signal", "reason"),
    [
        (lambda x: 1 / 0, "ZeroDivisionError"),
        (lambda x: x[1:], "39 values for 40"),
        (lambda x: np.where(x > 0, x, np.nan), "NaN at x = 0"),
        (lambda x: x + np.inf, "infinite"),
        (lambda x: 1e200 * x, "rescale"),
    ],
)
def test_a_failed_replicate_is_a_row_with_its_error(signal, reason):
    with pytest.warns(UserWarning, match=f"12 of 36 rows failed.*{reason}"):
        table = study(SIGNALS | {"bad": signal})
    assert table[:24].equals(study())
    assert table[24:]["error"].str.contains(reason).all()
    assert table[24:][SCORES].isna().all(axis=None)


def test_a_penalty_out_of_scale_for_some_x_fails_only_those_replicates(samples):
    with pytest.warns(UserWarning, match="rows failed"):
        table = study(n=4, x="uniform", penalty=bs.Penalty(3e-40, 0, 1), methods=["reml"], replicates=40)
    # The terms may differ by a factor of 1e40, once x is rescaled to span 1.
    assert table["error"].notna().tolist() == [3 * np.ptp(sample.x) ** 2 < 1 for sample in samples]


def test_a_failed_method_spares_the_others(monkeypatch):
    monkeypatch.setattr(replicates._Replicate, "_posterior", lambda self: 1 / 0)
    with pytest.warns(UserWarning, match="8 of 16 rows failed"):
        table = study(methods=["posterior", "loocv"])
    assert list(table["error"].notna()) == list(table["loss"].isna()) == [True, False] * 8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"signals": {}}, "signals must map"),
        ({"signals": {"a": 1}}, "give a function"),
        ({"signals": {1: np.sin}}, "not text"),
        ({"n": [40, 3]}, "n=3"),
        ({"n": [40.5]}, "whole number"),
        ({"n": []}, "n is empty"),
        ({"n": [40, 40]}, "more than once"),
        ({"n": [40, 10**9]}, "smaller n"),
        ({"sigma_w": [1, 0]}, "sigma_w=0"),
        ({"methods": ["reml", "aic"]}, "'aic' is unknown"),
        ({"phi": [0, 1]}, "phi=1.* is out of range"),
        ({"phi": [0.5, 0.5]}, "more than once"),
        ({"correlation": "ar2"}, "'ar2' is unknown"),
        ({"correlation": bs.AR1(by="g")}, "one series"),
        ({"correlation": "ar1", "methods": ["loocv"]}, "leave it out"),
        ({"x": "random"}, "'random' is unknown"),
        ({"replicates": 0}, "replicates=0"),
        ({"replicates": 10**9}, "fewer replicates"),
        ({"seed": -1}, "seed=-1"),
        ({"n_jobs": 0}, "n_jobs=0"),
        ({"progress": "no"}, "True or False"),
        ({"penalty": 2}, "neither a Penalty"),
        ({"penalty": np.eye(42), "n": [40, 50]}, "wrong size"),
        ({"penalty": np.diag([1.0, -1, *[1] * 40])}, "definite"),
    ],
)
def test_wrong_arguments_are_refused_before_any_work(options, message, samples):
    with pytest.raises(ValueError, match=message):
        study(**options)
    assert not samples


def test_progress_goes_to_standard_error(capsys):
    study()
    assert capsys.readouterr() == ("", "")
    study(progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert "8/8" in err


def test_importing_the_package_loads_no_library_that_only_a_study_needs():
    code = "import sys, bayespline; print(*{'joblib', 'rich', 'dask', 'scipy.stats'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
