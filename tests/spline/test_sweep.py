"""The sweep against 150-digit arithmetic, and against the dense solver."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracle import Oracle
from samples import HARD_KNOTS, PENALTIES, wave

import bayespline as bs

WITH_CURVATURE = [(0, 0, 1), (1, 1, 1), (0, 2, -0.5), (40, 0, 1)]


@pytest.mark.parametrize("a", [*WITH_CURVATURE, (0, 1, 0), (1, 0, 0)], ids=str)
@pytest.mark.parametrize("layout", HARD_KNOTS)
def test_fits_leverages_and_likelihood_match_high_precision(layout, a, rng):
    x = HARD_KNOTS[layout]
    y, w = np.sin(8 * x) + rng.normal(0, 0.3, len(x)), rng.uniform(0.5, 2, len(x))
    oracle, penalty = Oracle(x, w, a), bs.Penalty(*a)
    # Without a2, nearly tied knots leave the end curvatures barely determined.
    slack = 1e4 if layout == "nearly tied" and not a[2] else 1
    for lam in 10.0 ** np.arange(-12, 13, 4):
        fit, exact = bs.smooth(x, y, weights=w, lam=lam, penalty=penalty), oracle.solve(y, lam)
        assert_allclose(fit.fitted, exact["fitted"], rtol=0, atol=1e-9 * slack)
        assert_allclose(fit.leverage, exact["leverage"], rtol=0, atol=1e-8 * slack)
        D, Q = fit._problem.solver.likelihood(np.log([lam]))
        assert_allclose(Q, exact["Q"], rtol=1e-8 * slack)
        assert_allclose(D, oracle.D(lam, penalty.null_dim), rtol=0, atol=1e-8 * slack)


@pytest.mark.parametrize("a", WITH_CURVATURE, ids=str)
@pytest.mark.parametrize("layout", ["random", "nearly tied", "gapped"])
def test_derivatives_and_their_variances_between_knots_match_high_precision(layout, a, rng):
    x = HARD_KNOTS[layout]
    y, new = rng.normal(size=len(x)), np.r_[x[0], rng.uniform(x[0], x[-1], 5), x[-1]]
    oracle = Oracle(x, np.ones(len(x)), a)
    fit = bs.smooth(x, y, lam=1e-3, sigma_w=1, penalty=bs.Penalty(*a))
    for deriv in range(3):
        exact, table = oracle.solve(y, 1e-3, new, deriv), fit.predict(new, deriv=deriv)
        assert_allclose((table["mean"] - exact["mean"]) / table["sd"], 0, atol=1e-8)
        assert_allclose(table["sd"] ** 2, exact["variance"], rtol=1e-7)
    assert_allclose(fit.roughness, exact["roughness"], rtol=1e-8)


@pytest.mark.parametrize("a", WITH_CURVATURE[:3], ids=str)
@pytest.mark.parametrize("lam", [1e-40, 1e-22, 1e-14, 1e-9])
def test_the_curve_between_knots_keeps_its_digits_close_to_interpolation(a, lam):
    x, y = wave(22)
    x, new = np.sort(x), np.linspace(x.min(), x.max(), 40)
    exact = Oracle(x, np.ones(22), a).solve(y, lam, new)["mean"]
    assert_allclose(bs.smooth(x, y, lam=lam, penalty=bs.Penalty(*a))(new), exact, atol=1e-9)


@pytest.mark.parametrize("penalty", PENALTIES, ids=repr)
def test_the_sweep_matches_henderson_over_many_blocks_of_random_knots(penalty):
    x, y = wave(400)
    fit, design = bs.smooth(x, y, penalty=penalty, edf=12), bs.mixed_design(x, penalty=penalty)
    solution = bs.henderson(y, design.F, design.R, cov_eta=1 / fit.lam, cov_w=1)
    assert_allclose(fit.fitted, solution.fitted, atol=1e-8)
    assert_allclose(fit.leverage, np.diag(design.F @ solution.M_beta + design.R @ solution.M_eta), atol=1e-8)


def test_the_normal_equations_hold_at_a_hundred_thousand_random_knots():
    # The jumps of the third derivative are the residuals over λ, so the curvature is their double sum.
    x, y = wave(100_000)
    order = np.argsort(x)
    fit = bs.smooth(x, y, lam=0.1)
    curvature = np.r_[0, np.cumsum(np.cumsum(fit.residuals[order])[:-1] * np.diff(x[order]))] / 0.1
    assert_allclose(fit(x[order], deriv=2), curvature, atol=1e-6)


@pytest.mark.parametrize("layout", ["random", "clustered", "log-spaced"])
@pytest.mark.parametrize("deriv", range(3))
def test_a_few_points_among_many_knots_have_the_law_that_the_whole_sweep_gives(layout, deriv, rng):
    x = np.sort(rng.uniform(size=3000))
    if layout == "clustered":
        x = np.sort(np.r_[x[:1000], x[:1000] + 1e-13, 1 - x[:1000] * 1e-6])
    elif layout == "log-spaced":
        x = np.logspace(-12, 0, 3000)
    y = 5 + 3 * x + np.sin(8 * x) + rng.normal(0, 0.3, 3000)
    fit = bs.smooth(x, y, weights=rng.uniform(0.5, 2, 3000), lam=1e-2)
    new = np.r_[-1, 2, np.nan, x[[0, 1, 31, 32, -2, -1]], np.quantile(x, [1e-4, 0.01, 0.3, 0.3, 0.9, 0.9999])]
    few = fit.predict(new, deriv=deriv)
    many = fit.predict(np.r_[new, x], deriv=deriv)[: len(new)]
    assert_allclose(few["sd"], many["sd"], rtol=1e-9)
    assert_allclose(few["mean"], many["mean"], rtol=1e-10, atol=1e-9 * many["sd"].max())


@pytest.mark.parametrize("correlation", [None, bs.AR1(phi=0.5)], ids=repr)
@pytest.mark.parametrize("far", [[1e12], [1e20], [-1e20], [-1e15, 1e9, 1e18]], ids=str)
def test_far_rows_leave_the_law_among_the_others_as_it_is(far, correlation):
    x, y = wave()
    x = np.sort(x)
    options = {"lam": 1e-3, "sigma_w": 0.3}
    fit = bs.smooth(np.r_[x, far], np.r_[y, np.ones(len(far))], correlation=correlation, **options)
    same_range = correlation and bs.AR1(phi=0.5 ** (np.median(np.diff(x)) / fit.step))
    near = bs.smooth(x, y, correlation=same_range, **options)
    new = np.linspace(0.3, 0.7, 9)
    for deriv in range(3):
        expected = near.predict(new, deriv=deriv)
        assert_allclose(fit.predict(new, deriv=deriv), expected, rtol=1e-7, atol=1e-7)
        draws = fit.sample(np.r_[new, far], deriv=deriv, draws=4000, seed=0)[:, :9]
        assert_allclose(draws.std(axis=0), expected["sd"], rtol=0.06)
