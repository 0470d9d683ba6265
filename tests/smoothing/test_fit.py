"""What a fit offers: predictions, bands, draws and summaries."""

import dataclasses
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import METHODS, PENALTIES, dense_fit, wave
from scipy.optimize import brentq
from scipy.stats import norm

import bayespline as bs
from bayespline.laws.bands import Mixture


def test_the_motorcycle_band_is_mgcvs(mcycle_fit):
    table = mcycle_fit.predict([10, 21, 40], level=0.9)
    assert_allclose(table["mean"], [-0.255027, -117.166866, 3.091347], atol=1e-6)
    assert_allclose(table["sd"], [7.434315, 7.077946, 8.100967], atol=1e-6)
    assert_allclose(table["upper"], norm.ppf(0.95, table["mean"], table["sd"]))


@pytest.mark.parametrize("penalty", PENALTIES, ids=repr)
@pytest.mark.parametrize("deriv", range(4))
def test_bands_and_draws_have_the_covariance_of_the_dense_formula(penalty, deriv, rng):
    x = rng.integers(0, 10, 25) / 2
    y, w = rng.normal(size=25), rng.uniform(0.5, 2, 25)
    new = np.array([7, 0.2, 2, 2.2, 2.3, -1, x.min(), x.max()])
    fit = bs.smooth(x, y, weights=w, penalty=penalty, lam=0.3, sigma_w=2)
    _, coef, covariance = dense_fit(x, y, w, 0.3, penalty)
    rows = bs.NaturalBasis(fit.knots)(new, deriv)
    expected = 4 * rows @ covariance @ rows.T
    sd, table = np.sqrt(np.diag(expected)), fit.predict(new, deriv=deriv)
    assert_allclose(fit.coef, coef, atol=1e-8)
    assert_allclose(table[["mean", "sd"]].T, [rows @ coef, sd], rtol=1e-7, atol=1e-7)
    assert_allclose(fit.to_ppoly()(new, deriv), rows @ coef, atol=1e-7)
    draws = fit.sample(new, draws=40_000, deriv=deriv, seed=1)
    assert (np.abs(np.cov(draws.T) - expected) <= 0.03 * np.outer(sd, sd)).all()
    assert (np.abs(draws.mean(axis=0) - rows @ coef) <= 0.025 * sd).all()


def test_a_prediction_interval_adds_the_new_rows_noise():
    x, y = wave()
    fit = bs.smooth(x, y, weights=1 + x)
    curve = fit.predict([0.2, 0.5])["sd"]
    table = fit.predict([0.2, 0.5], interval="prediction", weights=[1, 4])
    assert_allclose(table["sd"] ** 2, curve**2 + fit.sigma_w**2 / np.array([1, 4]))
    assert_allclose(fit.predict(interval="prediction"), fit.predict(x, interval="prediction", weights=1 + x))
    with pytest.raises(ValueError, match="needs the new rows' weights"):
        fit.predict([0.2], interval="prediction")


@pytest.mark.parametrize("deriv", [0, 1])
def test_a_simultaneous_band_holds_whole_curves(mcycle_fit, deriv):
    grid = np.linspace(2.4, 57.6, 500)
    band = mcycle_fit.predict(grid, deriv=deriv, level=0.9, interval="simultaneous", seed=0)
    curves = mcycle_fit.sample(grid, deriv=deriv, draws=10_000, seed=1)
    held = ((curves > band["lower"].to_numpy()) & (curves < band["upper"].to_numpy())).all(axis=1)
    assert held.mean() == pytest.approx(0.9, abs=0.02)


def test_the_quantile_of_a_mixture_solves_its_distribution_function():
    shares, means, sds = np.array([0.9, 0.09, 0.01]), np.array([0.0, 30, -1]), np.array([1, 0.1, 50])
    law = Mixture(shares, means[:, None], sds[:, None], np.ones(3))
    for level in (0.001, 0.5, 0.9, 0.975):
        expected = brentq(lambda v, level=level: shares @ norm.cdf(v, means, sds) - level, -500, 500)
        assert_allclose(law.quantile(level), expected, atol=1e-6)


@pytest.mark.parametrize("interval", ["credible", "prediction", "simultaneous"])
def test_a_new_point_does_not_depend_on_the_others(mcycle_fit, interval):
    new = [30, np.nan, -1e6, 5, 30]
    table = mcycle_fit.predict(new, interval=interval, seed=0)
    alone = pd.concat([mcycle_fit.predict(x, interval=interval, seed=0) for x in new], ignore_index=True)
    assert_allclose(table, alone, rtol=1e-13)
    assert table.iloc[1].isna().all()
    assert mcycle_fit.predict([], interval=interval).shape == (0, 5)


def test_draws_at_no_point_or_a_missing_one(mcycle_fit):
    assert mcycle_fit.sample([], draws=3).shape == (3, 0)
    assert np.isnan(mcycle_fit.sample([10, np.nan], draws=3)).tolist() == [[False, True]] * 3


