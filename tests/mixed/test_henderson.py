import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayespline as bs

_rng = np.random.default_rng(0)
Y, F, R = _rng.normal(size=12), _rng.normal(size=(12, 2)), _rng.normal(size=(12, 4))
LOW_RANK, STEPS = _rng.normal(size=(4, 2)), np.arange(12)


def in_full(covariance, size):
    return covariance if np.ndim(covariance) == 2 else np.eye(size) * covariance


@pytest.mark.parametrize(
    "cov_eta", [2.0, 0, [1, 0, 3, 0.5], LOW_RANK @ LOW_RANK.T, np.zeros((4, 4)), np.eye(4) + 1]
)
@pytest.mark.parametrize("cov_w", [0.5, 1.0 + STEPS, 0.7 ** np.abs(STEPS - STEPS[:, None])])
@pytest.mark.parametrize("fixed", [F, F[:, :0]])
def test_the_solution_is_generalised_least_squares(cov_eta, cov_w, fixed):
    G, noise = in_full(cov_eta, 4), in_full(cov_w, 12)
    precision = np.linalg.inv(R @ G @ R.T + noise)
    M_beta = np.linalg.solve(fixed.T @ precision @ fixed, fixed.T @ precision)
    M = np.vstack([M_beta, G @ R.T @ precision @ (np.eye(12) - fixed @ M_beta)])
    solution = bs.henderson(Y, fixed, R, cov_eta=cov_eta, cov_w=cov_w)
    assert_allclose(np.vstack([solution.M_beta, solution.M_eta]), M, atol=1e-11)
    assert_allclose(np.r_[solution.beta, solution.eta], M @ Y, atol=1e-11)
    assert_allclose(solution.fitted, np.hstack([fixed, R]) @ M @ Y, atol=1e-11)
    from_eta = M @ R - np.eye(len(M))[:, -4:]
    assert_allclose(solution.cov, from_eta @ G @ from_eta.T + M @ noise @ M.T, atol=1e-11)


def test_missing_and_weightless_rows_are_left_out_in_place():
    with pytest.warns(UserWarning, match="1 of 12 rows"):
        solution = bs.henderson(np.r_[np.nan, Y[1:]], F, R, cov_eta=1, cov_w=np.r_[1, np.inf, np.ones(10)])
    expected = bs.henderson(Y[2:], F[2:], R[2:], cov_eta=1, cov_w=1)
    assert_allclose(solution.fitted, F @ expected.beta + R @ expected.eta)
    assert_allclose(solution.M_beta, np.pad(expected.M_beta, [(0, 0), (2, 0)]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"F": np.column_stack([F, 1e9 * F[:, 0]])}, r"Column\(s\) 0, 2 of F"),
        ({"F": pd.DataFrame({"a": F[:, 0], "none": 0})}, r"Column\(s\) none of F"),
        ({"R": R[1:]}, "one row for each"),
        ({"cov_eta": -1}, "negative"),
        ({"cov_eta": np.ones(3)}, "4 × 4"),
        ({"cov_eta": 1 - np.eye(4) / 2}, "indefinite"),
        ({"cov_w": 0}, "singular"),
        ({"cov_w": np.ones((12, 12))}, "singular"),
    ],
)
def test_bad_models_are_refused_with_the_cause(changes, message):
    with pytest.raises(ValueError, match=message):
        bs.henderson(**{"y": Y, "F": F, "R": R, "cov_eta": 1, "cov_w": 1} | changes)
