"""The formulas of serial noise, against the dense correlation matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayespline as bs
from bayespline.noise.serial import log_range_of, phi_of, read_correlation, series_of

RNG = np.random.default_rng(0)
TIME = RNG.uniform(0, 30, 25)
LABELS = RNG.integers(0, 3, 25)
SERIES = series_of(TIME, LABELS)


def dense(phi):
    return phi ** (np.abs(TIME[:, None] - TIME) / SERIES.step) * (LABELS[:, None] == LABELS)


@pytest.mark.parametrize("phi", [0, 0.01, 0.6, 0.99])
def test_each_formula_is_that_of_the_dense_matrix(phi):
    correlation = SERIES.at(phi)
    whitening = correlation.whiten(np.eye(25))
    assert_allclose(whitening @ dense(phi) @ whitening.T, np.eye(25), atol=1e-10)
    assert_allclose(correlation.whitening().toarray(), whitening, atol=1e-12)
    assert_allclose(correlation.colour(whitening), np.eye(25), atol=1e-12)
    assert_allclose(correlation.precision().matrix() @ dense(phi), np.eye(25), atol=1e-10)
    assert_allclose(correlation.log_det, np.linalg.slogdet(dense(phi))[1], atol=1e-10)


def test_slopes_are_derivatives_in_the_log_range():
    above = dense(phi_of(log_range_of(0.6) + 1e-5))
    below = dense(phi_of(log_range_of(0.6) - 1e-5))
    correlation = SERIES.at(0.6)
    slope = (np.linalg.inv(above) - np.linalg.inv(below)) / 2e-5
    assert_allclose(correlation.precision_slope().matrix().toarray(), slope, rtol=1e-6, atol=1e-7)
    assert_allclose(correlation.log_det_slope, np.log(np.linalg.det(above) / np.linalg.det(below)) / 2e-5)


def test_draws_have_the_correlation():
    draws = SERIES.at(0.7).draw(20_000, np.random.default_rng(1))
    assert_allclose(np.cov(draws.T), dense(0.7), atol=0.04)


def test_the_step_is_the_median_gap_within_series():
    series = series_of(np.array([7.0, 0, 1, 3, 100, 102]), np.array([0, 0, 0, 0, 1, 1]))
    assert series.step == 2
    assert series.span == 3.5
    assert series.previous.tolist() == [3, 1, 1, 2, 4, 4]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: series_of(np.array([1.0, 2, 2])), "tied.*at 2.*average"),
        (lambda: series_of(np.array([1.0, 2]), np.array([0, 1])), "single row"),
        (lambda: bs.AR1(phi=1), "from 0 to below 1"),
        (lambda: bs.AR1(phi=-0.1), "from 0 to below 1"),
        (lambda: bs.AR1(0.5), "by keyword"),
        (lambda: bs.AR1("t", by=np.arange(3)), "name of a column"),
        (lambda: read_correlation("ar2"), "give 'ar1'"),
    ],
)
def test_bad_input_is_refused_with_the_cure(call, message):
    with pytest.raises(ValueError, match=message):
        call()
