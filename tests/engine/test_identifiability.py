"""What the data cannot determine is dropped or named, and never given as a number."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import bayespline as bs


@pytest.fixture
def table(rng):
    n = 240
    table = pd.DataFrame({"x": rng.uniform(size=n), "z": rng.normal(size=n), "g": np.arange(n) % 12})
    table["a"] = rng.choice(list("pqr"), n)
    table["b"] = rng.choice(list("uv"), n)
    signal = np.sin(5 * table.x) + (table.a == "q") * table.x + rng.normal(size=12)[table.g]
    return table.assign(y=signal + rng.normal(0, 0.3, n))


def test_groups_that_cover_different_x_get_no_invented_effects():
    rng = np.random.default_rng(3)
    g = np.repeat(range(6), 30)
    x = 2 * rng.uniform(size=180) + g / 2
    table = {"x": x, "y": 2 * x + rng.normal(0, 0.3, 180), "g": g.astype(str)}
    fit = bs.gamm("y ~ s(x, by=g, k=6) + (1|g)", table)
    assert fit.random_covariance["g"].iloc[0, 0] ** 0.5 < 0.01  # mgcv: 0.00
    contrast = fit.contrast({"x": 2, "g": "5"}, {"x": 2, "g": "0"}, groups=False)
    assert abs(contrast["mean"].iloc[0]) < 0.15  # mgcv: 0.09


def repeated(rng, times):
    table = pd.DataFrame({"id": np.repeat(range(40), len(times)), "t": np.tile(times, 40)})
    return table.assign(y=rng.normal(size=40)[table.id] + rng.normal(size=len(table)))


@pytest.mark.parametrize("method", ["reml", "ml"])
@pytest.mark.parametrize("times", [[0, 1], [2019, 2024], [-1, 1]])
def test_a_line_for_each_pair_of_rows_cannot_be_told_from_the_noise(rng, times, method):
    with pytest.warns(UserWarning, match=r"Intercept \| id, t \| id, sigma_w cannot be told apart"):
        fit = bs.gamm("y ~ t + (t|id)", repeated(rng, times), method=method)
    assert "cannot be told apart" in " ".join(fit.summary().split())


def test_one_more_row_tells_them_apart(rng):
    table = pd.concat([repeated(rng, [0, 1]), pd.DataFrame({"id": [0], "t": [2], "y": [0.5]})])
    assert "told apart" not in " ".join(bs.gamm("y ~ t + (t|id)", table).summary().split())


@pytest.mark.parametrize(
    ("terms", "named"),
    [
        ("(1|g) + (0 + a|g)", r"Intercept \| g, a\[p\] \| g, a\[q\] \| g, a\[r\] \| g cannot"),
        ("(0 + a|g) + (1|g:a)", r"a\[r\] \| g, Intercept \| g:a cannot"),
        ("(odd|g)", r"Intercept \| g, odd \| g cannot"),
    ],
)
def test_confounded_group_variances_are_named(table, terms, named):
    with pytest.warns(UserWarning, match=named):
        bs.gamm(f"y ~ {terms}", table.assign(odd=table.g % 2))


def test_an_intercept_beside_an_effect_for_each_level_is_identified(table):
    fit = bs.gamm("y ~ (1|g) + (0 + a||g)", table)
    assert fit.converged
    same = np.equal.outer(table.g.to_numpy(), table.g.to_numpy())
    Z = np.column_stack([np.ones(240), pd.get_dummies(table.a)]).astype(float)
    V = same * (Z @ fit.random_covariance["g"].to_numpy() @ Z.T) + fit.sigma_w**2 * np.eye(240)
    weights = np.linalg.solve(V, np.ones(240))
    rest = table.y - weights @ table.y / weights.sum()
    deviance = np.linalg.slogdet(V)[1] + np.log(weights.sum()) + rest @ np.linalg.solve(V, rest)
    assert fit.loglik == pytest.approx(-(deviance + 239 * np.log(2 * np.pi)) / 2, abs=1e-8)
    assert fit.loglik >= bs.gamm("y ~ (1|g) + (1|g:a)", table).loglik - 1e-8


def test_an_empty_cell_is_dropped_and_is_not_predicted(table):
    table = table[(table.a != "r") | (table.b != "v")]
    with pytest.warns(UserWarning, match=r"dropped: a\[T.r\]:b\[T.v\]\.") as caught:
        fit = bs.gamm("y ~ a*b", table)
    assert len(caught) == 1
    assert_allclose(fit.fitted, table.groupby(["a", "b"]).y.transform("mean"))
    cells = pd.DataFrame({"a": list("prr"), "b": list("vuv")})
    with pytest.warns(UserWarning, match="do not determine 1 "):
        predicted = fit.predict(cells)
    assert predicted.isna().all(axis=1).tolist() == [False, False, True]
    with pytest.warns(UserWarning, match="do not determine 1 "):
        assert fit.contrast(cells, cells.head(1))["mean"].isna().tolist() == [False, False, True]


def test_an_empty_reference_cell_is_not_predicted_either(table):
    table = table[(table.a != "p") | (table.b != "u")]
    with pytest.warns(UserWarning, match="dropped"):
        fit = bs.gamm("y ~ a*b + (1|g)", table)
    with pytest.warns(UserWarning, match="do not determine 1 "):
        predicted = fit.predict({"a": list("ppr"), "b": list("uvv")}, groups=False)
    assert predicted["mean"].isna().tolist() == [True, False, False]


def test_sites_within_regions_get_their_own_means(table):
    table = table.assign(region=(table.g // 4).astype(str), site=table.g.astype(str))
    with pytest.warns(UserWarning, match="24 column"):
        fit = bs.gamm("y ~ region/site", table)
    assert len(fit.fixed_effects) == 12
    assert_allclose(fit.predict(table)["mean"], table.groupby("site").y.transform("mean"))


@pytest.mark.parametrize(("terms", "dropped"), [("z + x + twice", "twice"), ("z + x + constant", "constant")])
def test_an_aliased_number_is_dropped_and_counts_only_where_it_breaks_the_pattern(table, terms, dropped):
    def completed(table):
        return table.assign(twice=table.x / 3 + 0.1, constant=4.0)

    with pytest.warns(UserWarning, match=f"dropped: {dropped}"):
        fit = bs.gamm(f"y ~ {terms}", completed(table))
    expected = smf.ols("y ~ z + x", table).fit()
    assert_allclose(fit.fixed_effects[["estimate", "sd"]].T, [expected.params, expected.bse])
    far = completed(pd.DataFrame({"x": [0.5, 1e9], "z": 0.0}))
    assert_allclose(fit.predict(far)["mean"], expected.predict(far))
    with pytest.warns(UserWarning, match="do not determine"):
        assert np.isnan(fit.predict(far.head(1).assign(**{dropped: 0.3}))["mean"]).all()


def test_timestamps_within_two_hours_are_of_full_rank(table):
    seconds = (7200 * table.x).round()
    fit = bs.gamm("y ~ a*t", table.assign(t=1.7e9 + seconds))
    assert_allclose(fit.fitted, smf.ols("y ~ a*t", table.assign(t=seconds)).fit().fittedvalues, atol=1e-8)
    dated = bs.gamm(
        "y ~ a*t", table.assign(t=pd.Timestamp("2024-05-01") + pd.to_timedelta(seconds, unit="s"))
    )
    assert_allclose(dated.fitted, fit.fitted, atol=1e-8)


def test_slopes_for_each_level_stand_beside_a_smooth(table):
    fit = bs.gamm("y ~ s(x) + a + a:x", table)
    same = bs.gamm("y ~ s(x) + a*x", table)
    new = {"x": [-1, 0.5, 2], "a": list("pqr")}
    assert_allclose(fit.predict(new), same.predict(new), rtol=1e-5)


def test_two_factors_each_have_their_curves(table):
    fit = bs.gamm("y ~ s(x, by=a, k=12) + s(x, by=b, k=12)", table)
    swapped = bs.gamm("y ~ s(x, by=b, k=12) + s(x, by=a, k=12)", table)
    new = {"x": [-1, 0.5, 2], "a": list("pqr"), "b": list("uvv")}
    assert_allclose(fit.predict(new), swapped.predict(new), atol=1e-4)
    assert "straight part of s(x):b[v]" in " ".join(fit.summary().split())
