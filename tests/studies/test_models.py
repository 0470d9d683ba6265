"""The ranking of models."""

import numpy as np
import pandas as pd
import pytest
from samples import dense_fit, wave
from scipy import stats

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
