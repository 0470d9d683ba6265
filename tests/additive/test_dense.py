"""Everything that a fit reports, against the textbook's formulas on N × N matrices."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import bayespline as bs
from bayespline.additive.fit import estimate_of
from bayespline.additive.predictions import Predictions
from bayespline.engine import coupling, row_covariances
from bayespline.engine.design import Design

FORMULA = "y ~ g + s(x, k=12) + s(z, k=14, by=v) + (z | subject) + (v | site)"


class Kriging:
    """y ~ N(Xβ, K + σ_w²/w) at a fit's variances, with a flat prior on β."""

    def __init__(self, fit, table):
        self.fit, self.table = fit, table
        self.of_x = bs.mixed_design(table.x, weights=table.w, k=12)
        self.of_z = bs.mixed_design(table.z, weights=table.w * table.v**2, k=14)
        self.X = self.fixed(table)
        self.V = self.kernel(table, table) + np.diag(fit.sigma_w**2 / table.w)
        self.inverse = np.linalg.inv(self.V)
        self.cov_beta = np.linalg.inv(self.X.T @ self.inverse @ self.X)
        self.gls = self.cov_beta @ self.X.T @ self.inverse
        self.P = self.inverse - self.inverse @ self.X @ self.gls

    def fixed(self, rows):
        by = self.of_z.at(rows.z)[0] * rows[["v"]].to_numpy()
        return np.column_stack(
            [np.ones(len(rows)), rows.g == "b", rows.g == "c", self.of_x.at(rows.x)[0][:, 1], by]
        )

    def kernel(self, a, b, groups=True):
        first, second = self.fit.smooths["sigma_s"] ** 2
        K = first * self.of_x.at(a.x)[1] @ self.of_x.at(b.x)[1].T
        K += second * np.outer(a.v, b.v) * (self.of_z.at(a.z)[1] @ self.of_z.at(b.z)[1].T)
        for group, slope in [("subject", "z"), ("site", "v")] * groups:
            left, right = (np.column_stack([np.ones(len(rows)), rows[slope]]) for rows in (a, b))
            same = np.equal.outer(a[group].to_numpy(), b[group].to_numpy())
            K += same * (left @ self.fit.random_covariance[group].to_numpy() @ right.T)
        return K

    def solve(self, X, cross, prior):
        """The map from y to some functionals, and their errors' covariance."""
        hat = X @ self.gls + cross @ self.P
        return hat, prior - hat @ cross.T - cross @ hat.T + hat @ self.V @ hat.T

    def law(self, rows, groups=True):
        cross, prior = self.kernel(rows, self.table, groups), self.kernel(rows, rows, groups)
        hat, covariance = self.solve(self.fixed(rows), cross, prior)
        return hat @ self.table.y, covariance


@pytest.fixture(params=["reml", "ml"], scope="module")
def pair(request, read_curves):
    curves = read_curves()
    fit = bs.gamm(FORMULA, curves, weights="w", method=request.param)
    return fit, Kriging(fit, curves)


@pytest.fixture
def new():
    """Known and unknown levels of both groups, inside and beyond the knots."""
    columns = {"x": [0.1, 0.5, 1.3, -0.2, 0.7, 0.7], "z": [0, -4, 1, 0.5, 2, -1], "v": [1, 2, 0.5, 3, 1, -1]}
    columns |= {"g": list("abcabc"), "subject": [3, 99, 99, 98, 3, 20], "site": [1, 1, 50, 50, 51, 6]}
    return pd.DataFrame(columns, index=list("uvwxyz"))


def test_the_likelihood_is_that_of_the_marginal_normal(pair, curves):
    fit, dense = pair
    rest = curves.y - dense.X @ dense.gls @ curves.y
    expected = stats.multivariate_normal(cov=dense.V).logpdf(rest)
    if fit.method == "reml":
        expected += np.linalg.slogdet(2 * np.pi * dense.cov_beta)[1] / 2
    assert fit.loglik == pytest.approx(expected, abs=1e-8)


def test_fixed_effects_are_generalised_least_squares(pair, curves):
    fit, dense = pair
    table, sd = fit.fixed_effects, np.sqrt(np.diag(dense.cov_beta))[:3]
    assert list(table.index) == ["Intercept", "g[T.b]", "g[T.c]"]
    assert_allclose(table["estimate"], (dense.gls @ curves.y)[:3], rtol=1e-8)
    assert_allclose(table["sd"], sd, rtol=1e-8)
    assert_allclose(table["upper"] - table["lower"], 2 * stats.t.ppf(0.975, table["df"]) * sd, rtol=1e-8)


def test_random_effects_are_the_blups(pair, curves):
    fit, dense = pair
    for group, slope in [("subject", "z"), ("site", "v")]:
        scores = (
            curves.assign(one=1)[["one", slope]].mul(dense.P @ curves.y, axis=0).groupby(curves[group]).sum()
        )
        assert list(fit.random_effects[group].index) == list(scores.index)
        expected = scores.to_numpy() @ fit.random_covariance[group].to_numpy()
        assert_allclose(fit.random_effects[group], expected, atol=1e-9)


