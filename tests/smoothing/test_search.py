"""The search for λ, on functions whose minima are known."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from bayespline.smoothing.search import minimise_stack

GRID = np.r_[-60.0, np.arange(-10.0, 11), np.inf]


def wells(places, depths, rho):
    """Each row has two wells, of which the nearer hides the other."""
    distances = np.minimum(rho, 100)[:, None, :] - places[:, :, None]
    return -(depths[:, :, None] * expit(distances) * expit(-distances)).max(axis=1)


def search(places, depths, grids=None, **options):
    places, depths = np.array(places, float), np.array(depths, float)
    grids = np.tile(GRID, (len(places), 1)) if grids is None else grids
    options = {"deep": False, "avoid_zero": False} | options

    def function(rows, rho):
        return wells(places[rows], depths[rows], rho)

    return minimise_stack(function, grids, wells(places, depths, grids), 1, **options)


def test_the_deeper_well_wins_even_if_the_grid_sees_it_as_the_shallower():
    assert_allclose(search([[-5, 5.5], [-5.3, 5]], [[1, 1.01], [1.001, 1]]), [5.5, -5.3], atol=1e-7)


def test_a_minimum_below_the_grid_is_found_by_the_deep_search():
    assert_allclose(search([[-20.4, 5], [3.3, -5]], [[2, 1], [2, 1]], deep=True), [-20.4, 3.3], atol=1e-7)


def test_zero_is_avoided_only_if_there_is_another_minimum():
    places, depths = [[-60, 2.5], [-60, -20]], [[2, 1], [2, 1e-3]]
    assert_array_equal(search(places, depths), [-np.inf, -np.inf])
    assert_allclose(search(places, depths, avoid_zero=True), [2.5, -np.inf], atol=1e-7)


def test_a_level_function_takes_the_stiffest_curve():
    assert search([[0, 1]], [[1e-14, 0]]) == np.inf


def test_a_problem_has_the_same_answer_alone_and_in_a_stack(rng):
    places, depths = rng.uniform(-25, 12, (200, 2)), rng.uniform(1, 2, (200, 2))
    grids = GRID * rng.uniform(0.8, 1, (200, 1))
    grids[:, 0] -= rng.uniform(0, 9, 200)
    alone = [search(places[[i]], depths[[i]], grids[[i]], deep=True)[0] for i in range(200)]
    assert_array_equal(search(places, depths, grids, deep=True), alone)
