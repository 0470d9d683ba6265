"""The ranking of models."""

import numpy as np
import pandas as pd
import pytest
from samples import dense_fit, serial_wave, wave
from scipy import special, stats

import bayespline as bs


def left_out_squares(x, y, w, fit):
    """By refitting without each row, on the same knots."""
    squares = []
    for j in range(len(x)):
        X, mean, _ = dense_fit(x, y, np.where(np.arange(len(x)) == j, 0, w), fit.lam, fit.penalty)
        squares.append(w[j] * (y[j] - X[j] @ mean) ** 2)
    return np.array(squares)


def test_the_criteria_are_their_definitions_with_weights_and_ties(rng):
    x, y = wave(40)
    x, w = np.round(x * 20) / 20, rng.uniform(0.5, 2, 40)
    fits = {
        "stiff": bs.smooth(x, y, weights=w, edf=3),
        "slope": bs.smooth(x, y, weights=w, penalty=bs.Penalty(a1=1)),
        "curve": bs.smooth(x, y, weights=w),
    }
    table = bs.compare(fits, sigma_w=0.4)
    squares = {name: left_out_squares(x, y, w, fit) for name, fit in fits.items()}
    assert list(table.index) == sorted(fits, key=lambda name: squares[name].mean())
    for name, fit in fits.items():
        excess = squares[name] - squares[table.index[0]]
        expected = {
            "edf": fit.edf,
            "sigma_w": fit.sigma_w,
            "caic": -2 * stats.norm.logpdf(y, fit.fitted, fit.sigma_w / np.sqrt(w)).sum() + 2 * (fit.edf + 1),
            "sure": fit.rss + 0.16 * (2 * fit.edf - 40),
            "gcv": 40 * fit.rss / (40 - fit.edf) ** 2,
            "loocv": squares[name].mean(),
            "loocv_diff": excess.mean(),
            "loocv_diff_se": stats.sem(excess),
        }
        assert list(table.columns) == list(expected)
        assert dict(table.loc[name]) == pytest.approx(expected)
    assert bs.compare(fits).equals(bs.compare(fits, sigma_w=table["sigma_w"].iloc[0]))


def test_a_line_scores_the_same_as_a_spline_and_as_a_formula(mcycle):
    w = 1 + mcycle["times"].to_numpy()
    spline = bs.smooth("times", "accel", data=mcycle, weights=w, lam=np.inf)
    table = bs.compare({"spline": spline, "formula": bs.gamm("accel ~ times", mcycle, weights=w)})
    assert list(table.iloc[0, :6]) == pytest.approx(list(table.iloc[1, :6]))


def test_subject_effects_win_on_the_sleep_study(data_folder):
    sleep = pd.read_csv(data_folder / "sleepstudy.csv")
    fits = {
        "pooled": bs.smooth("Days", "Reaction", data=sleep),
        "levels": bs.gamm("Reaction ~ Days + (1 | Subject)", sleep),
        "slopes": bs.gamm("Reaction ~ Days + (Days | Subject)", sleep),
    }
    assert list(bs.compare(fits).index) == ["slopes", "levels", "pooled"]


def test_fits_of_different_data_are_refused():
    x, y = wave()
    fit, w = bs.smooth(x, y), np.arange(80) > 0
    for other, cause in [
        (bs.smooth(x, y + 1e-9), "differ in y"),
        (bs.smooth(x[::-1], y[::-1]), "same order"),
        (bs.smooth(x[1:], y[1:]), "80 and 79 rows"),
        (bs.smooth(x, y, weights=1 + x), "differ in weights"),
    ]:
        with pytest.raises(ValueError, match=f"'a' and 'b' are fits of different data.*{cause}"):
            bs.compare({"a": fit, "b": other})
    with pytest.raises(ValueError, match="leave out different rows"):
        bs.compare({"a": bs.smooth(x, y, weights=w), "b": bs.smooth(x, y, weights=w[::-1])})
    same = bs.compare({"zero weight": bs.smooth(x, y, weights=w), "dropped": bs.smooth(x[1:], y[1:])})
    assert list(same["loocv_diff"]) == [0, 0]


def test_a_leverage_of_one_is_reported():
    x, y = wave()
    table = pd.DataFrame({"x": x, "y": y, "g": ["alone"] + ["rest"] * 79})
    with pytest.warns(UserWarning, match="'own level' passes through 1 row.*loocv is NaN"):
        ranks = bs.compare({"own level": bs.gamm("y ~ s(x) + g", table), "curve": bs.smooth(x, y)})
    assert list(ranks["loocv"].isna().items()) == [("curve", False), ("own level", True)]
    with pytest.warns(UserWarning, match="loocv_diff_se is NaN"):
        ranks = bs.compare({"through": bs.smooth(x, y, lam=0), "curve": bs.smooth(x, y)})
    assert ranks.loc["through", "loocv_diff"] > 0


