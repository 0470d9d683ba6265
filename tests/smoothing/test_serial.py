"""One smooth under serial noise, as a user meets it."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import PENALTIES, serial_wave, uneven_knots

import bayespline as bs

NLME = json.loads((Path(__file__).parent / "serial_reference.json").read_text())
RULES = ["reml", "ml", "sure", "gcv", "discrepancy"]


def correlations(x, fit):
    return fit.phi ** (np.abs(x[:, None] - x) / fit.step)


@pytest.mark.parametrize("name", NLME)
def test_reml_matches_nlme(name):
    case = NLME[name]
    fit = bs.smooth(case["x"], case["y"], weights=case["w"], correlation="ar1")
    assert_allclose(fit.loglik, case["loglik"], rtol=0, atol=1e-8)
    assert_allclose([fit.phi, fit.sigma_w], [case["phi"], case["sigma_w"]], rtol=1e-5)
    assert_allclose(fit.fitted, case["fitted"], rtol=0, atol=1e-5)


@pytest.mark.parametrize("method", ["reml", "ml"])
@pytest.mark.parametrize("penalty", PENALTIES[:3], ids=repr)
def test_the_loglik_is_the_density_of_the_whitened_mixed_model(penalty, method):
    x, y = uneven_knots(2, 40), serial_wave(40)[1] + np.random.default_rng(1).normal(0, 1, 40)
    fit = bs.smooth(x, y, penalty=penalty, method=method, correlation=bs.AR1(phi=0.5))
    design = bs.mixed_design(x, penalty=penalty)
    root = np.linalg.cholesky(correlations(x, fit))
    F, R, white = (np.linalg.solve(root, part) for part in (design.F, design.R, y))
    free = np.eye(40) - F @ np.linalg.pinv(F)
    V = fit.sigma_w**2 * np.eye(40) + fit.sigma_s**2 * free @ R @ R.T @ free
    deviance = np.linalg.slogdet(2 * np.pi * V)[1] + white @ free @ np.linalg.solve(V, free @ white)
    deviance += 2 * np.log(np.diag(root)).sum()
    if method == "reml":
        deviance += np.linalg.slogdet(F.T @ F / (2 * np.pi * fit.sigma_w**2))[1]
    assert_allclose(fit.loglik, -deviance / 2, rtol=0, atol=1e-7)


@pytest.mark.parametrize("method", RULES)
def test_the_matrix_of_a_penalty_gives_that_penaltys_fit(method, rng):
    x = np.array(NLME["uneven"]["x"])
    y = NLME["uneven"]["y"]
    options = {"weights": rng.uniform(0.8, 1.2, len(x)), "method": method, "correlation": "ar1"}
    sweep = bs.smooth(x, y, **options)
    dense = bs.smooth(x, y, penalty=bs.NaturalBasis(x).penalty_matrix(), **options)
    assert sweep.phi > 0.05
    for name in ("phi", "lam", "edf", "sigma_w", "loglik", "coef", "leverage"):
        assert_allclose(getattr(dense, name), getattr(sweep, name), rtol=1e-4, atol=1e-6, err_msg=name)
    assert_allclose(dense.path([0, 0.1, 10, np.inf]), sweep.path([0, 0.1, 10, np.inf]), rtol=1e-4, atol=1e-9)


def test_the_other_rules_hold_remls_phi_and_work_on_the_whitened_rows():
    x, y = serial_wave(120)
    reml, *others = (bs.smooth(x, y, method=m, correlation="ar1") for m in ("reml", *RULES[2:]))
    sure, gcv, discrepancy = others
    assert {fit.phi for fit in others} == {reml.phi}
    assert "takes REML's estimate" in str(gcv)
    whitened = np.linalg.solve(np.linalg.cholesky(correlations(x, reml)), discrepancy.residuals)
    assert_allclose(whitened @ whitened, 120 * reml.sigma_w**2)
    for fit in (sure, gcv):
        path = fit.path()
        assert path["lam"][path[fit.method].idxmin()] == fit.lam
        assert path["loocv"].isna().all()


@pytest.mark.parametrize("target", [{"lam": 100}, {"edf": 7}, {"roughness": 0.02}], ids=str)
def test_at_a_fixed_smoothness_phi_is_the_likeliest(target):
    x, y = NLME["even"]["x"], NLME["even"]["y"]
    fit = bs.smooth(x, y, correlation="ar1", **target)
    ((name, value),) = target.items()
    assert_allclose(getattr(fit, name), value)
    for phi in (0, 0.3, 0.6, 0.9, fit.phi - 1e-4, fit.phi + 1e-4):
        other = bs.smooth(x, y, correlation=bs.AR1(phi=phi), **target)
        assert other.path([other.lam])["reml"][0] < fit.path([fit.lam])["reml"][0]


def test_phi_of_zero_is_the_plain_fit():
    x = np.linspace(0, 1, 80)
    y = np.sin(8 * x) + np.random.default_rng(0).normal(0, 0.3, 80) + 0.3 * (-1) ** np.arange(80)
    plain = bs.smooth(x, y)
    assert plain.phi == 0
    assert np.isnan(plain.step)
    for correlation in ("ar1", bs.AR1(phi=0)):
        fit = bs.smooth(x, y, correlation=correlation)
        assert (fit.phi, fit.lam, fit.loglik) == (0, plain.lam, plain.loglik)
        assert_allclose(fit.step, 1 / 79)


def test_a_random_walk_stops_at_the_end_of_the_range_and_says_so():
    y = np.random.default_rng(3).normal(size=200).cumsum()
    y += np.r_[0, y[:-1]] / 5
    fit = bs.smooth(np.arange(200), y, lam=np.inf, correlation="ar1")
    assert_allclose(fit.phi, 0.999)
    assert "random walk" in str(fit)


def test_units_origins_and_the_order_of_rows_change_nothing(rng):
    x, y = serial_wave()
    order = rng.permutation(80)
    fit = bs.smooth(x, y, correlation="ar1")
    other = bs.smooth(7 - 1e6 * x[order], 1e-20 * (y[order] + 500 * x[order]), correlation="ar1")
    assert_allclose([other.phi, other.edf, other.step / 1e6], [fit.phi, fit.edf, fit.step], rtol=1e-5)
    assert_allclose(other.residuals * 1e20, fit.residuals[order], atol=1e-6)


def test_a_missing_row_is_a_gap_and_dates_count_in_days():
    y = np.array(NLME["even"]["y"])
    table = pd.DataFrame({"day": pd.date_range("2020-01-01", periods=80, freq="7D"), "y": y})
    table.loc[[5, 30, 31], "y"] = np.nan
    with pytest.warns(UserWarning, match="3 of 80 rows"):
        fit = bs.smooth("day", "y", data=table, correlation=bs.AR1("day"))
    known = np.flatnonzero(table["y"].notna())
    assert_allclose(fit.phi, bs.smooth(known, y[known], correlation="ar1").phi, rtol=1e-5)
    assert fit.step == 7
    assert "at a step of 7 days" in str(fit)
    assert np.isfinite(fit.fitted).all()
    assert_allclose(pickle.loads(pickle.dumps(fit)).predict()["sd"], fit.predict()["sd"])


def test_draws_and_simulations_have_the_fits_covariances(rng):
    x, y = serial_wave(12)
    w = rng.uniform(0.5, 2, 12)
    fit = bs.smooth(x[::-1], y[::-1], weights=w, edf=4, correlation=bs.AR1(phi=0.7))
    expected = correlations(x[::-1], fit) / np.sqrt(np.outer(w, w))
    responses = fit.simulate(40_000, seed=0)
    assert_allclose(responses.mean(axis=0), fit.fitted, atol=0.03 * fit.sigma_w)
    assert_allclose(np.cov(responses.T) / fit.sigma_w**2, expected, atol=0.05)
    curves = fit.sample([0.2, 0.6], deriv=1, draws=20_000, seed=0)
    assert_allclose(curves.std(axis=0), fit.predict([0.2, 0.6], deriv=1)["sd"], rtol=0.03)


@pytest.mark.parametrize("method", RULES)
@pytest.mark.parametrize("y", [[1, 3], [1, 3, 2], [1, 3, 2, 5], [2, 4, 6, 8, 10], [0] * 5], ids=str)
def test_data_that_say_little_about_phi_still_fit(y, method):
    fit = bs.smooth(np.arange(len(y)), y, method=method, correlation="ar1")
    assert 0 <= fit.phi < 1
    assert np.isfinite(fit.fitted).all()


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([0, 1, 1, 2, 3], {}, "x has 1 tied value.*first at 1.*average the rows"),
        ([0, 1, np.nextafter(1, 2), 2, 3], {}, "tied value"),
        (
            pd.to_datetime([1, 1, 0, 4, 8], unit="D", origin="2020-01-01"),
            {},
            "at 2020-01-02",
        ),
        (range(5), {"method": "loocv"}, "no measure of prediction"),
        (range(5), {"correlation": 0.5}, r"AR1\(phi=0.5\)"),
        (range(5), {"correlation": bs.AR1(by="cow")}, "one series.*bs.gamm"),
        (range(5), {"correlation": bs.AR1("week")}, "another time.*whose time is x"),
        (range(5), {"edf": 9}, "edf=9 is more than"),
    ],
)
def test_bad_input_is_refused_with_the_cause_and_the_cure(x, options, message):
    with pytest.raises(ValueError, match=message):
        bs.smooth(x, [1, 3, 2, 5, 4], **{"correlation": "ar1"} | options)
