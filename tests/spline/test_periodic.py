"""Periodic splines and the margins of surfaces, against SciPy's interpolating splines."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

import bayespline as bs
from bayespline.spline.margins import margin
from bayespline.spline.periodic import closed_knots, distinct_phases, split_periodic, wrap

KNOTS = np.array([0.5, 1, 2.5, 3, 4.5, 6, 7.5])  # closed, for a period of 7
GRID = np.linspace(0.5, 7.5, 2801)


def roughness_of(splines, deriv=2):
    """Simpson's rule, on a grid that holds the knots."""
    weights = np.r_[1, np.tile([4, 2], 1400)[:-1], 1] * (GRID[1] - GRID[0]) / 3
    return splines(GRID, deriv).T * weights @ splines(GRID, deriv)


@pytest.mark.parametrize(("penalty", "deriv"), [(bs.Penalty(a2=1), 2), (bs.Penalty(a1=1), 1)], ids=repr)
def test_the_periodic_split_is_the_demmler_reinsch_basis_of_periodic_splines(penalty, deriv, rng):
    x, w = wrap(rng.uniform(-20, 20, 50), KNOTS, 7), rng.uniform(0.5, 2, 50)
    null, penalised, eigenvalues = split_periodic(KNOTS, x, w, penalty)
    expected = CubicSpline(KNOTS, penalised.states[:, 0], bc_type="periodic")
    assert_allclose(penalised(GRID), expected(GRID), atol=1e-12)
    assert_allclose(roughness_of(expected, deriv), np.eye(5), atol=1e-8)
    columns = np.hstack([null(x), penalised(x)])
    assert_allclose(columns.T * w @ columns, np.diag([w.sum(), *eigenvalues]), atol=1e-11)


@pytest.mark.parametrize(
    "x", [1959 + np.arange(600) / 12, np.cumsum(np.full(600, 1 / 12)), -np.arange(99) / 12]
)
def test_values_that_differ_by_rounding_are_one_knot(x):
    phases = distinct_phases(x, 1.0)
    assert_allclose(np.sort(np.round(phases * 12) % 12), np.arange(12))
    assert len(closed_knots(phases, 100, 1.0)) == 13


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("is_centred", [False, True])
def test_a_margin_is_orthonormal_in_its_values_with_a_diagonal_penalty(periodic, is_centred, rng):
    x = rng.uniform(0.5, 7.5, 40)
    splines, roughness = margin(KNOTS, periodic, x if is_centred else None)
    values = splines.states[: 7 - periodic, 0]
    assert_allclose(values.T @ values, np.eye(7 - periodic - is_centred), atol=1e-12)
    expected = CubicSpline(KNOTS, splines.states[:, 0], bc_type="periodic" if periodic else "natural")
    assert_allclose(splines(GRID), expected(GRID), atol=1e-12)
    assert_allclose(roughness_of(expected), np.diag(roughness), atol=1e-9)
    if is_centred:
        assert_allclose(expected(x).mean(axis=0), 0, atol=1e-12)