@pytest.mark.parametrize("fits", [{}, [], {"a": 1}])
def test_anything_but_named_fits_is_refused(fits):
    with pytest.raises(ValueError, match="fits"):
        bs.compare(fits)


@pytest.fixture
def series(data_folder):
    return pd.read_csv(data_folder.parent / "tests" / "additive" / "series.csv")


def covariance_of(fit, table):
    """Of the rows, for a fit with at most an intercept for each level of a group."""
    t, subject = table["t"].to_numpy(), table["subject"].to_numpy()
    sd = (fit.noise_sd()["estimate"] / np.sqrt(table["w"])).to_numpy()
    K = (
        (subject[:, None] == subject) * fit.phi ** (np.abs(t[:, None] - t) / fit.step)
        if fit.phi
        else np.eye(len(t))
    )
    V = np.outer(sd, sd) * K
    for name, G in fit.random_covariance.items():
        V += G.iloc[0, 0] * (table[name].to_numpy()[:, None] == table[name].to_numpy())
    return V


def kriged(V, X, y, folds):
    """The errors in each fold and its deviance, from the other rows alone, with a flat prior on X."""
    errors, deviances = np.empty(len(y)), []
    for fold in np.unique(folds):
        out, kept = folds == fold, folds != fold
        P = np.linalg.inv(V[kept][:, kept])
        C = np.linalg.inv(X[kept].T @ P @ X[kept])
        carried = V[out][:, kept] @ P
        rest = X[out] - carried @ X[kept]
        errors[out] = y[out] - carried @ y[kept] - rest @ C @ X[kept].T @ P @ y[kept]
        covariance = V[out][:, out] - carried @ V[kept][:, out] + rest @ C @ rest.T
        deviances.append(-2 * stats.multivariate_normal.logpdf(errors[out], cov=covariance))
    return errors, np.array(deviances)


@pytest.mark.parametrize("by", ["subject", "rater", None])
def test_groups_left_out_are_predicted_as_dense_algebra_predicts_them(series, by):
    formula = "y ~ t + (1 | subject) + (1 | rater)"
    fits = {
        "pooled": bs.gamm("y ~ t", series, weights="w"),
        "spread": bs.gamm(formula, series, weights="w", sigma="~ arm"),
        "serial": bs.gamm(formula, series, weights="w", correlation=bs.AR1("t", by="subject")),
    }
    table = bs.compare(fits, by=by)
    X, y, folds = np.c_[np.ones(len(series)), series["t"]], series["y"].to_numpy(), series[by or "subject"]
    exact = {name: kriged(covariance_of(fit, series), X, y, folds.to_numpy()) for name, fit in fits.items()}
    assert table["cv_deviance"].is_monotonic_increasing
    for name, (errors, deviances) in exact.items():
        excess = deviances - exact[table.index[0]][1]
        expected = [deviances.sum(), excess.sum(), len(excess) * stats.sem(excess)]
        assert list(table.loc[name])[-3:] == pytest.approx(expected, abs=1e-6)
        if by:
            assert table.loc[name, "loocv"] == pytest.approx(np.mean(series["w"] * errors**2))


def test_a_changing_spread_is_scored_by_its_own_densities(series):
    fit = bs.gamm("y ~ t + (1 | subject)", series, weights="w", sigma="~ arm")
    row = bs.compare({"spread": fit}).iloc[0]
    X, y = np.c_[np.ones(len(series)), series["t"]], series["y"].to_numpy()
    errors, deviances = kriged(covariance_of(fit, series), X, y, np.arange(len(y)))
    sd = fit.noise_sd()["estimate"] / np.sqrt(series["w"])
    caic = -2 * stats.norm.logpdf(y, fit.fitted, sd).sum() + 2 * (fit.edf + series["arm"].nunique())
    expected = [caic, np.nan, np.nan, np.mean(series["w"] * errors**2), deviances.sum()]
    assert list(row[["caic", "sure", "gcv", "loocv", "cv_deviance"]]) == pytest.approx(expected, nan_ok=True)


def test_serial_noise_beats_a_curve_that_follows_it_and_the_table_says_how(data_folder):
    lake = pd.read_csv(data_folder / "lakehuron.csv")
    year, level = lake.columns
    table = bs.compare(
        {noise: bs.smooth(year, level, data=lake, correlation=noise) for noise in (None, "ar1")}
    )
    assert table.index[0] == "ar1"
    assert table.loc["ar1", ["sure", "gcv", "loocv"]].isna().all()
    assert "leaving out one row is no measure" in " ".join(repr(table).split())


