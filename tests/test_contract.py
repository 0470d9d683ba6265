"""What a user who has learnt one result may expect of every kind of fit and posterior."""

import functools
import inspect
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.axes import Axes
from symbolic import scatter_in_place_of_sampling

import bayespline as bs

ROWS = 72
GAP = 5
"""The position of a row without a response."""

SMOOTHS = {"smooth": {}, "smooth, serial": {"correlation": "ar1"}}
GAMMS = {
    "line": ("y ~ t + arm", {}),
    "groups": ("y ~ s(t, k=8) + (x | g)", {}),
    "ml": ("y ~ s(t, k=8) + arm + (1 | g)", {"method": "ml"}),
    "periodic": ("y ~ s(t, period=25, k=8)", {}),
    "surface": ("y ~ te(t, x, k=4)", {}),
    "interaction": ("y ~ s(t, k=8) + s(x, k=5) + ti(t, x, k=4)", {}),
    "subjects": ("y ~ t + (s(t, k=5) | g)", {}),
    "reference": ("y ~ s(t, k=8) + s(t, k=8, by=arm, reference='a')", {}),
    "serial": ("y ~ s(t, k=8) + arm", {"correlation": bs.AR1("t", by="g")}),
    "sigma": ("y ~ s(t, k=8)", {"sigma": "~ s(x, k=5)"}),
    "binomial": ("I(y > 0) ~ s(t, k=8)", {"family": "binomial"}),
    "poisson": ("count ~ s(t, k=8) + offset(x) + (1 | g)", {"family": "poisson"}),
    "negative_binomial": ("count ~ s(t, k=8)", {"family": "negative_binomial"}),
    "gamma": ("exp(y) ~ s(t, k=8) + arm", {"family": "gamma"}),
    "student": ("y ~ s(t, k=8)", {"family": "student"}),
}
FITS = [*SMOOTHS, *GAMMS]
POSTERIORS = [
    "smooth: exact",
    "smooth, serial: exact",
    "smooth: collapsed",
    "groups: importance",
    "serial: importance",
    "binomial: importance",
    "ml: collapsed",
    "poisson: hierarchical",
]


@functools.cache
def table():
    rng = np.random.default_rng(0)
    g = np.arange(ROWS) % 6
    t = rng.permutation(ROWS) + 0.0
    x = rng.uniform(size=ROWS)
    y = np.sin(t / 12) + rng.normal(0, 0.5, 6)[g] + rng.normal(0, 0.6, ROWS)
    columns = {"t": t, "x": x, "g": g, "arm": np.where(g % 2, "a", "b"), "y": y}
    rows = pd.DataFrame(columns | {"count": rng.poisson(np.exp(1 + y)) + 0.0})
    rows.loc[GAP, ["y", "count"]] = np.nan
    return rows.set_axis([f"row {i}" for i in range(ROWS)])


@functools.cache
def fit_of(kind):
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of the gap, and of small k
        if kind in SMOOTHS:
            return bs.smooth("t", "y", data=table(), **SMOOTHS[kind])
        formula, options = GAMMS[kind]
        return bs.gamm(formula, table(), **options)


