"""A fit as its user meets it: tables in, tables and figures out."""

import dataclasses
import pickle
import re
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from threadpoolctl import threadpool_info, threadpool_limits

import bayespline as bs

SMALL = "y ~ s(x, k=10) + g + (1 | subject)"


@pytest.mark.parametrize(
    "convert",
    [
        lambda t: t.to_dict("list"),
        lambda t: {name: tuple(t[name]) for name in t},
        lambda t: {name: t[[name]].to_numpy() for name in t} | {"unused": 1},
        lambda t: pl.DataFrame(t.to_dict("list")).with_columns(pl.col("g").cast(pl.Categorical)),
        lambda t: t.to_records(),
        lambda t: t.convert_dtypes(),
        lambda t: t.astype(object),
        lambda t: t.astype({"g": "category", "subject": "category"}),
        lambda t: t.assign(subject=[n if n % 2 else str(n) for n in t.subject]),
    ],
)
def test_any_container_gives_the_same_fit(curves, convert):
    expected = bs.gamm(SMALL, curves, weights="w").predict()
    fit = bs.gamm(SMALL, convert(curves), weights="w")
    assert_allclose(fit.predict(), expected, atol=1e-6)
    assert_allclose(fit.predict(convert(curves.head(7))), expected.head(7), atol=1e-6)


def test_results_follow_the_rows_order_and_index(curves):
    shuffled = curves.sample(frac=1, random_state=0)
    assert_frame_equal(
        bs.gamm(SMALL, shuffled).predict().sort_index(), bs.gamm(SMALL, curves).predict(), atol=1e-6
    )


def test_input_is_neither_changed_nor_kept(curves):
    table, weights = curves.copy(), curves.w.to_numpy(copy=True)
    fit = bs.gamm(SMALL, table, weights=weights)
    before = fit.predict(table)
    assert_frame_equal(table, curves)
    assert_array_equal(weights, curves.w)
    table.loc[:, ["x", "y"]], weights[:] = 0.0, 0
    assert_frame_equal(fit.predict(), before)
    assert_allclose(fit.residuals, curves.y - before["mean"])
    assert fit.leverage.sum() == pytest.approx(fit.edf)


def test_fits_in_threads_agree_and_leave_the_blas_settings_alone(curves):
    with threadpool_limits(2, user_api="blas"), ThreadPoolExecutor(4) as pool:
        before = threadpool_info()
        fits = list(pool.map(lambda _: bs.gamm("y ~ s(x, k=10) + (1 | site)", curves), range(8)))
        with pytest.raises(ValueError, match="not a column"):
            bs.gamm("y ~ nope", curves)
        assert all(library in threadpool_info() for library in before)
    assert len({fit.loglik for fit in fits}) == 1


def test_a_fit_is_immutable(mixed_fit):
    with pytest.raises(dataclasses.FrozenInstanceError):
        mixed_fit.sigma_w = 1
    for values in (mixed_fit.fitted, mixed_fit.residuals, mixed_fit.leverage):
        assert not values.flags.writeable
    effects = mixed_fit.random_effects["subject"]
    effects.iloc[:] = 0
    assert mixed_fit.random_effects["subject"].to_numpy().all()


TRANSFORMED = "y ~ s(np.log(v), k=8) + poly(x, 3) + scale(z) + C(site, contr.sum) + g + (center(z) | subject)"


def test_a_pickled_fit_predicts_the_same(curves):
    fit = bs.gamm(TRANSFORMED, curves)
    copy = pickle.loads(pickle.dumps(fit))
    assert_frame_equal(copy.predict(curves.head()), fit.predict(curves.head()))
    assert repr(copy) == repr(fit)


def test_one_row_is_predicted_as_among_many(curves):
    fit = bs.gamm(TRANSFORMED, curves)
    for row in (0, 17, 299):
        assert_frame_equal(fit.predict(curves.loc[[row]]), fit.predict().loc[[row]], rtol=1e-10)
    assert_allclose(fit.predict(curves.loc[5].to_dict()), fit.predict().loc[[5]], rtol=1e-10)
    assert list(fit.predict(curves.head(0))) == ["mean", "sd", "lower", "upper"]