@pytest.mark.parametrize("correlation", [None, "ar1"])
@pytest.mark.parametrize("by", [None, "part"])
def test_one_smooth_scores_the_same_by_refits_as_a_formula_does_without(rng, correlation, by):
    x, y = serial_wave(40)
    table = pd.DataFrame({"x": x, "y": y, "w": rng.uniform(1, 2, 40), "part": np.arange(40) // 3 % 4})
    table = table.sample(frac=1, random_state=0)
    fits = {
        "smooth": bs.smooth("x", "y", data=table, weights="w", correlation=correlation),
        "gamm": bs.gamm("y ~ s(x, k=40)", table, weights="w", correlation=correlation),
        "robust": bs.gamm("y ~ x", table, weights="w", family="student"),
    }
    scores = bs.compare(fits, by=by)[["caic", "loocv", "cv_deviance"]]
    assert (fits["smooth"].phi > 0) == bool(correlation)
    np.testing.assert_allclose(scores.loc["smooth"], scores.loc["gamm"], rtol=1e-4)


@pytest.mark.parametrize("by", [None, "g"])
def test_a_familys_scores_are_close_to_those_of_refits(rng, by):
    table = pd.DataFrame({"x": rng.uniform(size=40), "g": np.arange(40) % 10})
    table["y"] = rng.poisson(np.exp(1 + 2 * table["x"]))
    fit = bs.gamm("y ~ x", table, family="poisson")
    row = bs.compare({"poisson": fit}, by=by).iloc[0]
    X, y, folds = np.c_[np.ones(40), table["x"]], table["y"].to_numpy(), table.get(by, table.index).to_numpy()
    grid = np.stack(np.meshgrid(*np.linspace(-8, 8, 81)[None].repeat(2, 0)), axis=-1).reshape(-1, 2)
    grid = fit.fixed_effects["estimate"].to_numpy() + grid * fit.fixed_effects["sd"].to_numpy()
    logliks = stats.poisson.logpmf(y, np.exp(grid @ X.T))
    deviance, errors = 0, np.empty(40)
    for fold in np.unique(folds):
        others = logliks[:, folds != fold].sum(axis=1)
        deviance -= 2 * (special.logsumexp(logliks.sum(axis=1)) - special.logsumexp(others))
        errors[folds == fold] = (y - np.exp(X @ (special.softmax(others) @ grid)))[folds == fold]
    assert row["caic"] == pytest.approx(-2 * stats.poisson.logpmf(y, fit.fitted).sum() + 4)
    assert row["cv_deviance"] == pytest.approx(deviance, abs=0.2)
    assert row["loocv"] == pytest.approx(np.mean(errors**2), rel=0.01)


def test_counts_choose_their_family_and_a_density_is_not_set_beside_a_probability(rng):
    table = {"y": rng.negative_binomial(2, 0.2, 100)}
    fits = {family: bs.gamm("y ~ 1", table, family=family) for family in ("poisson", "negative_binomial")}
    assert bs.compare(fits).index[0] == "negative_binomial"
    mixed = bs.compare(fits | {"gaussian": bs.gamm("y ~ 1", table)})
    assert mixed["caic"].isna().all()
    assert "cv_deviance" not in mixed
    assert "do not compare" in " ".join(mixed.attrs["notes"])


def test_a_group_with_a_fixed_effect_of_its_own_cannot_be_left_out(series):
    fits = {"fixed": bs.gamm("y ~ C(subject)", series), "random": bs.gamm("y ~ (1 | subject)", series)}
    with pytest.warns(UserWarning, match="'fixed' cannot predict"):
        table = bs.compare(fits, by="subject")
    assert list(table["loocv"].isna().items()) == [("random", False), ("fixed", True)]


def test_a_by_that_names_no_groups_is_refused(series):
    formula = {"a": bs.gamm("y ~ t", series.assign(one=1, gappy=series["rater"].where(series.index > 0)))}
    smooth = {"a": bs.smooth("t", "y", data=series, penalty=bs.Penalty(a1=1))}
    for fits, by, cause in [
        (formula, "nope", "no column 'nope'"),
        (formula, "one", "only one level"),
        (formula, "gappy", "missing in 1"),
        (formula, [1, 2], "a label for each of 182 rows"),
        (smooth, "subject", r"by=data\['subject'\]"),
        (smooth, series["subject"], "would take knots"),
    ]:
        with pytest.raises(ValueError, match=cause):
            bs.compare(fits, by=by)
