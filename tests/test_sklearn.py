"""The estimators keep scikit-learn's contract, and give what `gamm` gives."""

import importlib
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone, is_regressor
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import LinearRegression, LogisticRegression, PoissonRegressor
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import bayespline as bs
from bayespline.sklearn import GammClassifier, GammRegressor

RNG = np.random.default_rng(0)
X = RNG.uniform(size=(150, 2))
Y = np.sin(6 * X[:, 0]) + X[:, 1] + RNG.normal(0, 0.5, 150)
W = RNG.integers(1, 4, 150)
FRAME = pd.DataFrame(
    {"y": X[:, 0], "my z": X[:, 1], "g": RNG.choice(list("abc"), 150)}, index=RNG.permutation(150)
)

NO_NOISE = [
    "check_sample_weights_shape",
    "check_sample_weights_not_overwritten",
    "check_regressors_no_decision_function",
]
EXCEPTIONS = {
    **dict.fromkeys(NO_NOISE, "y is exactly linear in X, which leaves no noise to estimate"),
    "check_sample_weight_equivalence_on_dense_data": "30 straight lines fit its 15 rows exactly",
}

# These pass with the default terms too, but smooths that interpolate their toy data take seconds to fit.
ON_ONE_LINE = (
    "check_dict_unchanged",
    "check_dont_overwrite_parameters",
    "check_estimators_nan_inf",
    "check_f_contiguous_array_estimator",
    "check_fit2d_predict1d",
    "check_methods_sample_order_invariance",
    "check_methods_subset_invariance",
    "check_n_features_in_after_fitting",
    "check_sample_weight_equivalence_on_dense_data",
)


# The checks' data have no noise, or classes that are wholly apart, and gamm says so.
@pytest.mark.filterwarnings("ignore::UserWarning")
@estimator_checks.parametrize_with_checks(
    [GammRegressor(), GammClassifier()],
    expected_failed_checks=lambda estimator: EXCEPTIONS if is_regressor(estimator) else {},
)
def test_scikit_learns_checks(estimator, check):
    name = check.func.__name__
    is_quickened = name in ON_ONE_LINE and not (is_regressor(estimator) and name in EXCEPTIONS)
    check(clone(estimator).set_params(terms="x0") if is_quickened else estimator)


@pytest.mark.parametrize("name", NO_NOISE)
def test_the_checks_without_noise_pass_with_terms_that_leave_some(name):
    getattr(estimator_checks, name)("GammRegressor", GammRegressor("1"))


@pytest.mark.filterwarnings("ignore:(?!X )")
@pytest.mark.parametrize("estimator", [GammRegressor("col_0"), GammClassifier("col_0")])
def test_column_names_are_checked_against_those_of_the_fit(estimator):
    estimator_checks.check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


def test_the_regressor_gives_gamms_mean_and_sd():
    table = {"a": X[:, 0], "b": X[:, 1], "y": Y}
    expected = bs.gamm("y ~ s(a) + s(b)", table, weights=W, method="ml").predict()
    mean, sd = GammRegressor(method="ml").fit(X, Y, sample_weight=W).predict(X, return_std=True)
    assert_allclose(mean, expected["mean"])
    assert_allclose(sd, expected["sd"])


@pytest.mark.parametrize("convert", [pd.DataFrame.copy, pl.from_pandas, pd.DataFrame.to_numpy])
def test_any_table_is_paired_with_y_by_position(convert):
    model = GammRegressor().fit(convert(FRAME), pd.Series(Y))
    expected = bs.gamm("r ~ s(y) + s(`my z`) + g", FRAME.assign(r=Y)).fitted
    assert_allclose(model.predict(convert(FRAME)), expected)


def test_the_default_terms_suit_each_column():
    table = FRAME.assign(one=1.0, two=W > 1, w=W, when=pd.date_range("2020", periods=150), u=RNG.random(150))
    model = GammRegressor(weights="w").fit(table, Y)
    assert model.fit_.formula == "y_ ~ s(y, k=75) + s(`my z`, k=75) + g + two + s(when, k=75) + s(u, k=75)"


def test_a_column_that_is_the_sum_of_two_others_still_gets_its_curve():
    total = X.sum(axis=1)
    with pytest.warns(UserWarning, match="x2"):
        model = GammRegressor().fit(np.c_[X, total], np.sin(5 * total) + RNG.normal(0, 0.1, 150))
    assert_allclose(model.predict(np.c_[X, total]), np.sin(5 * total), atol=0.25)


