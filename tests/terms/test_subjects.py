"""`(s(t) | g)` beside dense algebra on the covariance of all rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import bayespline as bs


@pytest.fixture
def trial(rng):
    """12 subjects of 14 rows at uneven times, at 3 sites."""
    g = np.repeat(np.arange(12), 14)
    t = rng.uniform(2, 6, len(g)).round(3)
    w = rng.uniform(0.5, 2, len(g))
    a, b, c, d = rng.normal(size=(4, 12))[:, g]
    y = t + a + (a + b) * t / 3 + c * np.sin(2 * t) + d * np.cos(t) + rng.normal(0, 0.3, len(g)) / w**0.5
    return pd.DataFrame({"y": y, "t": t, "g": g, "w": w, "x": rng.normal(size=len(g))})


class Dense:
    """y ~ t + (s(t, k) | g), with V written out."""

    def __init__(self, table, k, phi=0.0):
        self.table = table
        self.design = bs.mixed_design(table["t"], weights=table["w"], k=k)
        t, g, w = table[["t", "g", "w"]].to_numpy().T
        serial = np.equal.outer(g, g) * phi ** np.abs(np.subtract.outer(t, t)) if phi else np.eye(len(t))
        self.noise = serial / np.sqrt(np.outer(w, w))
        self.X = np.column_stack([np.ones(len(t)), t])

    def between(self, a, b, G, sigma_s):
        (Fa, Ra), (Fb, Rb) = self.design.at(a["t"]), self.design.at(b["t"])
        return np.equal.outer(a["g"].to_numpy(), b["g"].to_numpy()) * (Fa @ G @ Fb.T + sigma_s**2 * Ra @ Rb.T)

    def V(self, G, sigma_s, sigma_w):
        return self.between(self.table, self.table, G, sigma_s) + sigma_w**2 * self.noise

    def loglik(self, *variances):
        V = self.V(*variances)
        X, y = self.X, self.table["y"].to_numpy()
        weighted = np.linalg.solve(V, np.column_stack([X, y]))
        information = X.T @ weighted[:, :2]
        Q = y @ weighted[:, 2] - y @ weighted[:, :2] @ np.linalg.solve(information, X.T @ weighted[:, 2])
        log_dets = np.linalg.slogdet(V)[1] + np.linalg.slogdet(information)[1]
        return -((len(y) - 2) * np.log(2 * np.pi) + log_dets + Q) / 2

    def predict(self, new, G, sigma_s, sigma_w):
        """Universal kriging."""
        P = np.linalg.inv(self.V(G, sigma_s, sigma_w))
        C = self.between(new, self.table, G, sigma_s)
        rest = np.column_stack([np.ones(len(new)), new["t"]]) - C @ P @ self.X
        of_beta = np.linalg.inv(self.X.T @ P @ self.X)
        mean = (C + rest @ of_beta @ self.X.T) @ P @ self.table["y"].to_numpy()
        covariance = self.between(new, new, G, sigma_s) - C @ P @ C.T + rest @ of_beta @ rest.T
        return mean, covariance


def variances_of(fit):
    return fit.random_covariance["g"].to_numpy(), fit.smooths.loc["s(t)|g", "sigma_s"], fit.sigma_w


@pytest.mark.parametrize("bar", ["|", "||"])
def test_the_fit_is_the_optimum_of_the_dense_likelihood(trial, bar):
    fit = bs.gamm(f"y ~ t + (s(t, k=7) {bar} g)", trial, weights="w")
    dense = Dense(trial, 7)
    G, sigma_s, sigma_w = variances_of(fit)
    assert fit.loglik == pytest.approx(dense.loglik(G, sigma_s, sigma_w), abs=1e-8)
    assert (G[0, 1] == 0) == (bar == "||")

    def loglik(entries):
        root = np.array([[entries[0], 0], [entries[1] * (bar == "|"), entries[2]]])
        return dense.loglik(root @ root.T, *entries[3:])

    entries = np.r_[np.linalg.cholesky(G)[np.tril_indices(2)], sigma_s, sigma_w]
    assert_allclose(optimize.approx_fprime(entries, loglik, 1e-7), 0, atol=1e-3)


@pytest.mark.parametrize("whole_times", [False, True])
def test_old_and_new_subjects_are_predicted_as_by_kriging(trial, whole_times):
    if whole_times:  # every time is a knot
        trial["t"] = trial["t"].round()
    fit = bs.gamm("y ~ t + (s(t) | g)", trial, weights="w")
    new = pd.DataFrame({"t": [1, 2.5, 4.2, 7, 2.2, 5.5, 3], "g": [0, 0, 5, 11, 40, 40, 41]})
    mean, covariance = Dense(trial, 10).predict(new, *variances_of(fit))
    predicted = fit.predict(new)
    assert_allclose(predicted["mean"], mean, atol=1e-8)
    assert_allclose(predicted["sd"], np.sqrt(np.diag(covariance)), rtol=1e-7)
    differences = np.eye(7)[1:] - np.eye(7)[:-1]
    contrast = fit.contrast(new[1:], new[:-1])
    assert_allclose(contrast["sd"] ** 2, np.diag(differences @ covariance @ differences.T), rtol=1e-7)


def test_a_subjects_effect_is_its_distance_from_the_population(trial):
    fit = bs.gamm("y ~ s(t, k=20) + (s(t) | g)", trial)
    new = pd.DataFrame({"t": [2.5, 3.5, 5, 4], "g": [3, 3, 8, 99]}, index=list("abcd"))
    effect = fit.effect("s(t)|g", new)
    assert list(effect) == ["t", "g", "mean", "sd", "lower", "upper"]
    assert_allclose(
        effect["mean"], fit.predict(new)["mean"] - fit.predict(new, groups=False)["mean"], atol=1e-10
    )
    moved = fit.effect("s(t)|g", new.assign(t=new["t"] + 1e-6))
    assert_allclose(fit.effect("s(t)|g", new, deriv=1)["mean"], (moved - effect)["mean"] / 1e-6, atol=1e-4)
    assert fit.effect("s(t)|g")["g"].nunique() == 12


def test_the_results_name_a_group_and_a_smooth(trial):
    fit = bs.gamm("y ~ t + (s(t) | g)", trial)
    assert list(fit.random_effects["g"]) == list(fit.random_covariance["g"]) == ["Intercept", "t"]
    assert list(fit.smooths.index) == ["s(t)|g"]
    # Its edf is that of the wiggles: tr(σ_s² R Rᵀ P), for REML's projection P.
    dense = Dense(trial.assign(w=1.0), 10)
    G, sigma_s, sigma_w = variances_of(fit)
    P = np.linalg.inv(dense.V(G, sigma_s, sigma_w))
    P -= P @ dense.X @ np.linalg.solve(dense.X.T @ P @ dense.X, dense.X.T @ P)
    assert fit.smooths["edf"].item() == pytest.approx(np.sum(P * dense.between(trial, trial, 0 * G, sigma_s)))
    # The intercept is the level at the mean of t, and the wiggles have no mean or trend over the rows.
    curve = fit.effect("s(t)|g", trial.assign(g=4))["mean"]
    slope, level = np.polyfit(trial["t"] - trial["t"].mean(), curve, 1)
    assert_allclose(fit.random_effects["g"].loc[4], [level, slope])


def test_the_fit_does_not_depend_on_which_group_leads(trial, rng):
    """Beside a larger group, the curves are in the dense block."""
    trial["pair"] = rng.permutation(len(trial)) // 2
    fit = bs.gamm("y ~ t + (s(t, k=5) | g) + (1 | pair)", trial, weights="w")
    dense = Dense(trial, 5)
    share = fit.random_covariance["pair"].iloc[0, 0] / fit.sigma_w**2
    dense.noise += share * np.equal.outer(trial["pair"].to_numpy(), trial["pair"].to_numpy())
    assert fit.loglik == pytest.approx(dense.loglik(*variances_of(fit)), abs=1e-8)
    curves = dense.predict(trial, *variances_of(fit))[0] - fit.predict(groups=False)["mean"]
    assert_allclose(fit.effect("s(t)|g", trial)["mean"], curves, atol=1e-7)


def test_serial_noise_within_subjects_is_that_of_dense_algebra(trial):
    fit = bs.gamm("y ~ t + (s(t, k=4) | g)", trial, weights="w", correlation=bs.AR1("t", by="g"))
    phi = fit.phi ** (1 / fit.step)
    logliks = [Dense(trial, 4, phi * change).loglik(*variances_of(fit)) for change in (1, 0.9, 1.1)]
    assert fit.loglik == pytest.approx(logliks[0], abs=1e-7)
    assert logliks[0] > max(logliks[1:])


def test_the_check_says_when_the_curves_press_against_k(trial):
    assert bs.gamm("y ~ t + (s(t, k=15) | g)", trial).check().loc["smoothness", "passed"]
    advice = bs.gamm("y ~ t + (s(t, k=6) | g)", trial).check().loc["smoothness", "advice"]
    assert "for each level on k=6 knots" in advice


def test_dates_give_the_fit_of_their_days(trial):
    dated = trial.assign(t=pd.Timestamp("2024-01-01") + pd.to_timedelta(trial["t"], unit="D"))
    fits = [bs.gamm("y ~ t + (s(t) || g)", table) for table in (trial, dated)]
    assert_allclose(fits[0].fitted, fits[1].fitted, atol=1e-6)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ (s(t, k=60) | g)", "60 effects for each level, and the limit is 50; give it a smaller k"),
        ("y ~ (s(t, k=2) | g)", r"In the term \(s\(t, k=2\) \| g\): k"),
        ("y ~ (s(t > 4) | g)", "fewer than 3 distinct values"),
        ("y ~ (s(t) | g) + (1 | g)", "Intercept .* collinear"),
        ("y ~ (s(t) | g) + (s(x) | g)", "two curves"),
    ],
)
def test_bad_curves_are_refused(trial, formula, message):
    with pytest.raises(ValueError, match=message):
        bs.gamm(formula, trial)
