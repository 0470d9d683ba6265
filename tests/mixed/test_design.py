import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import PENALTIES, uneven_knots, wave

import bayespline as bs


@pytest.mark.parametrize("penalty", PENALTIES, ids=repr)
@pytest.mark.parametrize("k", [None, 3, 6])
def test_the_design_is_the_demmler_reinsch_basis(penalty, k, rng):
    x = rng.choice(uneven_knots(0, 15), 60)
    w = rng.uniform(0.5, 2, 60)
    design = bs.mixed_design(x, weights=w, penalty=penalty, k=k)
    F, R, P = design.F, design.R, design.basis.penalty_matrix(penalty)
    assert_allclose(
        F, np.column_stack([np.ones(60), x - np.average(x, weights=w)])[:, : penalty.null_dim], atol=1e-12
    )
    assert_allclose(P @ design.P0, 0, atol=1e-9)
    assert_allclose(design.P1.T @ P @ design.P1, np.eye(R.shape[1]), atol=1e-6)
    assert_allclose(design.basis(x) @ design.P1, R, atol=1e-10 * np.abs(R).max())
    gram = np.hstack([F, R]).T * w @ np.hstack([F, R])
    assert_allclose(gram, np.diag(np.diag(gram)), atol=1e-11 * gram.max())
    assert (np.diff(np.diag(gram)[F.shape[1] :]) <= 1e-12).all()


def test_the_data_say_nothing_about_the_end_curvatures():
    design = bs.mixed_design(uneven_knots(1))
    assert_allclose(design.R[:, -2:], 0)
    assert np.linalg.matrix_rank(design.P1[[0, -1], -2:]) == 2


def test_signs_and_columns_do_not_depend_on_the_order_of_rows(rng):
    x, order = wave(30)[0], rng.permutation(30)
    design = bs.mixed_design(x)
    assert_allclose(bs.mixed_design(x[order]).R, design.R[order], atol=1e-12)
    for values in design.P1[1:-1, :-2].T:
        assert values[np.abs(values) >= np.abs(values).max() / 10][0] > 0


def test_k_knots_lie_at_quantiles_and_keep_the_spline_natural():
    x = wave(200)[0]
    design = bs.mixed_design(np.r_[x, x[:50]], k=10)
    assert_allclose(design.basis.knots, np.quantile(x, np.linspace(0, 1, 10)))
    assert design.R.shape == (250, 8)
    assert_allclose(design.P1[[0, -1]], 0)


def test_new_rows_continue_the_same_curve():
    x, y = wave()
    fit, design, new = bs.smooth(x, y), bs.mixed_design(x), [-1, 0.31, np.nan, 2]
    solution = bs.henderson(y, design.F, design.R, cov_eta=fit.sigma_s**2, cov_w=fit.sigma_w**2)
    rows = np.hstack(design.at(new))
    assert_allclose(rows @ np.r_[solution.beta, solution.eta], fit(new))
    assert_allclose(np.sqrt(np.diag(rows @ solution.cov @ rows.T)), fit.predict(new)["sd"])


def test_missing_and_weightless_rows_keep_their_place():
    with pytest.warns(UserWarning, match="1 of 6 rows"):
        design = bs.mixed_design([0, np.nan, 1, 2, 9, 3], weights=[1, 1, 1, 1, 0, 1])
    assert_allclose(design.basis.knots, [0, 1, 2, 3])
    assert_allclose(design.F[:, 1], [-1.5, np.nan, -0.5, 0.5, 7.5, 1.5])