@functools.cache
def result_of(kind):
    name, _, method = kind.partition(": ")
    if not method:
        return fit_of(name)
    with (
        pytest.MonkeyPatch.context() as patch,
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        if method in ("collapsed", "hierarchical"):
            scatter_in_place_of_sampling(patch, np.random.default_rng(0), {}, 0.3)
        return bs.posterior(fit_of(name), method=method, draws=25, chains=2, seed=0)


@pytest.fixture(params=FITS + POSTERIORS)
def result(request):
    return result_of(request.param)


@pytest.fixture(params=FITS)
def fit(request):
    return fit_of(request.param)


def test_predict_takes_a_table_and_keeps_its_index(result):
    new = table().iloc[[9, 2, 30]].drop(columns=["y", "count"])
    given = new.copy()
    some = result.predict(new)
    assert list(some)[-4:] == ["mean", "sd", "lower", "upper"]
    assert some.index.equals(new.index)
    assert (some["lower"] < some["mean"]).all()
    assert (some["mean"] < some["upper"]).all()
    assert (result.predict(new, level=0.5)["upper"] < some["upper"]).all()
    assert (result.predict(new, interval="prediction")["upper"] >= some["mean"]).all()
    np.testing.assert_allclose(result.predict(new.to_dict("list")), some)
    np.testing.assert_allclose(result.predict().loc[new.index], some, rtol=1e-6)
    assert new.equals(given)
    with pytest.raises(ValueError, match="'t'"):
        result.predict(new.drop(columns="t"))


def test_samples_fall_in_the_band_as_often_as_its_level_says(result):
    new = table()[:4]
    draws = result.sample(new, draws=400, seed=0)
    band = result.predict(new, level=0.5)
    is_inside = (band["lower"].to_numpy() < draws) & (draws < band["upper"].to_numpy())
    assert draws.shape == (400, 4)
    assert is_inside.mean(axis=0) == pytest.approx([0.5] * 4, abs=0.1)
    assert np.array_equal(result.sample(new, draws=2, seed=1), result.sample(new, draws=2, seed=1))


def test_it_prints_as_its_summary_and_has_a_table(result):
    assert repr(result) == result.summary()
    assert result._repr_html_().startswith("<div")
    frame = result.to_frame()
    expected = frame.copy()
    frame.iloc[:, -1] = np.nan
    assert result.to_frame().equals(expected)


@pytest.mark.parametrize("kind", [kind for kind in FITS + POSTERIORS if kind != "line"])
def test_it_draws_its_curves_and_names_its_plots(kind):
    result = result_of(kind)
    assert all(isinstance(ax, Axes) and ax.has_data() for ax in np.ravel(result.plot()))
    with pytest.raises(ValueError, match="'fit'"):
        result.plot("nothing")


@pytest.mark.parametrize("owner", [bs.SplineFit, bs.GammFit, bs.Posterior])
def test_each_method_shows_its_arguments(owner):
    for name, method in inspect.getmembers(owner, inspect.isfunction):
        if not name.startswith("_"):
            parameters = inspect.signature(method).parameters.values()
            assert not [each for each in parameters if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
            assert method.__doc__, name


def test_a_fits_rows_are_the_inputs(fit):
    fit.summary()
    frame = fit.to_frame()
    assert frame.index.equals(table().index)
    assert list(frame)[-5:] == ["y", "weight", "fitted", "residual", "leverage"]
    np.testing.assert_allclose(frame["fitted"], fit.predict()["mean"])
    np.testing.assert_allclose(frame["y"] - frame["fitted"], fit.residuals)
    assert list(np.flatnonzero(frame["leverage"].isna())) == [GAP]
    assert frame["leverage"].sum() == pytest.approx(fit.edf)
    assert fit.n_obs == ROWS - 1


def test_simulated_responses_scatter_around_the_fit(fit):
    draws = fit.simulate(200, seed=0)
    assert draws.shape == (200, ROWS)
    assert list(np.flatnonzero(np.isnan(draws).any(axis=0))) == [GAP]
    assert np.nanmean((draws.mean(axis=0) - fit.fitted) ** 2) < 2 * np.nanmean(draws.var(axis=0)) / 200
    assert np.array_equal(*(fit.simulate(new_groups=True, seed=1) for _ in range(2)), equal_nan=True)


def test_aic_and_bic_count_the_same_parameters(fit):
    count = fit.aic / 2 + fit.loglik
    assert count == pytest.approx(max(round(count), 3))
    assert fit.bic == pytest.approx(-2 * fit.loglik + np.log(fit.n_obs) * count)


def test_a_fit_is_checked_and_compared(fit):
    assert list(fit.check()) == ["statistic", "pvalue", "passed", "advice"]
    assert fit.plot("residuals").has_data()
    for by in (None, table()["g"]):
        row = bs.compare({"it": fit}, by=by).iloc[0]
        assert np.isfinite([row["caic"], row.get("cv_deviance", row["loocv"])]).all()


def test_a_pickled_fit_is_the_same(fit):
    assert pickle.loads(pickle.dumps(fit)).to_frame().equals(fit.to_frame())


@pytest.mark.parametrize("kind", GAMMS)
def test_every_term_has_a_test(kind):
    fit = fit_of(kind)
    tests = fit.tests()
    assert list(tests) == ["df", "df_resid", "statistic", "pvalue", "pvalue_linear"]
    assert tests["pvalue"].between(0, 1).all()
    assert fit.fixed_effects["pvalue"].between(0, 1).all()
    curves = tests.index[tests["pvalue_linear"].between(0, 1)]
    assert all(name.startswith(tuple(curves)) for name in fit.smooths.index)
    assert set(fit.random_effects) <= set(tests.index)