def test_linear_terms_give_scikit_learns_linear_models():
    counts = RNG.poisson(np.exp(X[:, 1]))
    weighted = GammRegressor("x0 + x1", weights="x2").fit(np.c_[X, W], Y, sample_weight=W)
    assert_allclose(weighted.predict(np.c_[X, W]), LinearRegression().fit(X, Y, W**2).predict(X))
    assert_allclose(
        GammRegressor("x0 + x1", family="poisson").fit(X, counts).predict(X),
        PoissonRegressor(alpha=0, tol=1e-12).fit(X, counts).predict(X),
        rtol=1e-6,
    )


def test_serial_noise_and_spread_reach_gamm():
    options = {"correlation": bs.AR1("x0"), "sigma": "~ x1"}
    expected = bs.gamm("y ~ x1", {"x0": X[:, 0], "x1": X[:, 1], "y": Y}, **options)
    fit = clone(GammRegressor("x1", **options)).fit(X, Y).fit_
    assert (fit.phi, fit.loglik) == pytest.approx((expected.phi, expected.loglik))


def test_linear_terms_give_scikit_learns_logistic_regression():
    labels = np.where(Y > 0.5, "high", "low")
    weights = W / 1.7
    ours = GammClassifier("x0 + x1").fit(X, labels, weights)
    theirs = LogisticRegression(tol=1e-12).fit(X, labels, 1e12 * weights)  # which leaves no penalty
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-6)
    assert_allclose(ours.decision_function(X), theirs.decision_function(X), atol=1e-5)
    assert_array_equal(ours.predict(X), theirs.predict(X))


@pytest.mark.parametrize("link", ["probit", "cloglog"])
def test_the_predicted_class_is_the_likelier_under_any_link(link):
    model = GammClassifier("x0 + x1", link=link).fit(X, Y > 0.5)
    assert_array_equal(model.predict(X), model.predict_proba(X)[:, 1] > 0.5)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_no_class_is_given_where_the_data_do_not_determine_one():
    model = GammClassifier("x0 + x1").fit(X[:, [0, 0]], Y > 0.5)
    with pytest.raises(ValueError, match="1 row"):
        model.predict([[0.2, 0.2], [0.2, 0.9]])


def test_more_classes_go_through_one_against_the_rest():
    classes = np.digitize(Y, [0, 1])
    with pytest.raises(ValueError, match="OneVsRestClassifier"):
        GammClassifier().fit(X, classes)
    assert OneVsRestClassifier(GammClassifier("s(x0, k=10) + x1")).fit(X, classes).score(X, classes) > 0.6


def test_a_search_of_pipelines_on_two_workers_finds_the_curve():
    scaler = ColumnTransformer([("s", StandardScaler(), ["y"])], remainder="passthrough")
    scaler.set_params(verbose_feature_names_out=False).set_output(transform="pandas")
    grid = {"gammregressor__terms": ["y + g", "s(y, k=12) + `my z` + (1 | g)"]}
    search = GridSearchCV(make_pipeline(scaler, GammRegressor()), grid, cv=KFold(2), n_jobs=2).fit(FRAME, Y)
    assert search.best_index_ == 1
    table = FRAME.assign(r=Y)
    fit = bs.gamm("r ~ s(y, k=12) + `my z` + (1 | g)", table[75:])
    errors = fit.predict(table[:75])["mean"] - Y[:75]
    expected = 1 - np.mean(errors**2) / Y[:75].var()
    assert search.cv_results_["split0_test_score"][1] == pytest.approx(expected, abs=1e-5)


def test_a_missing_value_is_refused_only_in_a_column_that_is_used():
    gappy = FRAME.assign(g=FRAME["g"].where(W > 1))
    assert np.isfinite(GammRegressor("y").fit(gappy, Y).predict(gappy)).all()
    with pytest.raises(ValueError, match=r"g is NaN in \d+ row\(s\) of X"):
        GammRegressor("g").fit(FRAME, Y).predict(gappy)


def test_without_scikit_learn_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.base", None)
    monkeypatch.delitem(sys.modules, "bayespline.sklearn")
    with pytest.raises(ImportError, match=r"bayespline\[sklearn\]"):
        importlib.import_module("bayespline.sklearn")
