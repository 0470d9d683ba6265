"""The seven figures hold the right numbers, and show what the paper says of them."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline, make_smoothing_spline

import bayespline as bs

EVEN = np.linspace(0, 1, 8)
UNEVEN = np.array([1.0, 1.4, 3.0, 3.5, 6.0, 9.0, 9.2])
FIGURES = [bs.plots.basis, bs.plots.noise_to_signal, bs.plots.regression_lines, bs.plots.trace]


def heights(ax):
    return np.array([line.get_ydata() for line in ax.lines])


def scipy_hat(knots, lam):
    return np.array([make_smoothing_spline(knots, e, lam=lam)(knots) for e in np.eye(len(knots))])


@pytest.mark.parametrize("deriv", [0, 1, 2])
def test_the_basis_is_scipys_cardinal_splines(deriv):
    ax = bs.plots.basis(bs.NaturalBasis(UNEVEN), deriv)
    for line, c in zip(ax.lines, np.eye(len(UNEVEN) + 2), strict=True):
        expected = CubicSpline(UNEVEN, c[1:-1], bc_type=((2, c[0]), (2, c[-1])))
        assert_allclose(line.get_ydata(), expected(line.get_xdata(), deriv), atol=1e-11)


def test_on_even_knots_the_ten_elements_are_mirror_images():
    drawn = heights(bs.plots.basis(bs.NaturalBasis(EVEN)))
    assert len(drawn) == 10
    assert_allclose(drawn, drawn[::-1, ::-1], atol=1e-12)


def test_the_noise_to_signal_ratios_rise_from_zero_to_those_of_the_regression_line():
    ax = bs.plots.noise_to_signal(bs.NaturalBasis(EVEN))
    drawn, lams, centred = heights(ax), ax.lines[0].get_xdata(), EVEN - EVEN.mean()
    assert (np.diff(drawn) > 0).all()
    assert_allclose(drawn[:, 0], 0, atol=0.01)
    assert_allclose(drawn[:, -1], 7 / 8 - centred**2 / (centred @ centred), atol=0.01)
    assert_allclose(drawn[:, 80], ((np.eye(8) - scipy_hat(EVEN, lams[80])) ** 2).sum(axis=0), rtol=1e-9)


def test_each_panel_has_the_columns_of_its_hat_matrix():
    lams = [0.1, 0.5, 1, 20]
    for ax, lam in zip(bs.plots.hat_columns(bs.NaturalBasis(UNEVEN), lams), lams, strict=True):
        assert ax.get_title() == f"λ = {lam}"
        assert_allclose(heights(ax), scipy_hat(UNEVEN, lam), atol=1e-10)


def test_the_regression_lines_turn_about_their_common_point():
    *lines, point = bs.plots.regression_lines(bs.NaturalBasis(UNEVEN)).lines
    for line, e in zip(lines, np.eye(7), strict=True):
        assert_allclose(line.get_ydata(), np.polyval(np.polyfit(UNEVEN, e, 1), line.get_xdata()), atol=1e-12)
    assert_allclose(point.get_xydata(), [[UNEVEN.mean(), 1 / 7]])


def test_the_trace_falls_from_the_number_of_knots_to_two():
    lams, traces = bs.plots.trace(bs.NaturalBasis(EVEN)).lines[0].get_data()
    assert (np.diff(traces) < 0).all()
    assert_allclose(traces[[0, -1]], [8, 2], atol=0.1)
    assert_allclose(traces[80], np.trace(scipy_hat(EVEN, lams[80])))


def test_many_knots_get_ten_lines_and_a_legend_that_says_so():
    knots = np.linspace(0, 1, 6000)
    ax = bs.plots.basis(bs.NaturalBasis(knots))
    assert ax.get_legend().get_title().get_text().split() == ["10", "of", "6,000", "knots"]
    for line in ax.lines[1:-1]:
        i = int(line.get_label().strip("$\\varphi_{}"))
        assert np.interp(knots[i - 1], *line.get_data()) == pytest.approx(1)


@pytest.mark.parametrize("m", [2, 30])
@pytest.mark.parametrize("figure", FIGURES)
def test_a_figure_is_labelled_and_its_legend_lies_beside_it(figure, m):
    ax = figure(bs.NaturalBasis(np.arange(m) ** 1.2))
    ax.figure.draw_without_rendering()
    assert "" not in (ax.get_xlabel(), ax.get_ylabel())
    if figure is not bs.plots.trace:
        box = ax.get_legend().get_window_extent()
        assert not box.overlaps(ax.bbox)
        assert all(ax.figure.bbox.contains(*corner) for corner in box.corners())


@pytest.mark.parametrize("figure", FIGURES)
def test_a_figure_draws_on_the_axes_that_it_is_given(figure):
    _, ax = plt.subplots()
    assert figure(bs.NaturalBasis(EVEN), ax=ax) is ax
    assert len(plt.get_fignums()) == 1


def test_wrong_arguments_are_named():
    with pytest.raises(ValueError, match="give a NaturalBasis"):
        bs.plots.basis(EVEN)
    with pytest.raises(ValueError, match="lams is empty"):
        bs.plots.hat_columns(bs.NaturalBasis(EVEN), [])
    with pytest.raises(ValueError, match="give one for each"):
        bs.plots.hat_columns(bs.NaturalBasis(EVEN), [1, 2], ax=plt.subplots()[1])