def test_a_scalar_in_a_dict_stands_for_every_row(mixed_fit):
    rows = {"x": [0.2, 0.4], "g": "b", "z": 0, "site": 2}
    assert_frame_equal(
        mixed_fit.predict(rows, groups=False), mixed_fit.predict(pd.DataFrame(rows), groups=False)
    )


def test_only_rows_that_miss_a_used_column_are_left_out(curves):
    table = curves.assign(z=np.nan)
    for row, name in enumerate(["y", "x", "g", "subject", "w"]):
        table[name] = table[name].mask(table.index == row)
    with pytest.warns(UserWarning, match="5 of 300 rows are left out .* y, x, g, subject, weights"):
        fit = bs.gamm(SMALL, table, weights="w")
    assert fit.n_obs == 295
    assert "5 left out" in fit.summary()
    assert_allclose(fit.fitted[5:], bs.gamm(SMALL, curves[5:], weights="w").fitted, atol=1e-7)
    assert np.isnan(fit.fitted[:5]).tolist() == [False, True, True, True, False]
    assert np.isnan(fit.leverage[:5]).all()
    assert fit.predict(table.head())["sd"].isna().tolist() == [False, True, True, True, False]


def test_a_nan_among_labels_is_missing(curves):
    with pytest.warns(UserWarning, match="100 of 300"):
        fit = bs.gamm("y ~ g", {"y": curves.y, "g": ("a", "b", np.nan) * 100})
    assert list(fit.fixed_effects.index) == ["Intercept", "g[T.b]"]


def test_a_row_of_zero_weight_is_predicted_and_not_fitted(curves):
    kept = curves.subject > 2
    fit, part = bs.gamm(SMALL, curves, weights=kept * 1.0), bs.gamm(SMALL, curves[kept])
    assert (fit.n_obs, fit.loglik) == (part.n_obs, pytest.approx(part.loglik))
    assert_allclose(fit.residuals, curves.y - part.predict(curves)["mean"], atol=1e-9)


def test_units_change_nothing_else(curves):
    formula = "y ~ s(x, k=10) + z + (z | subject)"
    scaled = curves.assign(y=1e8 + 10 * curves.y, x=1e-20 * curves.x, z=1e20 * curves.z, w=1e-15 * curves.w)
    fit, other = (bs.gamm(formula, table, weights="w") for table in (curves, scaled))
    assert_allclose((other.fitted - 1e8) / 10, fit.fitted, atol=1e-6)
    assert other.smooths["lam"].iloc[0] == pytest.approx(1e-75 * fit.smooths["lam"].iloc[0], rel=1e-5, abs=0)


@pytest.mark.parametrize(
    "origin", [pd.Timestamp("2020-03-01"), pd.Timestamp("2020-03-01", tz="Asia/Tokyo"), pd.Timedelta(0)]
)
def test_dates_and_durations_count_in_days(curves, origin):
    formula, days = "y ~ s(t, k=10) + (t | subject)", (curves.x * 200).round()
    dated = curves.assign(t=origin + pd.to_timedelta(days, unit="D"))
    fit, plain = bs.gamm(formula, dated), bs.gamm(formula, curves.assign(t=days))
    assert_allclose(fit.smooths, plain.smooths, rtol=1e-5)
    assert_allclose(fit.predict(dated.head()), plain.predict().head(), atol=1e-6)
    slope = fit.effect("s(t)", dated.t.head(), deriv=1)
    assert slope["x"].equals(dated.t.head())
    assert_allclose(slope["mean"], plain.effect("s(t)", days.head(), deriv=1)["mean"], atol=1e-7)
    assert fit.effect("s(t)")["x"].iloc[-1] == dated.t.max()
    fit.plot()[0].figure.canvas.draw()


