"""The split at any spacing of x, against 150-digit arithmetic."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracle import Oracle

import bayespline as bs
from bayespline.spline.knots import quantile_knots
from bayespline.spline.nearest import from_nearest
from bayespline.spline.split import split_at_knots, split_between_knots

NEAR = np.sort(np.random.default_rng(1).uniform(size=12))
SPACINGS = {
    "ordinary": NEAR,
    "far right, 1e7": np.r_[NEAR, 1e7],
    "far left, 1e9": np.r_[-1e9, NEAR],
    "far on both sides, 1e12": np.r_[-1e12, NEAR, 1e12],
    "two clusters": NEAR + 1e9 * (np.arange(12) // 6),
    "four clusters": NEAR + 1e12 * (np.arange(12) // 3),
    "log-spaced": np.logspace(-8, 8, 13),
    "near ties": np.sort(np.r_[NEAR[:9], NEAR[:9:4] + 1e-13, NEAR[4] + 2e-13]),
}


def hat_matrix(split, x, w, lam):
    points = from_nearest(split.null.knots, x).matrix(len(split.null.knots))
    F, R = points @ split.null.flat, points @ split.range.flat
    return (F / (w @ F**2) @ F.T + R / (split.eigenvalues + lam) @ R.T) * w


def exact_hat_matrix(knots, x, w, lam, natural):
    return Oracle(knots, np.ones(len(knots)), (0, 0, 1)).hat_matrix(x, w, lam, natural)


@pytest.mark.parametrize("spacing", SPACINGS)
def test_the_split_at_the_knots_is_exact_at_any_spacing(spacing, rng):
    x = SPACINGS[spacing]
    w = rng.uniform(0.5, 2, len(x))
    split = split_at_knots(x, w, bs.Penalty(a2=1))
    for lam in (1e-9, 1e-2):
        assert_allclose(hat_matrix(split, x, w, lam), exact_hat_matrix(x, x, w, lam, False), atol=1e-10)


# Four clusters on six knots leave two splines to be told apart by the 12th digit of their values.
@pytest.mark.parametrize("spacing", [name for name in SPACINGS if name != "four clusters"])
@pytest.mark.parametrize("rows", [slice(None), slice(1, -1)], ids=["all rows", "a level without the ends"])
def test_the_split_between_the_knots_is_exact_at_any_spacing(spacing, rows, rng):
    knots = quantile_knots(SPACINGS[spacing], 6)
    x = SPACINGS[spacing][rows]
    w = rng.uniform(0.5, 2, len(x))
    split = split_between_knots(knots, x, w, bs.Penalty(a2=1))
    assert_allclose(hat_matrix(split, x, w, 1e-3), exact_hat_matrix(knots, x, w, 1e-3, True), atol=1e-8)


@pytest.mark.parametrize("penalty", [bs.Penalty(a2=3), bs.Penalty(a1=1), bs.Penalty(0, 1, 1)], ids=repr)
def test_other_penalties_agree_with_the_sweep_beside_a_far_x(penalty, rng):
    x = np.r_[np.sort(rng.uniform(size=80)), 1e9]
    y = rng.normal(size=81)
    w = np.ones(81)
    expected = bs.smooth(x, y, lam=0.01, penalty=penalty).fitted
    assert_allclose(hat_matrix(split_at_knots(x, w, penalty), x, w, 0.01) @ y, expected, atol=1e-8)