def test_far_outside_the_curve_is_straight_and_the_band_widens(mcycle_fit):
    table = mcycle_fit.predict(57.6 + 1e3 * np.arange(4))
    assert_allclose(np.diff(table["mean"]), 1e3 * mcycle_fit(57.6, deriv=1)[0])
    assert (np.diff(table["sd"]) > 0).all()
    assert mcycle_fit.predict([2.4, 57.6, 58], extrapolate="nan")["mean"].isna().tolist() == [
        False,
        False,
        True,
    ]
    with pytest.raises(ValueError, match=r"58.*2\.4 to 57\.6"):
        mcycle_fit.predict([58], extrapolate="raise")


def test_seeds_repeat_and_global_state_is_untouched(mcycle_fit):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    assert_array_equal(mcycle_fit.sample(seed=3), mcycle_fit.sample(seed=np.random.default_rng(3)))
    assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_a_fit_is_immutable_and_survives_pickling(mcycle):
    fit = bs.smooth("times", "accel", data=mcycle.set_index(mcycle.index[::-1]))
    expected = fit.to_frame().copy(deep=True)
    assert expected.index[0] == 132
    for frame in (fit.to_frame(), fit.predict()):
        frame.iloc[:, :] = 0.0
    copy = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_frame_equal(copy.to_frame(), expected)
    assert_allclose(copy.predict()["mean"], expected["fitted"])
    with pytest.raises(dataclasses.FrozenInstanceError):
        copy.lam = 1
    for name in ("knots", "coef", "fitted", "residuals", "leverage"):
        with pytest.raises(ValueError, match="read-only"):
            getattr(copy, name)[0] = 0


def test_threads_get_the_serial_results():
    def job(seed):
        fit = bs.smooth(*wave(3000, seed), method=METHODS[seed % 6], penalty=PENALTIES[seed % 2])
        return fit.predict([0.3, 0.6])

    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(job, range(12))), [job(seed) for seed in range(12)])


def test_a_name_stays_text_in_html():
    x, y = wave()
    fit = bs.smooth(pd.Series(x, name="<script>"), y)
    assert "&lt;script&gt;" in fit._repr_html_()
    assert "<script>" not in fit._repr_html_()
    assert "on <script>" in repr(fit) == str(fit) == repr(fit.summary())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.predict(level=95), "between 0 and 1"),
        (lambda fit: fit.predict(interval="confidence"), "'credible'"),
        (lambda fit: fit.predict(deriv=1, interval="prediction"), "never observed"),
        (lambda fit: fit.predict(weights=2), "interval="),
        (lambda fit: fit.sample(draws=10**9), "GB"),
        (lambda fit: fit.sample(seed="a"), "seed"),
        (lambda fit: fit.path([-1]), "from 0"),
        (lambda fit: fit.plot("qq"), "'residuals'"),
    ],
)
def test_bad_requests_are_refused(mcycle_fit, call, message):
    with pytest.raises(ValueError, match=message):
        call(mcycle_fit)


@pytest.mark.parametrize("kind", [pd.DataFrame, dict, lambda table: pd.DataFrame(table).to_records()])
def test_a_table_that_holds_the_fits_column_serves_as_its_points(kind):
    x, y = wave()
    fit = bs.smooth("dose", "gain", data={"dose": x, "gain": y}, weights=1 + x)
    table = kind({"mass": [2.0, 3.0], "dose": [0.2, 0.5]})
    expected = fit.predict([0.2, 0.5], interval="prediction", weights=[2, 3])
    assert_allclose(fit.predict(table, interval="prediction", weights="mass"), expected)
    assert_allclose(fit(table), expected["mean"])
    assert_allclose(fit.sample(table, draws=2, seed=0), fit.sample([0.2, 0.5], draws=2, seed=0))
    with pytest.raises(ValueError, match=r"no column 'dose'.*'mass', 'age'"):
        fit.predict(kind({"mass": [2.0], "age": [0.2]}))


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({}, 4),
        ({"method": "ml", "penalty": bs.Penalty(a1=1)}, 3),
        ({"lam": np.inf}, 3),
        ({"sigma_w": 0.3, "correlation": bs.AR1(phi=0.1)}, 3),
        ({"correlation": "ar1"}, 5),
    ],
    ids=str,
)
def test_aic_and_bic_count_the_fixed_effects_and_the_estimated_variances(options, count):
    fit = bs.smooth(*wave(), **options)
    assert_allclose([fit.aic, fit.bic], -2 * fit.loglik + count * np.array([2, np.log(80)]))


def test_simulated_responses_scatter_about_the_curve_in_the_rows_of_the_fit():
    x, y = wave(20)
    x[1] = x[0]
    w = np.r_[np.linspace(0.2, 5, 19), 0]
    fit = bs.smooth(x, y, weights=w)
    responses = fit.simulate(20_000, seed=1)
    assert np.isnan(responses[:, -1]).all()
    standard = ((responses - fit.fitted) * np.sqrt(w) / fit.sigma_w)[:, :-1]
    assert_allclose(standard.T @ standard / 20_000, np.eye(19), atol=0.04)
    assert_allclose(fit.simulate(seed=1), responses[:1])
    with pytest.raises(ValueError, match="give sigma_w"):
        bs.smooth([0, 1, 2], [1, 0, 2], lam=0).simulate()
