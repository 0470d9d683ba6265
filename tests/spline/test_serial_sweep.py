"""The sweep under serial noise, against 150-digit arithmetic, plain algebra and the dense solver."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracle import Oracle
from samples import HARD_KNOTS, PENALTIES, uneven_knots

import bayespline as bs
from bayespline.smoothing.fit import law_of, problem_of


@pytest.mark.parametrize(
    ("a", "phi", "spread"), [((0, 0, 1), 0.7, 0), ((0, 0, 1), 0.99, 1), ((1, 1, 1), 0.3, 1)], ids=str
)
@pytest.mark.parametrize("layout", HARD_KNOTS)
def test_fits_leverages_and_likelihood_match_high_precision(layout, a, phi, spread, rng):
    x = HARD_KNOTS[layout]
    y = np.sin(8 * x) + rng.normal(0, 0.3, len(x))
    w = 2 ** rng.uniform(-spread, spread, len(x))
    new = rng.uniform(x[0], x[-1], 3)
    oracle = Oracle(x, w, a, phi)
    penalty = bs.Penalty(*a)
    for lam in (1e-12, 1e-4, 1e4):
        fit = bs.smooth(x, y, weights=w, lam=lam, sigma_w=1, penalty=penalty, correlation=bs.AR1(phi=phi))
        exact = oracle.solve(y, lam, new)
        assert_allclose(fit.fitted, exact["fitted"], rtol=0, atol=1e-8)
        assert_allclose(fit.leverage, exact["leverage"], rtol=0, atol=1e-8)
        assert_allclose(fit.rss, exact["rss"], rtol=1e-8)
        assert_allclose(fit(new), exact["mean"], rtol=1e-8, atol=1e-8)
        assert_allclose(fit.predict(new)["sd"] ** 2, exact["variance"], rtol=1e-8)
        D, Q = problem_of(fit).solver.likelihood(np.log([lam]))
        assert_allclose(Q, exact["Q"], rtol=1e-8)
        assert_allclose(D, oracle.D(lam, penalty.null_dim), rtol=0, atol=1e-8)


@pytest.mark.parametrize("a", [(0, 0, 1), (1, 1, 1)], ids=str)
def test_the_curve_between_knots_keeps_its_digits_close_to_interpolation(a, rng):
    x = HARD_KNOTS["random"]
    y = rng.normal(size=len(x))
    new = np.linspace(x[0], x[-1], 20)
    exact = Oracle(x, np.ones(len(x)), a, 0.8).solve(y, 1e-25, new)["mean"]
    fit = bs.smooth(x, y, lam=1e-25, penalty=bs.Penalty(*a), correlation=bs.AR1(phi=0.8))
    assert_allclose(fit(new), exact, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("as_matrix", [False, True])
@pytest.mark.parametrize(("penalty", "m"), list(zip(PENALTIES, [257, 3, 129, 130, 2], strict=True)), ids=str)
def test_both_solvers_match_generalised_least_squares(penalty, m, as_matrix, rng):
    x = uneven_knots(0, m)
    truth = np.sin(x / 5)
    y = truth + rng.normal(size=m)
    w = rng.uniform(0.5, 2, m)
    basis = bs.NaturalBasis(x)
    X, P = basis(x), basis.penalty_matrix(penalty)
    covariance = 0.7 ** (np.abs(x[:, None] - x) / np.median(np.diff(x))) / np.sqrt(np.outer(w, w))
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    white_X = whitening @ X
    V = np.linalg.inv(white_X.T @ white_X + 3 * P)
    coef = V @ white_X.T @ whitening @ y

    given = P if as_matrix else penalty
    fit = bs.smooth(x, y, weights=w, penalty=given, lam=3, sigma_w=1, correlation=bs.AR1(phi=0.7))
    assert_allclose(fit.coef, coef, atol=1e-8)
    assert_allclose(fit.leverage, np.diag(X @ V @ white_X.T @ whitening), atol=1e-8)
    assert_allclose(law_of(fit).solution.white_leverages, np.diag(white_X @ V @ white_X.T), atol=1e-8)
    assert_allclose(fit.edf, fit.leverage.sum())
    assert_allclose(fit.rss, np.sum((whitening @ (y - X @ coef)) ** 2))
    assert_allclose(fit.roughness, coef @ P @ coef)
    new = rng.uniform(x[0], x[-1], 5)
    for deriv in range(3):
        rows = basis(new, deriv=deriv)
        assert_allclose(fit.predict(new, deriv=deriv)["sd"] ** 2, np.diag(rows @ V @ rows.T), rtol=1e-7)
    loss = problem_of(fit).solver.profile(np.log([3.0]), truth=truth).loss
    assert_allclose(loss, w @ (X @ coef - truth) ** 2)


@pytest.mark.parametrize("penalty", PENALTIES[:3], ids=repr)
@pytest.mark.parametrize("phi", [0.2, 0.999])
def test_the_span_holds_the_eigenvalues_of_the_whitened_rows(penalty, phi, rng):
    x = uneven_knots(1, 40)
    options = {"weights": rng.uniform(0.2, 5, 40), "lam": 1, "correlation": bs.AR1(phi=phi)}
    matrix = bs.NaturalBasis(x).penalty_matrix(penalty)
    sweep, dense = (problem_of(bs.smooth(x, x**2, penalty=p, **options)).solver for p in (penalty, matrix))
    assert sweep.span[0] <= dense.span[0]
    assert sweep.span[1] >= dense.span[1] - 1e-3
