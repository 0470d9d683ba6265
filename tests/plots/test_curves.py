"""The figures of a fit."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import num2date
from numpy.testing import assert_allclose

import bayespline as bs


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_figure_has_every_row_and_mgcvs_curve_and_band(mcycle, mcycle_fit):
    ax = mcycle_fit.plot()
    points, band = ax.collections
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("times", "accel")
    assert sorted(map(tuple, points.get_offsets())) == sorted(zip(mcycle.times, mcycle.accel, strict=True))
    assert np.interp(21, *ax.lines[0].get_data()) == pytest.approx(-117.166866, abs=0.02)
    x, y = band.get_paths()[0].vertices.T
    assert np.ptp(y[abs(x - 21) == abs(x - 21).min()]) / 2 == pytest.approx(1.96 * 7.077946, rel=0.01)


def test_the_path_has_remls_minimum_at_the_fit(mcycle_fit):
    lines = {line.get_label(): line for line in mcycle_fit.plot("path").lines}
    lams, deviances = lines["REML"].get_data()
    assert np.asarray(lams)[np.argmin(deviances)] == pytest.approx(10.580801)
    assert lines["this fit, λ = 10.6"].get_xdata()[0] == pytest.approx(10.580801)


def test_the_path_is_close_enough_to_part_the_minima(mcycle_fit):
    ax = mcycle_fit.plot("path")
    dots = [line.get_xdata()[0] for line in ax.lines if line.get_marker() == "o"]
    assert np.ptp(np.log10(ax.get_xlim())) < 3
    assert (dots[0], dots[2]) == pytest.approx((10.580801, 18.62498), rel=0.02)  # mgcv's REML and GCV


@pytest.mark.parametrize("lam", [1e-3, 1e5])
def test_the_path_reaches_a_fit_far_from_the_minima(mcycle, lam):
    low, high = bs.smooth("times", "accel", data=mcycle, lam=lam).plot("path").get_xlim()
    assert low < min(lam, 10.58)
    assert high > max(lam, 18.62)


def test_residuals_are_scaled_by_the_root_of_their_weight():
    x, y, w = np.arange(5.0), np.array([0, 2, 1, 5, 3.0]), np.array([1, 4, 9, 1, 4.0])
    ax = bs.smooth(x, y, weights=w, lam=np.inf).plot("residuals")
    line = np.polyval(np.polyfit(x, y, 1, w=np.sqrt(w)), x)
    assert_allclose(ax.collections[0].get_offsets()[:, 1], (y - line) * np.sqrt(w), atol=1e-12)


@pytest.mark.parametrize("rows", [50, 30_000])
def test_dates_stay_dates(rows, rng):
    days = pd.date_range("2020-01-01", "2021-01-01", periods=rows, tz="Europe/Paris")
    ax = bs.smooth(days, rng.normal(size=rows), edf=5).plot()
    first, last = num2date(ax.get_xlim())
    assert pd.Timedelta(0) < days[0] - first < pd.Timedelta(days=30)
    assert pd.Timedelta(0) < last - days[-1] < pd.Timedelta(days=30)


def test_many_rows_are_shaded_with_none_lost_and_an_outlier_as_a_point(rng):
    x, y = rng.uniform(size=50_000), rng.normal(size=50_000)
    y[0] = 12
    mesh, points, *_ = bs.smooth(x, y, edf=5).plot().collections
    assert mesh.get_array().sum() + len(points.get_offsets()) == 50_000
    assert len(points.get_offsets()) < 1000
    assert [x[0], 12] in points.get_offsets().tolist()


def test_a_name_is_never_read_as_mathematics():
    ax = bs.smooth([0, 1, 2, 3], pd.Series([0, 2, 1, 3], name=r"$\unknown$")).plot()
    ax.figure.draw_without_rendering()
    assert ax.get_ylabel() == r"\$\unknown\$"


@pytest.mark.parametrize("kind", ["fit", "path", "residuals"])
@pytest.mark.parametrize("y", [np.ones(10), np.ones(25_000), np.array([1.0, 2.0])], ids=len)
@pytest.mark.filterwarnings("ignore:σ_w cannot be estimated")
def test_data_with_nothing_to_smooth_still_have_a_figure(y, kind):
    ax = bs.smooth(np.arange(len(y)), y).plot(kind)
    ax.figure.draw_without_rendering()
    assert np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()
    assert kind != "path" or legend(ax)[-1] == "this fit, λ = ∞"


def test_a_path_with_no_finite_criterion_says_so():
    ax = bs.smooth(np.arange(9), 2 * np.arange(9)).plot("path")
    assert "fits exactly" in ax.texts[0].get_text()


def test_two_fits_on_one_axes_differ_in_colour_and_share_a_legend(mcycle, mcycle_fit):
    ax = bs.smooth("times", "accel", data=mcycle, edf=4).plot(ax=mcycle_fit.plot())
    first, second = ax.lines
    assert first.get_color() != second.get_color()
    assert legend(ax) == ["Data", first.get_label(), "95% credible band", second.get_label()]
