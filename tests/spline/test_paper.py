"""Each result of Dermoune and Preda, as corrected in docs/paper.md, on random uneven knots."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import uneven_knots
from scipy.interpolate import CubicSpline
from scipy.stats import chi2

import bayespline as bs


@pytest.fixture(params=range(5))
def basis(request):
    return bs.NaturalBasis(uneven_knots(request.param))


def regression(t):
    lines = np.column_stack([np.ones(len(t)), t])
    return lines @ np.linalg.pinv(lines)


def test_the_pieces_join_with_continuous_values(basis):
    h, m = np.diff(basis.knots)[:, None], len(basis.knots)
    steps = np.diff(np.eye(m + 2)[1:-1], axis=0) / h
    assert_allclose(basis.Q + h / 2 * basis.U[:-1] + h**2 / 6 * basis.V, steps, atol=1e-10)
    assert_allclose(basis.U[:, 1:-1].sum(axis=1), 0, atol=1e-9)


def test_c_is_a_sum_over_u_with_the_corrected_weights(basis):
    h, U = np.diff(basis.knots), basis.U
    mass = np.diag((np.r_[0, h] + np.r_[h, 0]) / 3) + np.diag(h / 6, 1) + np.diag(h / 6, -1)
    assert_allclose(basis.penalty_matrix(), U.T @ mass @ U, atol=1e-8)


def test_c_separates_the_ends_from_the_values_and_is_zero_just_on_lines(basis):
    C, t = basis.penalty_matrix(), basis.knots
    assert_allclose(C[[0, -1], 1:-1], 0, atol=1e-11)
    assert_allclose(C @ np.r_[0, 3 - 2 * t, 0], 0, atol=1e-8)
    assert np.linalg.matrix_rank(C) == len(t)


def test_the_natural_interpolant_has_the_least_curvature(basis, rng):
    m = len(basis.knots)
    p = rng.normal(size=m)
    v, _ = bs.constrained_minimum(basis.penalty_matrix(), np.eye(m + 2)[1:-1], p)
    assert_allclose(v, np.r_[0, p, 0], atol=1e-9)
    x = np.linspace(basis.knots[0], basis.knots[-1], 30)
    assert_allclose(basis(x) @ v, CubicSpline(basis.knots, p, bc_type="natural")(x), atol=1e-9)


@pytest.mark.parametrize(("knots", "u_last"), [(np.linspace(0, 1, 8), -1.983e-4), ([0, 1], -0.5)])
def test_the_first_element_is_not_quite_the_least_curved(knots, u_last):
    size = len(knots) + 2
    v, _ = bs.constrained_minimum(
        bs.NaturalBasis(knots).penalty_matrix(), np.eye(size)[:-1], np.eye(size - 1)[0]
    )
    assert_allclose(v[-1], u_last, rtol=1e-3)


def test_given_one_end_curvature_the_other_follows_from_the_corner(basis):
    C, size = basis.penalty_matrix(), len(basis.knots) + 2
    v, _ = bs.constrained_minimum(C, np.eye(size)[1:], np.eye(size - 1)[-1])
    assert_allclose(v[0], -C[0, -1] / C[0, 0], atol=1e-12)


def test_time_reversal_mirrors_the_basis_of_the_mirrored_knots(basis, rng):
    x = rng.uniform(basis.knots[0], basis.knots[-1], 9)
    assert_allclose(bs.NaturalBasis(-basis.knots[::-1])(-x), basis(x)[:, ::-1], atol=1e-10)


def test_an_element_can_exceed_one_on_uneven_knots():
    assert bs.NaturalBasis([0, 0.01, 1])([0.5])[0, 2] > 10


def test_the_estimate_is_natural_with_the_papers_hat_matrix(basis):
    inner = basis.penalty_matrix()[1:-1, 1:-1]
    expected = np.linalg.inv(np.eye(len(inner)) + 0.7 * inner)
    assert_allclose(basis.coef_matrix(0.7), np.pad(expected, [(1, 1), (0, 0)]), atol=1e-11)


def test_the_hat_matrix_runs_from_the_identity_to_the_regression_line(basis):
    line = regression(basis.knots)
    assert np.array_equal(basis.hat_matrix(0), np.eye(len(line)))
    assert_allclose(basis.hat_matrix(np.inf), line, atol=1e-13)
    assert_allclose(basis.hat_matrix(1e12), line, atol=1e-9)
    assert_allclose(line @ basis.hat_matrix(0.2), line, atol=1e-12)  # residuals are orthogonal to lines


def test_the_rss_rises_to_that_of_the_line_and_is_not_concave(basis, rng):
    y = rng.normal(size=len(basis.knots))
    fit = bs.smooth(basis.knots, y)
    rss = fit.path(np.r_[0, np.logspace(-8, 6, 50), np.inf])["rss"].to_numpy()
    assert (np.diff(rss) > 0).all()
    assert_allclose(rss[[0, -1]], [0, np.sum((y - regression(basis.knots) @ y) ** 2)])
    assert np.diff(fit.path([0, 1e-8, 2e-8])["rss"], 2)[0] > 0


def test_the_discrepancy_rule_is_solvable_just_below_the_lines_rss(basis, rng):
    t = basis.knots
    y = rng.normal(size=len(t))
    most = np.sum((y - regression(t) @ y) ** 2)
    fit = bs.smooth(t, y, method="discrepancy", sigma_w=np.sqrt(0.999 * most / len(t)))
    assert_allclose(y @ basis.noise_to_signal(fit.lam) @ y, 0.999 * most, rtol=1e-9)
    with pytest.raises(ValueError, match=f"{1.001 * most:.6g}.*{most:.6g}"):
        bs.smooth(t, y, method="discrepancy", sigma_w=np.sqrt(1.001 * most / len(t)))


def test_the_weights_of_the_line_have_their_closed_form(basis):
    t, m = basis.knots - basis.knots.mean(), len(basis.knots)
    assert_allclose(basis.noise_to_signal(np.inf), np.eye(m) - 1 / m - np.outer(t, t) / (t @ t), atol=1e-12)
    assert_allclose(basis([basis.knots.mean()]) @ basis.coef_matrix(np.inf), 1 / m)


def test_the_expected_rss_is_that_of_a_simulation(basis, rng):
    m = len(basis.knots)
    p = rng.normal(size=m)
    limit = np.sum((p - regression(basis.knots) @ p) ** 2) + (m - 2) * 0.25
    assert_allclose(basis.expected_rss(p, 0.5, np.inf), limit)
    y = p + rng.normal(0, 0.5, (40_000, m))
    rss = np.sum((y - y @ basis.hat_matrix(0.05)) ** 2, axis=1)
    assert abs(rss.mean() - basis.expected_rss(p, 0.5, 0.05)) < 4 * rss.std() / 200


def test_sure_is_unbiased_and_pe_differs_by_a_constant(basis, rng):
    # SURE is quadratic in the noise, so the 2m points ±√m σ e_i give its mean exactly.
    m, H = len(basis.knots), basis.hat_matrix(0.05)
    p = rng.normal(size=m)
    noises = 0.5 * np.sqrt(m) * np.vstack([np.eye(m), -np.eye(m)])
    rows = [bs.smooth(basis.knots, p + w, lam=1, sigma_w=0.5).path([0.05]).iloc[0] for w in noises]
    risk = np.sum((H @ p - p) ** 2) + 0.25 * np.sum(H**2)
    assert_allclose(np.mean([row["sure"] for row in rows]), risk)
    assert_allclose(np.mean([row["pe"] for row in rows]), risk + 0.25 * m)


def test_the_noise_band_solves_its_two_equations(basis, rng):
    t, m = basis.knots, len(basis.knots)
    y = rng.normal(size=m)
    fit, most = bs.smooth(t, y), np.sum((y - regression(t) @ y) ** 2)
    band = bs.noise_band(fit, sigma_w=np.sqrt(most / m / 2), eps=0.2)
    assert_allclose([y @ basis.noise_to_signal(lam) @ y for lam in band[:2]], [0.4 * most, 0.6 * most])
    assert_allclose(band.probability, chi2.cdf(1.2 * m, m) - chi2.cdf(0.8 * m, m))
    one_sided = bs.noise_band(fit, sigma_w=np.sqrt(most / m), eps=0.2)
    assert one_sided.lower < one_sided.upper == np.inf


def test_a_general_penalty_has_its_two_limits_and_ends_that_are_not_natural(basis, rng):
    m = len(basis.knots)
    root, y = rng.normal(size=(m - 1, m + 2)), rng.normal(size=m)
    P, ends = root.T @ root, [0, -1]
    best_ends = -np.linalg.solve(P[np.ix_(ends, ends)], P[ends, 1:-1] @ y)
    assert_allclose(basis.coef_matrix(0, P) @ y, np.r_[best_ends[0], y, best_ends[1]], atol=1e-8)
    null = np.linalg.svd(root)[2][m - 1 :].T
    assert_allclose(basis.coef_matrix(np.inf, P) @ y, null @ np.linalg.lstsq(null[1:-1], y)[0], atol=1e-8)
    assert np.abs(best_ends).min() > 1e-3


def test_blue_and_blup_are_the_penalised_estimate_and_beta_the_line(basis, rng):
    t = basis.knots
    y, design = rng.normal(size=len(t)), bs.mixed_design(t)
    solution = bs.henderson(y, design.F, design.R, cov_eta=2.0, cov_w=0.5)
    assert_allclose(
        design.P0 @ solution.beta + design.P1 @ solution.eta, basis.coef_matrix(0.25) @ y, atol=1e-10
    )
    assert_allclose(design.P0 @ solution.beta, np.r_[0, regression(t) @ y, 0], atol=1e-10)
    assert_allclose(solution.M_beta @ design.F, np.eye(2), atol=1e-10)
    assert_allclose(solution.M_eta @ design.F, 0, atol=1e-10)
