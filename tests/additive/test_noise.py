"""Serial noise and changing spread in `gamm`, against dense algebra and closed forms."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayespline as bs
from bayespline.additive.fit import estimate_of
from bayespline.noise.serial import series_of

WITHIN = bs.AR1("t", by="subject")


def read_series():
    """Simulated by noise_reference.R: uneven times t of subjects in arms, in shuffled rows."""
    return pd.read_csv(Path(__file__).parent / "series.csv")


@pytest.fixture
def series():
    return read_series()


@pytest.fixture(scope="module")
def full_fit():
    formula = "y ~ s(t, k=14) + z + (1 | subject)"
    return bs.gamm(formula, read_series(), weights="w", correlation=WITHIN, sigma="~ arm + s(t, k=6)")


def noise_covariance(fit, data, weights=1.0):
    t = data.t.to_numpy()
    same = np.equal.outer(*[data.subject.to_numpy()] * 2)
    sd = (fit.noise_sd().estimate / np.sqrt(weights)).to_numpy()
    return np.outer(sd, sd) * same * fit.phi ** (np.abs(t[:, None] - t) / fit.step)


@pytest.mark.parametrize("restricted", [True, False])
@pytest.mark.parametrize("groups", ["", "+ (t | subject)", "+ (1 | rater) + (1 | subject)"])
def test_the_gradient_is_that_of_differences(series, rng, groups, restricted):
    fit = bs.gamm(f"y ~ s(z, k=5) + t {groups}", series, weights="w", correlation=WITHIN, sigma="~ arm")
    likelihood = estimate_of(fit).model.likelihood(restricted)
    assert_gradient(likelihood, rng.normal(0.3, 0.3, len(likelihood.parameters)))


def test_so_is_the_gradient_with_a_curve_in_sigma(rng):
    x = rng.uniform(size=200)
    fit = bs.gamm("y ~ x", {"x": x, "y": rng.normal(size=200) * np.exp(np.sin(7 * x))}, sigma="~ s(x)")
    estimate = estimate_of(fit)
    assert estimate.likelihood.scale.roots.all()
    assert_gradient(
        estimate.likelihood, estimate.point.theta + rng.normal(0, 0.02, len(estimate.point.theta))
    )


def assert_gradient(likelihood, theta):
    steps = 1e-5 * np.eye(len(theta))
    changes = [likelihood.at(theta + step).deviance - likelihood.at(theta - step).deviance for step in steps]
    np.testing.assert_allclose(likelihood.at(theta).gradient, np.array(changes) / 2e-5, rtol=1e-6, atol=1e-6)


def test_fitted_values_leverages_and_bands_are_those_of_dense_algebra(series):
    fit = bs.gamm("y ~ t + (t | subject)", series, weights="w", correlation=WITHIN, sigma="~ arm")
    F = np.column_stack([np.ones(len(series)), series.t])
    same = np.equal.outer(*[series.subject.to_numpy()] * 2)
    noise = noise_covariance(fit, series, series.w)
    inverse = np.linalg.inv(noise + same * (F @ fit.random_covariance["subject"].to_numpy() @ F.T))
    P = inverse - inverse @ F @ np.linalg.solve(F.T @ inverse @ F, F.T @ inverse)
    hat = np.eye(len(series)) - noise @ P
    np.testing.assert_allclose(fit.fitted, hat @ series.y, atol=1e-9)
    np.testing.assert_allclose(fit.leverage, np.diag(hat), atol=1e-9)
    np.testing.assert_allclose(fit.predict().sd ** 2, np.diag(hat @ noise), atol=1e-9)
    assert fit.edf == pytest.approx(np.trace(hat))


def test_one_series_is_the_fit_of_smooth(data_folder):
    lake = pd.read_csv(data_folder / "lakehuron.csv")
    ours = bs.gamm("level ~ s(year)", lake, correlation="ar1")
    sweep = bs.smooth("year", "level", data=lake, correlation="ar1")
    assert ours.loglik == pytest.approx(sweep.loglik, abs=1e-7)
    assert (ours.phi, ours.step, ours.edf) == pytest.approx((sweep.phi, sweep.step, sweep.edf), rel=1e-4)
    np.testing.assert_allclose(ours.check().statistic[:3], sweep.check().statistic[:3], rtol=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_the_search_finds_the_peak_that_the_sweeps_whole_plane_does(seed):
    rng = np.random.default_rng(seed)
    x = np.cumsum(rng.uniform(0.3, 1, 50))
    noise = series_of(x).at(rng.choice([0, 0.5, 0.9])).draw(1, rng)[0]
    y = rng.uniform(0, 3) * np.sin(rng.uniform(0.1, 1.5) * x) + noise
    fit = bs.gamm("y ~ s(x)", {"x": x, "y": y}, correlation="ar1")
    assert fit.loglik == pytest.approx(bs.smooth(x, y, correlation="ar1").loglik, abs=1e-5)


def test_phi_of_zero_is_an_ordinary_result():
    data = {"t": np.arange(40), "y": (-1.0) ** np.arange(40) + np.random.default_rng(0).normal(size=40)}
    fit = bs.gamm("y ~ t", data, correlation=bs.AR1("t"))
    plain = bs.gamm("y ~ t", data)
    assert (fit.phi, fit.step, plain.phi) == (0, 1, 0)
    assert np.isnan(plain.step)
    assert fit.loglik == pytest.approx(plain.loglik)
    assert "φ is 0" in str(fit)


def test_a_random_walk_stops_at_the_top_of_the_range_and_says_so(rng):
    data = {"t": np.arange(60), "y": np.cumsum(np.cumsum(rng.normal(size=60)))}
    fit = bs.gamm("y ~ 1", data, correlation=bs.AR1("t"))
    assert fit.converged
    assert fit.phi == pytest.approx(0.999)
    assert "random walk" in str(fit)


def test_a_group_with_a_level_for_each_row_is_white_noise_beside_the_serial(rng):
    t = np.arange(150.0)
    y = series_of(t).at(0.9).draw(1, rng)[0] + rng.normal(0, 0.7, 150)
    fit = bs.gamm("y ~ (1 | row)", {"t": t, "y": y, "row": t}, correlation=bs.AR1("t"))
    V = fit.sigma_w**2 * fit.phi ** np.abs(t[:, None] - t) + fit.random_covariance["row"].iloc[0, 0] * np.eye(
        150
    )
    level = stats.multivariate_normal(np.full(150, fit.fixed_effects.estimate.iloc[0]), V)
    assert fit.loglik == pytest.approx(level.logpdf(y) - np.log(np.linalg.inv(V).sum() / (2 * np.pi)) / 2)
    assert fit.random_covariance["row"].iloc[0, 0] == pytest.approx(0.49, abs=0.25)


def test_dates_units_and_the_order_of_rows_change_nothing(series):
    fit = bs.gamm("y ~ z", series, correlation=WITHIN, sigma="~ t")
    other = series.sort_values("y").assign(y=1e6 * series.y)
    other["t"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(10 * other.t, unit="D")
    again = bs.gamm("y ~ z", other, correlation=WITHIN, sigma="~ t")
    assert (again.phi, again.step, again.sigma_w) == pytest.approx(
        (fit.phi, 10 * fit.step, 1e6 * fit.sigma_w)
    )


def test_a_row_that_misses_a_value_is_a_gap_in_its_series(series):
    holed = series.copy()
    for row, name in enumerate(["y", "t", "subject", "arm"]):
        holed[name] = holed[name].where(holed.index != row)
    with pytest.warns(UserWarning, match="4 of .* rows are left out"):
        fit = bs.gamm("y ~ z", holed, correlation=WITHIN, sigma="~ arm")
    assert fit.loglik == pytest.approx(bs.gamm("y ~ z", series[4:], correlation=WITHIN, sigma="~ arm").loglik)
    assert fit.noise_sd().estimate.isna().tolist()[:5] == [False, False, False, True, False]
    assert fit.predict(interval="prediction").upper.isna().sum() == 1


def test_series_may_be_named_by_several_columns(series):
    series["number"] = series.subject // 3
    fit = bs.gamm("y ~ z", series, correlation=bs.AR1("t", by=["arm", "number"]))
    assert fit.loglik == pytest.approx(bs.gamm("y ~ z", series, correlation=WITHIN).loglik)


@pytest.mark.parametrize("sigma", ["~ arm", "0 + C(arm)"])
def test_each_levels_sd_and_limits_are_those_of_its_own_rows(series, sigma):
    table = bs.gamm("y ~ arm", series, sigma=sigma).noise_sd({"arm": list("abc")}, level=0.9)
    sd = series.groupby("arm").y.std().to_numpy()
    dof = series.groupby("arm").size().to_numpy() - 1
    limits = [sd * np.sqrt(dof / stats.chi2.ppf(p, dof)) for p in (0.95, 0.05)]
    np.testing.assert_allclose(table.T, [sd, *limits], rtol=1e-5)


@pytest.mark.parametrize("sigma", [None, "~ 1"])
def test_a_plain_regression_has_the_textbooks_limits(series, sigma):
    fit = bs.gamm("y ~ t", series, sigma=sigma)
    dof = len(series) - 2
    expected = fit.sigma_w * np.sqrt([1, *(dof / stats.chi2.ppf([0.975, 0.025], dof))])
    np.testing.assert_allclose(fit.noise_sd(series[5:7]), [expected] * 2)
    assert list(fit.noise_sd(series[5:7]).index) == [5, 6]


def test_sigma_w_is_the_geometric_mean(full_fit):
    assert stats.gmean(full_fit.noise_sd().estimate) == pytest.approx(full_fit.sigma_w)


def test_prediction_intervals_follow_the_noises_sd(full_fit, series):
    new = series[:20].assign(t=np.linspace(0, 15, 20))
    wide = full_fit.predict(new, interval="prediction", weights="w")
    np.testing.assert_allclose(
        wide.sd**2, full_fit.predict(new).sd ** 2 + full_fit.noise_sd(new).estimate ** 2 / new.w
    )
    full_fit.predict(new.drop(columns="arm"))
    with pytest.raises(ValueError, match="no column 'arm'"):
        full_fit.predict(new.drop(columns="arm"), interval="prediction", weights=1)
    with pytest.raises(ValueError, match="new level"):
        full_fit.noise_sd(new.assign(arm="d"))


def test_drawn_noise_has_the_fits_covariance(full_fit, series, rng):
    estimate = estimate_of(full_fit)
    draws = estimate.model.draw(estimate.point, np.zeros((4000, len(series))), rng)
    white = np.linalg.solve(np.linalg.cholesky(noise_covariance(full_fit, series, series.w)), draws.T)
    np.testing.assert_allclose(np.cov(white), np.eye(len(series)), atol=0.1)


def test_a_printed_fit_pickles_and_names_its_noise(full_fit):
    text = str(full_fit)
    assert "~ arm + s(t, k=6): from" in text
    assert "in t, within subject" in text
    assert str(pickle.loads(pickle.dumps(full_fit))) == text


def test_a_curve_in_sigma_recovers_the_true_spread(rng):
    x = rng.uniform(size=1000)
    sd = np.exp(np.sin(7 * x))
    table = bs.gamm("y ~ s(x, k=10)", {"x": x, "y": x + rng.normal(0, sd)}, sigma="~ s(x)").noise_sd()
    assert np.std(np.log(table.estimate / sd)) < 0.1
    assert np.mean((table.lower < sd) & (sd < table.upper)) > 0.85


def test_the_motorcycle_band_is_narrow_before_the_impact(mcycle):
    fit = bs.gamm("accel ~ s(times)", mcycle, sigma="~ s(times)")
    before = mcycle.times < 13
    band = fit.predict(interval="prediction")
    assert (band.upper - band.lower)[before].max() < 15  # it is 95 with one sd
    assert 0.93 < mcycle.accel.between(band.lower, band.upper).mean() < 1
    assert fit.check().passed.all()


def test_two_rows_cannot_part_serial_noise_from_a_group(rng):
    g = np.repeat(np.arange(40), 2)
    data = {"g": g, "t": np.tile([0, 1], 40), "y": rng.normal(size=40)[g] + rng.normal(size=80)}
    with pytest.warns(UserWarning, match="cannot be told apart from the variances of g"):
        bs.gamm("y ~ (1 | g)", data, correlation=bs.AR1("t", by="g"))


@pytest.mark.parametrize(
    ("formula", "arguments", "message"),
    [
        ("y ~ s(t) + (1 | subject)", {"correlation": "ar1"}, r"tied .*bs.AR1\(by='subject'\)"),
        ("y ~ t", {"correlation": "ar1"}, "no smooth; name it"),
        ("y ~ s(t) + s(z)", {"correlation": "ar1"}, "smooths are in t, z; name it"),
        ("y ~ t", {"correlation": bs.AR1("day")}, "no column 'day'"),
        ("y ~ t", {"correlation": bs.AR1("t", by="cow")}, "no column 'cow'"),
        ("y ~ t", {"correlation": bs.AR1("arm")}, "arm is a factor"),
        ("y ~ t", {"correlation": bs.AR1("t", by="row")}, "single row"),
        ("y ~ t", {"correlation": "ar2"}, "is unknown"),
        ("y ~ t", {"correlation": WITHIN, "family": "student"}, "correlation is for the Gaussian"),
        ("y ~ t", {"sigma": "~ t", "family": "student"}, "sigma is for the Gaussian"),
        ("y ~ t", {"sigma": "y ~ t"}, "no response"),
        ("y ~ t", {"sigma": "~ s(y)"}, "uses the response y"),
        ("y ~ t", {"sigma": 0.3}, "needs terms"),
        ("y ~ t", {"sigma": "~ dose"}, "dose"),
        ("y ~ t", {"sigma": "~ (1 | arm)"}, r"Write C\(g\)"),
        ("y ~ t", {"sigma": "~ t + I(2 * t)"}, "collinear"),
        ("y ~ t", {"sigma": "~ C(row)"}, "an sd of its own"),
        ("y ~ t", {"sigma": "~ I(row == 7)"}, "at index 7 an sd of its own"),
        ("y ~ t * I(row < 2)", {"sigma": "~ I(row < 2)"}, "fits some rows exactly"),
        ("flat ~ arm", {"sigma": "~ arm"}, "falls to nothing"),
        ("y ~ (1 | row)", {"sigma": "~ arm"}, "has one row"),
    ],
)
def test_bad_input_is_refused_with_its_cause(series, formula, arguments, message):
    data = series.assign(row=series.index, flat=series.y.where(series.arm != "a", 1.0))
    with pytest.raises(ValueError, match=message):
        bs.gamm(formula, data, **arguments)


def test_other_families_have_no_noise_sd():
    with pytest.raises(ValueError, match="poisson family has no noise sd"):
        bs.gamm("y ~ 1", {"y": [1, 2, 3]}, family="poisson").noise_sd()


def test_a_spread_that_alternates_between_stiff_and_wiggly_settles(data_folder):
    quakes = pd.read_csv(data_folder / "quakes.csv").query("mag >= 4.5")
    formula = "log(stations) ~ s(mag) + depth + lat + long"
    fit = bs.gamm(formula, quakes, sigma="~ s(mag)")
    assert fit.converged
    straight = bs.gamm(formula, quakes, sigma="~ mag")
    assert fit.loglik == pytest.approx(straight.loglik, abs=0.01)  # the wiggly curve's is 0.7 lower
