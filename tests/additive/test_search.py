"""The search ends at the optimum: at zero where that is best, and nowhere else."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import PENALTIES, wave
from scipy import optimize

import bayespline as bs
from bayespline.engine import descent


def one_way(y):
    """REML's group and noise variances for a balanced array of groups × rows."""
    within, between = y.var(axis=1, ddof=1).mean(), y.shape[1] * y.mean(axis=1).var(ddof=1)
    return ((between - within) / y.shape[1], within) if between > within else (0, y.var(ddof=1))


def test_a_small_variance_is_zero_exactly_when_the_closed_form_is(rng):
    zeros = 0
    for _ in range(150):
        y = rng.normal(size=(12, 5)) + rng.normal(0, 0.2, (12, 1))
        fit = bs.gamm("y ~ (1 | g)", {"y": y.ravel(), "g": np.arange(60) // 5})
        group, noise = one_way(y)
        found = fit.random_covariance["g"].iloc[0, 0]
        assert fit.converged
        assert (found == 0) == (group == 0)
        assert_allclose([found, fit.sigma_w**2], [group, noise], atol=1e-6)
        zeros += group == 0
    assert 30 < zeros < 120


def test_a_small_variance_beside_a_larger_factor_is_no_false_zero(rng):
    zeros, cells = 0, np.arange(90)
    for _ in range(60):
        y = rng.normal(size=(15, 6)) + rng.normal(0, 2, (15, 1)) + rng.normal(0, 0.12, 6)
        fit = bs.gamm("y ~ (1 | a) + (1 | b)", {"y": y.ravel(), "a": cells // 6, "b": cells % 6})
        within = y - y.mean(axis=1, keepdims=True)
        noise = ((within - within.mean(axis=0)) ** 2).sum() / (14 * 5)
        expected = max(within.mean(axis=0).var(ddof=1) - noise / 15, 0)
        found = fit.random_covariance["b"].iloc[0, 0]
        assert fit.converged
        assert (found == 0) == (expected == 0)
        assert found == pytest.approx(expected, abs=1e-6)
        zeros += expected == 0
    assert 12 < zeros < 48


def test_small_correlated_slopes_reach_the_closed_form_at_every_rank(rng):
    """With the same x in each group, REML truncates the eigenvalues of the groups' own lines."""
    x, ranks = np.arange(6.0), set()
    Q, R = np.linalg.qr(np.column_stack([np.ones(6), x]))
    for _ in range(60):
        y = rng.normal(size=(15, 6)) + rng.normal(0, 0.25, (15, 1)) + rng.normal(0, 0.08, (15, 1)) * x
        values, vectors = np.linalg.eigh(np.cov((y @ Q).T))
        squares, dof, rank = ((y - y @ Q @ Q.T) ** 2).sum(), 15 * 4, 2
        for value in values:
            if value < squares / dof:
                squares, dof, rank = squares + 14 * value, dof + 14, rank - 1
        root = np.linalg.solve(R, vectors * np.sqrt(np.maximum(values - squares / dof, 0)))
        fit = bs.gamm("y ~ x + (x | g)", {"y": y.ravel(), "x": np.tile(x, 15), "g": np.arange(90) // 6})
        assert fit.converged
        assert_allclose(fit.random_covariance["g"], root @ root.T, atol=2e-6)
        assert ["zero variance in" in fit.summary(), "singular" in fit.summary()] == [rank == 0, rank == 1]
        ranks.add(rank)
    assert ranks == {0, 1, 2}


def test_unbalanced_groups_reach_the_best_of_a_grid(rng):
    sizes = np.array([1, 1, 1, 2, 2, 3, 8, 30])
    g = np.repeat(np.arange(8), sizes)

    def deviance(log_ratio, means, scatter):
        w = sizes / (1 + sizes * np.exp(log_ratio))
        squares = scatter + w @ (means - w @ means / w.sum()) ** 2
        return 47 * (1 + np.log(2 * np.pi * squares / 47)) + np.log(sizes / w).sum() + np.log(w.sum())

    for _ in range(80):
        y = rng.normal(size=48) + rng.normal(0, 0.4, 8)[g]
        means = np.bincount(g, y) / sizes
        known = means, ((y - means[g]) ** 2).sum()
        start = min(np.arange(-12, 5, 0.1), key=lambda at, known=known: deviance(at, *known))
        best = optimize.minimize_scalar(deviance, bounds=(start - 0.1, start + 0.1), args=known).fun
        assert -2 * bs.gamm("y ~ (1 | g)", {"y": y, "g": g}).loglik < best + 1e-7


@pytest.mark.parametrize("ratio", [1e2, 1e4])
def test_a_variance_far_above_the_noise_is_found(rng, ratio):
    y = rng.normal(size=(12, 5)) + rng.normal(0, ratio, (12, 1))
    fit = bs.gamm("y ~ (1 | g)", {"y": y.ravel(), "g": np.arange(60) // 5})
    assert fit.converged
    assert_allclose([fit.random_covariance["g"].iloc[0, 0], fit.sigma_w**2], one_way(y), rtol=1e-3)


@pytest.mark.parametrize("method", ["reml", "ml"])
def test_one_smooth_is_bs_smooth(mcycle, method):
    single = bs.smooth("times", "accel", data=mcycle, method=method)
    fit = bs.gamm("accel ~ s(times)", mcycle, method=method)
    assert_allclose(fit.smooths.iloc[0], [single.lam, single.sigma_s, single.edf - 1], rtol=1e-6)
    assert fit.loglik == pytest.approx(single.loglik, abs=1e-8)
    x = np.linspace(0, 65, 30)
    assert_allclose(fit.predict({"times": x}), single.predict(x).drop(columns="x"), atol=1e-4)
    assert_allclose(fit.leverage, single.leverage, rtol=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_a_weak_weighted_smooth_has_the_optimum_of_bs_smooth(seed):
    x, y = wave(50, seed, noise=1.5)
    w = np.random.default_rng(seed).uniform(0.5, 2, 50)
    single, fit = bs.smooth(x, y, weights=w), bs.gamm("y ~ s(x)", {"x": x, "y": y}, weights=w)
    assert fit.loglik == pytest.approx(single.loglik, abs=1e-8)
    assert fit.smooths["lam"].iloc[0] == pytest.approx(single.lam, rel=1e-4)


@pytest.mark.parametrize("as_matrix", [False, True])
@pytest.mark.parametrize("penalty", [p for p in PENALTIES if p.null_dim], ids=repr)
def test_other_penalties_agree_with_bs_smooth(penalty, as_matrix):
    x, y = wave()
    x = x.round(1)
    given = bs.NaturalBasis(np.unique(x)).penalty_matrix(penalty) if as_matrix else penalty  # noqa: F841
    single, fit = bs.smooth(x, y, penalty=penalty), bs.gamm("y ~ s(x, penalty=given)", {"x": x, "y": y})
    assert fit.loglik == pytest.approx(single.loglik, abs=1e-8)
    assert_allclose(fit.fitted, single.fitted, atol=1e-6)


def test_the_summary_reports_zero_variances(data_folder):
    table = pd.read_csv(data_folder / "dyestuff2.csv")
    fit = bs.gamm("Yield ~ (1 | Batch)", table)
    assert "Group Batch has zero variance in Intercept" in fit.summary()
    x = np.repeat(np.arange(10.0), 2)
    straight = bs.gamm("y ~ s(x)", {"x": x, "y": x + np.tile([-1, 1], 10)})
    assert straight.smooths.iloc[0].tolist() == [np.inf, 0, 1]
    assert "s(x) has zero variance" in straight.summary()


def test_a_search_that_is_cut_short_says_so(curves, monkeypatch):
    monkeypatch.setattr(descent, "MAX_STEPS", 1)
    with pytest.warns(UserWarning, match="did not converge"):
        fit = bs.gamm("y ~ z + (z | subject)", curves)
    assert not fit.converged
    assert "did not converge" in fit.summary()


def test_data_without_noise_do_not_converge(curves):
    with pytest.warns(UserWarning, match="no noise left"):
        assert not bs.gamm("y ~ (1 | site)", curves.assign(y=curves.site)).converged


def test_too_few_knots_warn_and_enough_do_not(rng):
    x = rng.uniform(size=400)
    table = {"x": x, "y": np.sin(25 * x) + rng.normal(0, 0.2, 400)}
    with pytest.warns(UserWarning, match=r"s\(x\) has edf .* k=10 knots.*too small; try k=20"):
        small = bs.gamm("y ~ s(x, k=10)", table)
    assert "too small" in small.summary()
    assert "too small" not in bs.gamm("y ~ s(x, k=60)", table).summary()
