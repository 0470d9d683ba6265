import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayespline as bs


@pytest.mark.parametrize("seed", range(5))
def test_it_solves_the_lagrange_system_in_any_units(seed):
    rng = np.random.default_rng(seed)
    root, A, c = rng.normal(size=(5, 7)), rng.normal(size=(3, 7)), rng.normal(size=3)
    M, units = root.T @ root, 10.0 ** rng.integers(-6, 6, 7)
    expected = np.linalg.solve(np.block([[M, -A.T], [A, np.zeros((3, 3))]]), np.r_[np.zeros(7), c])
    v, multipliers = bs.constrained_minimum(M * np.outer(units, units), A * units, c)
    assert_allclose(np.r_[v * units, multipliers], expected, atol=1e-9)


def test_a_repeated_constraint_shares_its_multiplier():
    v, multipliers = bs.constrained_minimum(np.eye(2), [[1, 0], [1, 0]], [2, 2])
    assert_allclose(np.r_[v, multipliers], [2, 0, 1, 1], atol=1e-14)


@pytest.mark.parametrize(
    ("M", "A", "c", "message"),
    [
        (np.diag([1, 0]), [[1, 0]], [1], "null spaces of M and A overlap"),
        (np.eye(2), [[1, 1], [2, 2]], [1, 3], r"contradict each other.*\[0, 1\]"),
        (np.diag([1, -1]), [[1, 0]], [1], "indefinite"),
        ([[1, 1], [0, 1]], [[1, 0]], [1], "not symmetric"),
        (np.eye(2), [[1, 0, 0]], [1], "must be"),
    ],
)
def test_it_says_why_there_is_no_unique_minimum(M, A, c, message):
    with pytest.raises(ValueError, match=message):
        bs.constrained_minimum(M, A, c)
