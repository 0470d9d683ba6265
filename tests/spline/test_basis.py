import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import PENALTIES, uneven_knots
from scipy.integrate import quad
from scipy.interpolate import CubicSpline

import bayespline as bs

EVEN = bs.NaturalBasis(np.linspace(0, 1, 8))


def scipy_spline(knots, coef):
    return CubicSpline(knots, coef[1:-1], bc_type=((2, coef[0]), (2, coef[-1])))


@pytest.mark.parametrize("m", [2, 3, 4, 9])
def test_the_basis_and_its_derivatives_are_scipys_splines(m, rng):
    knots, coef = uneven_knots(m, m), rng.normal(size=m + 2)
    basis, peer = bs.NaturalBasis(knots), scipy_spline(knots, coef)
    x = np.r_[knots, rng.uniform(knots[0], knots[-1], 20)]
    for deriv in range(4):
        assert_allclose(basis(x, deriv) @ coef, peer(x, deriv), atol=1e-9)
        assert_allclose(basis.spline(coef)(x, deriv), peer(x, deriv), atol=1e-9)
    assert_allclose(basis.Q @ coef, peer(knots[:-1], 1), atol=1e-10)
    assert_allclose(basis.U @ coef, peer(knots, 2), atol=1e-10)
    assert_allclose(basis.V @ coef, peer(knots[:-1], 3), atol=1e-9)


def test_splines_continue_straight_beyond_the_knots(rng):
    knots, coef = uneven_knots(0, 6), rng.normal(size=8)
    basis, peer = bs.NaturalBasis(knots), scipy_spline(knots, coef)
    ends, offsets = knots[[0, 0, -1, -1]], np.array([-1e3, -0.1, 0.1, 1e3])
    expected = [peer(ends) + peer(ends, 1) * offsets, peer(ends, 1), 0, 0]
    for deriv in range(4):
        assert_allclose(basis(ends + offsets, deriv) @ coef, expected[deriv], rtol=1e-10)
        assert_allclose(basis.spline(coef)(ends + offsets, deriv), expected[deriv], rtol=1e-10)


@pytest.mark.parametrize("k", range(3))
@pytest.mark.parametrize("l", range(3))
def test_gram_matrices_are_the_integrals(k, l, rng):
    knots, (a, b) = uneven_knots(3, 5), rng.normal(size=(2, 7))
    f, g = scipy_spline(knots, a), scipy_spline(knots, b)
    integral = quad(lambda t: f(t, k) * g(t, l), knots[0], knots[-1], points=knots[1:-1])[0]
    assert_allclose(a @ bs.NaturalBasis(knots).gram(k, l) @ b, integral, rtol=1e-10)


def test_the_penalty_matrix_sums_the_gram_matrices():
    basis, a = bs.NaturalBasis(uneven_knots(1)), (0.5, -2, 3)
    expected = sum(a[k] * a[l] * basis.gram(k, l) for k in range(3) for l in range(3))
    assert_allclose(basis.penalty_matrix(bs.Penalty(*a)), expected, atol=1e-12 * np.abs(expected).max())


def test_c_is_the_table_printed_in_the_paper():
    upper = [
        [551.44, -1250.64, 886.54, -237.54, 63.63, -16.97, 4.24, -0.71],
        [-1250.64, 3387.82, -3261.27, 1425.26, -381.77, 101.80, -25.45, 4.24],
        [886.54, -3261.27, 4813.08, -3643.03, 1527.06, -407.22, 101.80, -16.97],
        [-237.54, 1425.26, -3643.03, 4914.88, -3668.49, 1527.06, -381.77, 63.63],
    ]
    table = np.pad(np.vstack([upper, np.flip(upper)]), 1)
    table[0, 0] = table[-1, -1] = 0.04
    C = EVEN.penalty_matrix()
    assert_allclose(C, table, atol=0.005)
    assert_allclose([C[0, 0], C[0, -1]], [0.04124, 8.179e-6], rtol=1e-4)


def test_the_general_penalty_has_the_corrected_diagonal():
    diagonal = [0.039, 481.790, 3244.016, 4786.533, 4897.036, 4898.248, 4804.712, 3497.315, 641.344, 0.043]
    assert_allclose(np.diag(EVEN.penalty_matrix(bs.Penalty(1, 1, 1))), diagonal, atol=5e-4)


@pytest.mark.parametrize("as_matrix", [False, True])
@pytest.mark.parametrize("penalty", PENALTIES, ids=repr)
@pytest.mark.parametrize("m", [2, 3, 7])
def test_coef_and_hat_matrices_solve_the_normal_equations(m, penalty, as_matrix):
    basis = bs.NaturalBasis(uneven_knots(2, m))
    P, pick = basis.penalty_matrix(penalty), np.eye(m + 2)[1:-1]
    expected = np.linalg.solve(pick.T @ pick + 0.3 * P, pick.T)
    given = P if as_matrix else penalty
    assert_allclose(basis.coef_matrix(0.3, given), expected, atol=1e-8)
    assert_allclose(basis.hat_matrix(0.3, given), expected[1:-1], atol=1e-10)
    rest = np.eye(m) - expected[1:-1]
    assert_allclose(basis.noise_to_signal(0.3, given), rest.T @ rest, atol=1e-10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bs.NaturalBasis([1]), "2 or more"),
        (lambda: bs.NaturalBasis([0, np.nan, 1]), "none missing"),
        (lambda: bs.NaturalBasis([0, 2, 1]), "must rise"),
        (lambda: bs.NaturalBasis([0, 1, 1]), "must rise"),
        (lambda: EVEN([0.5], deriv=4), "from 0 to 3"),
        (lambda: EVEN.gram(0, 3), "from 0 to 2"),
        (lambda: EVEN.hat_matrix(-1), "negative"),
        (lambda: EVEN.spline(np.ones(8)), "10 coordinates"),
        (lambda: EVEN.expected_rss(np.ones(3), 1, 1), "8 knots"),
        (bs.Penalty, "all 0"),
        (lambda: bs.Penalty(a1=np.nan), "not a number"),
    ],
)
def test_bad_arguments_are_refused_with_the_cure(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda basis: basis([0.5]),
        lambda basis: basis.U,
        lambda basis: basis.penalty_matrix(),
        lambda basis: basis.hat_matrix(1),
        lambda basis: bs.mixed_design(basis.knots),
        lambda basis: bs.smooth(basis.knots, basis.knots, penalty=np.broadcast_to(1.0, (100_002, 100_002))),
    ],
)
def test_dense_objects_past_the_limit_point_to_fewer_knots(call):
    with pytest.raises(ValueError, match=r"limit of 5,000.*k="):
        call(bs.NaturalBasis(np.linspace(0, 1, 100_000)))


def test_a_spline_needs_no_dense_matrix():
    knots = np.linspace(0, 1, 20_000)
    assert_allclose(bs.NaturalBasis(knots).spline(np.r_[2, knots**2, 2])(0.123456), 0.123456**2)