def test_fitted_values_leverage_and_edf_come_from_the_hat_matrix(pair, curves):
    fit, dense = pair
    hat = np.eye(len(curves)) - (fit.sigma_w**2 / curves[["w"]].to_numpy()) * dense.P
    assert_allclose(fit.fitted, hat @ curves.y, atol=1e-9)
    assert_allclose(fit.residuals, curves.y - hat @ curves.y, atol=1e-9)
    assert_allclose(fit.leverage, np.diag(hat), atol=1e-9)
    assert fit.edf == pytest.approx(np.trace(hat), rel=1e-9)
    R, sigma_s = dense.of_x.R, fit.smooths["sigma_s"]["s(x)"]
    assert fit.smooths["edf"]["s(x)"] == pytest.approx(1 + sigma_s**2 * np.trace(R.T @ dense.P @ R), rel=1e-8)


@pytest.mark.parametrize("groups", [True, False])
def test_predictions_and_bands_are_universal_kriging(pair, new, groups):
    fit, dense = pair
    mean, covariance = dense.law(new, groups)
    table = fit.predict(new, groups=groups, level=0.8)
    assert table.index.equals(new.index)
    assert_allclose(table["mean"], mean, atol=1e-8)
    assert_allclose(table["sd"] ** 2, np.diag(covariance), rtol=1e-8)
    assert_allclose(table["lower"], mean - stats.norm.ppf(0.9) * table["sd"], atol=1e-8)
    weights = np.arange(1.0, 7)
    noisy = fit.predict(new, groups=groups, interval="prediction", weights=weights)
    assert_allclose(noisy["sd"] ** 2, np.diag(covariance) + fit.sigma_w**2 / weights, rtol=1e-8)


def test_a_contrast_has_the_covariance_of_both_predictions(pair, new):
    fit, dense = pair
    mean, covariance = dense.law(new)
    for a, b in [([0, 1, 2, 3], [4, 2, 3, 5]), ([0, 2, 3], [1]), ([1], [0, 2, 3])]:
        difference = np.eye(6)[a] - np.eye(6)[b]
        table = fit.contrast(new.iloc[a], new.iloc[b])
        assert table.index.equals(new.index[b if len(a) == 1 else a])
        assert_allclose(table["mean"], difference @ mean, atol=1e-8)
        assert_allclose(table["sd"] ** 2, np.diag(difference @ covariance @ difference.T), rtol=1e-8)


@pytest.mark.parametrize("deriv", [0, 1, 2, 3])
def test_an_effect_and_its_derivatives_are_kriged_too(pair, curves, deriv):
    fit, dense = pair
    x, design, variance = np.array([-0.1, 0.2, 0.55, 0.9]), dense.of_x, fit.smooths["sigma_s"]["s(x)"] ** 2
    R, X = design.basis(x, deriv) @ design.P1, np.zeros((4, 6))
    X[:, 3] = design.basis(x, deriv) @ design.P0[:, 1]
    hat, covariance = dense.solve(X, variance * R @ design.R.T, variance * R @ R.T)
    table = fit.effect("s(x)", x, deriv=deriv)
    assert_allclose(table["mean"], hat @ curves.y, rtol=1e-7, atol=1e-8)
    assert_allclose(table["sd"] ** 2, np.diag(covariance), rtol=1e-7, atol=1e-12)


def test_draws_have_the_joint_law_and_a_simultaneous_band_its_level(pair, new):
    fit, dense = pair
    mean, covariance = dense.law(new)
    draws = Predictions(estimate_of(fit).model, estimate_of(fit).law).sample(new, draws=40_000, seed=1)
    white = linalg.solve_triangular(np.linalg.cholesky(covariance), (draws - mean).T, lower=True)
    assert_allclose(white @ white.T / len(draws), np.eye(6), atol=0.03)  # 4 standard errors
    band = fit.predict(new, interval="simultaneous", seed=2)
    curves = np.random.default_rng(3).multivariate_normal(mean, covariance, 40_000)
    inside = (curves >= band["lower"].to_numpy()) & (curves <= band["upper"].to_numpy())
    assert inside.all(axis=1).mean() == pytest.approx(0.95, abs=0.014)


def test_working_in_runs_changes_nothing(curves, monkeypatch):
    whole = bs.gamm(FORMULA, curves)
    leverage = whole.leverage
    monkeypatch.setattr(coupling, "_CELLS_AT_ONCE", 500)
    monkeypatch.setattr(row_covariances, "_CELLS_AT_ONCE", 500)
    in_runs = bs.gamm(FORMULA, curves)
    assert_allclose(in_runs.predict(), whole.predict(), atol=1e-6)
    assert_allclose(in_runs.leverage, leverage, atol=1e-6)


@pytest.mark.parametrize("method", ["reml", "ml"])
def test_sparse_cross_products_of_crossed_slopes_give_the_dense_fit(curves, monkeypatch, method):
    table = curves.assign(a=curves.subject, b=curves.index % 9)
    fits = {}
    for is_crossed, kind in ((True, coupling.SparseCoupling), (False, coupling.DenseCoupling)):
        monkeypatch.setattr(Design, "_check_size", lambda _, is_crossed=is_crossed: is_crossed)
        fits[is_crossed] = bs.gamm("y ~ (z | a) + (v | b)", table, method=method)
        assert isinstance(estimate_of(fits[is_crossed]).model.products.coupling, kind)
    fit, dense = fits.values()
    assert (fit.loglik, fit.edf) == pytest.approx((dense.loglik, dense.edf), abs=1e-6)
    assert_allclose(fit.predict(), dense.predict(), atol=1e-6)
    assert_allclose(fit.leverage, dense.leverage, atol=1e-6)