def test_true_and_false_may_come_in_any_type(curves):
    table = curves.assign(b=curves.z > 0)
    fit = bs.gamm("y ~ b * x", table)
    for kind in (int, object, "boolean", "category"):
        assert_frame_equal(fit.predict(table.astype({"b": kind})), fit.predict())
    with pytest.raises(ValueError, match="new level 'yes'"):
        fit.predict(table.assign(b="yes"))


def test_a_new_group_gets_the_population_mean_and_its_own_variance(mixed_fit, curves):
    rows = curves.head().assign(subject="someone else")
    new, population = mixed_fit.predict(rows), mixed_fit.predict(rows.drop(columns="subject"), groups=False)
    Z = np.column_stack([np.ones(5), rows.z])
    added = np.diag(Z @ mixed_fit.random_covariance["subject"].to_numpy() @ Z.T)
    assert_allclose(new["mean"], population["mean"])
    assert_allclose(new["sd"] ** 2, population["sd"] ** 2 + added)


def test_an_effect_has_the_columns_and_options_of_a_single_smooth(mixed_fit, curves):
    table = mixed_fit.effect("s(z)")
    assert list(table) == ["x", "mean", "sd", "lower", "upper"]
    assert table["x"].iloc[[0, -1]].tolist() == [curves.z.min(), curves.z.max()]
    assert mixed_fit.effect("s(z)", [0, 9, np.nan], extrapolate="nan")["mean"].isna().tolist() == [
        False,
        True,
        True,
    ]
    wide = mixed_fit.effect("s(z)", interval="simultaneous", seed=0)
    assert (wide["upper"] > table["upper"]).all()
    assert_frame_equal(
        wide.head(2), mixed_fit.effect("s(z)", table["x"].head(2), interval="simultaneous", seed=0)
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit, t: fit.predict(t.assign(site=77)), "C(site) has the new level 77"),
        (lambda fit, t: fit.predict(t.assign(g="q")), "g has the new level 'q'"),
        (lambda fit, t: fit.predict(t.astype({"subject": str})), "labels of subject are of another type"),
        (lambda fit, t: fit.predict(t.drop(columns="z")), "no column 'z'"),
        (lambda fit, t: fit.predict(t.assign(x=np.inf)), "x has 300 infinite"),
        (lambda fit, t: fit.predict(t, groups=["subject"]), "groups=['subject'] will not do"),
        (lambda fit, t: fit.predict(t, level=95), "level=95"),
        (
            lambda fit, t: fit.predict(t, interval="prediction", weights=t.w[::-1]),
            "indexes of data and weights",
        ),
        (lambda fit, t: fit.effect("s(x)"), "choose one of 's(x):g[a]'"),
        (lambda fit, t: fit.effect("s(z)", deriv=4), "deriv=4"),
        (lambda fit, t: fit.effect("s(z)", [9], extrapolate="raise"), "outside the data's range"),
        (lambda fit, t: fit.contrast(t.head(2), t.head(3)), "data_a has 2 rows and data_b has 3"),
        (lambda fit, t: fit.plot(ax=[None]), "4 panel(s)"),
        (lambda _, t: bs.gamm("y ~ x", t).effect("s(x)"), "has no smooth"),
        (lambda _, t: bs.gamm("y ~ x", t).plot(), "no smooth and no group"),
        (lambda _, t: bs.gamm("y ~ log(v)", t).predict({"v": [-1]}), "log(v) is NaN"),
        (
            lambda _, t: bs.gamm("y ~ x", t, weights="w").predict(t, interval="prediction"),
            "new rows' weights",
        ),
        (lambda _, t: bs.gamm("y ~ x", t, method="gcv"), "method='gcv' is unknown"),
        (lambda _, t: bs.gamm("y ~ x", t, weights=-t.w), "negative"),
        (lambda _, t: bs.gamm("y ~ x", t, weights=[1, 2]), "lengths differ"),
        (lambda _, t: bs.gamm("y ~ x", t, weights=t.w[::-1]), "indexes of data and weights"),
        (lambda _, t: bs.gamm("y ~ x", t.head(1)), "1 complete row"),
        (lambda _, t: bs.gamm("y ~ x", t.to_numpy()), "give a DataFrame"),
        (lambda _, t: bs.gamm("y ~ x", {"y": t.y, "x": np.ones((300, 2))}), "x has shape (300, 2)"),
        (lambda _, t: bs.gamm("y ~ x", t.rename(columns={"z": "x"})), "names 2 columns"),
    ],
)
def test_a_mistake_gets_an_error_that_names_it(mixed_fit, curves, call, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        call(mixed_fit, curves)


def test_the_plot_has_a_panel_for_each_smooth_with_its_partial_residuals(mixed_fit, curves):
    axes = mixed_fit.plot()
    assert [ax.get_ylabel() for ax in axes] == list(mixed_fit.smooths.index)
    x, y = axes[3].lines[0].get_data()
    assert_allclose(y, mixed_fit.effect("s(z)", x)["mean"])
    expected = mixed_fit.residuals + mixed_fit.effect("s(z)", curves.z)["mean"]
    assert_allclose(axes[3].collections[0].get_offsets()[:, 1], expected, atol=1e-9)
    assert len({ax.get_ylim() for ax in axes[:3]}) == 1
    assert list(mixed_fit.plot(ax=axes)) == list(axes)


def test_the_plot_shows_each_group_effect(curves):
    fit = bs.gamm("y ~ (z | subject)", curves)
    axes = fit.plot()
    assert [ax.get_ylabel() for ax in axes] == ["Intercept by subject", "z by subject"]
    assert_allclose(axes[1].lines[1].get_ydata(), np.sort(fit.random_effects["subject"]["z"]))


def test_a_users_text_stays_text(curves):
    table = curves.rename(columns={"x": r"$\bad$", "subject": "<b>"}).replace({"g": {"a": "<script>"}})
    fit = bs.gamm(r"y ~ s(`$\bad$`, k=10, by=g) + (1 | `<b>`)", table)
    assert not re.search("<script>|<b>", fit._repr_html_())
    assert "&lt;script&gt;" in fit._repr_html_()
    fit.plot()[0].figure.canvas.draw()  # fails if the name is read as mathematics


def test_memory_is_linear_in_rows_and_levels(rng):
    peaks = []
    for n in (20_000, 80_000):
        table = {"x": rng.uniform(size=n), "y": rng.normal(size=n), "g": np.arange(n) // 4}
        bs.gamm("y ~ s(x, k=20)", {name: values[:50] for name, values in table.items()})  # loads the kernels
        tracemalloc.start()
        try:
            bs.gamm("y ~ s(x, k=20) + (1 | g)", table).predict()
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert peaks[1] < 4.2 * peaks[0]


@pytest.mark.parametrize("fit_has_dates", [True, False])
def test_dates_mistaken_for_numbers_get_a_warning_unless_they_are_near_the_data(fit_has_dates, rng):
    def dates(days):
        return pd.to_datetime(days, unit="D")

    own, other = (dates, np.asarray) if fit_has_dates else (np.asarray, dates)
    table = pd.DataFrame({"t": own(np.arange(19_000, 19_050)), "y": rng.normal(size=50)})
    single, additive = bs.smooth("t", "y", data=table), bs.gamm("y ~ s(t)", table)
    for predict in [
        single,
        lambda t: single.predict(t)["mean"],
        lambda t: additive.predict({"t": t})["mean"],
        lambda t: additive.effect("s(t)", t)["mean"],
    ]:
        assert_allclose(predict(other([19_060])), predict(own([19_060])))
        predict(own([10]))
        with pytest.warns(UserWarning, match="days since 1970"):
            predict(other([10]))


def test_the_summary_says_when_codes_in_by_were_taken_as_numbers(curves):
    assert "by=C(site)" in str(bs.gamm("y ~ s(x, k=8, by=site)", curves))
    for by in ("C(site)", "z"):
        assert "curve for each" not in str(bs.gamm(f"y ~ s(x, k=8, by={by})", curves))
