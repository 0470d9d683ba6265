"""A penalty given as a matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import METHODS, dense_fit, uneven_knots, wave

import bayespline as bs


@pytest.fixture
def tied(rng):
    x = np.r_[(knots := uneven_knots(0, 25)), knots[::3]]
    return x, np.sin(x) + rng.normal(0, 0.3, len(x)), rng.uniform(0.5, 2, len(x))


@pytest.mark.parametrize("penalty", [bs.Penalty(a2=1), bs.Penalty(a1=1), bs.Penalty(1, 0, 3)], ids=repr)
@pytest.mark.parametrize("method", METHODS)
def test_the_matrix_of_a_penalty_gives_that_penaltys_fit(tied, method, penalty):
    x, y, w = tied
    matrix = bs.NaturalBasis(np.unique(x)).penalty_matrix(penalty)
    sweep, dense = (bs.smooth(x, y, weights=w, method=method, penalty=p) for p in (penalty, matrix))
    for name in ("lam", "edf", "sigma_w", "loglik", "roughness", "coef", "leverage"):
        assert_allclose(getattr(dense, name), getattr(sweep, name), rtol=2e-6, atol=1e-7, err_msg=name)
    new = np.linspace(-2, 16, 9)
    assert_allclose(dense.predict(new, deriv=1), sweep.predict(new, deriv=1), atol=1e-6)
    assert_allclose(dense.path([0, 0.1, 10, np.inf]), sweep.path([0, 0.1, 10, np.inf]), rtol=1e-6, atol=1e-9)


def test_a_matrix_with_its_own_null_space_solves_the_normal_equations(tied, rng):
    x, y, w = tied
    root = rng.normal(size=(24, 27))
    fit = bs.smooth(x, y, weights=w, penalty=root.T @ root, lam=0.5, sigma_w=2)
    X, coef, covariance = dense_fit(x, y, w, 0.5, root.T @ root)
    assert_allclose(fit.coef, coef, atol=1e-9)
    sd = 2 * np.sqrt(np.diag(X @ covariance @ X.T))
    assert_allclose(fit.predict()["sd"], sd)
    assert_allclose(fit.sample(draws=20_000, seed=0).std(axis=0), sd, rtol=0.03)
    assert bs.smooth(x, y, penalty=root.T @ root, lam=np.inf).edf == 3


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.eye(4), "wrong size.*6 × 6"),
        (np.eye(6) + np.eye(6, k=1), "not symmetric"),
        (np.diag([1, 1, -1, 1, 1, 1]), "indefinite"),
        (np.diag([0, 1, 1, 1, 1, 1]), "singular corner block"),
        (np.ones((6, 6)), "singular corner block"),
        (np.full((6, 6), np.nan), "NaN"),
        ("curvature", "neither a Penalty nor a matrix"),
    ],
)
@pytest.mark.parametrize(
    "call",
    [
        lambda P: bs.smooth([0, 1, 2, 4], [1, 0, 2, 1], penalty=P),
        lambda P: bs.mixed_design([0, 1, 2, 4], penalty=P),
        lambda P: bs.NaturalBasis([0, 1, 2, 4]).hat_matrix(1, P),
    ],
)
def test_a_bad_matrix_is_refused_with_the_reason(call, matrix, message):
    with pytest.raises(ValueError, match=message):
        call(matrix)


def test_an_ill_conditioned_matrix_is_reported():
    x, y = wave(1000)
    with pytest.warns(UserWarning, match="too ill-conditioned"):
        bs.smooth(x, y, penalty=bs.NaturalBasis(np.sort(x)).penalty_matrix())
