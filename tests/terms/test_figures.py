"""What the figure of each kind of term shows."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import PathCollection
from numpy.testing import assert_allclose

import bayespline as bs


def is_filled(ax, point):
    return any(path.contains_point(point) for path in ax.collections[0].get_paths() if len(path.vertices))


def marks(ax):
    return next(each for each in ax.collections if isinstance(each, PathCollection)).get_offsets()


def test_a_season_is_drawn_over_one_cycle(fields):
    fields["date"] = pd.Timestamp("2001-01-15") + pd.to_timedelta(fields["month"] * 365.25 / 12, unit="D")
    (ax,) = bs.gamm("season ~ s(date, period=365.25)", fields).plot()
    ax.figure.draw_without_rendering()
    assert [label.get_text() for label in ax.get_xticklabels()] == ["Jan", "Apr", "Jul", "Oct", "Jan"]
    assert np.ptp(marks(ax)[:, 0]) < 365.25
    assert ax.lines[0].get_ydata()[0] == pytest.approx(ax.lines[0].get_ydata()[-1])


def test_a_surface_marks_the_data_and_is_blank_far_from_them(fields):
    corner = fields[(fields["x"] < 0.4) | (fields["v"] < 1)]
    (ax,) = bs.gamm("field ~ te(x, v)", corner).plot()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "v")
    assert_allclose(marks(ax), np.unique(corner[["x", "v"]], axis=0))
    assert is_filled(ax, (0.2, 1.7))
    assert is_filled(ax, (0.9, 0.7))
    assert not is_filled(ax, (0.9, 1.8))


def test_a_surface_is_filled_between_the_values_of_a_coarse_variable(fields):
    (ax,) = bs.gamm("field ~ te(x, dose)", fields.assign(dose=fields.index % 3)).plot()
    assert is_filled(ax, (0.5, 0.5))


def test_three_variables_are_drawn_as_slices_on_one_scale(fields):
    axes = bs.gamm("field ~ te(x, z, v)", fields).plot()
    cuts = [float(ax.get_title().removeprefix("v = ")) for ax in axes]
    assert_allclose(cuts, fields["v"].quantile([1 / 6, 1 / 2, 5 / 6]), atol=0.01)
    assert sum(len(marks(ax)) for ax in axes) == len(fields)
    assert_allclose(axes[0].collections[0].levels, axes[2].collections[0].levels)


def test_subjects_are_drawn_over_the_population_of_their_arm(data_folder):
    chicks = pd.read_csv(data_folder / "chickweight.csv")
    fit = bs.gamm("weight ~ s(Time, by=C(Diet)) + (s(Time, k=5) | Chick)", chicks)
    ax = fit.plot()[-1]
    lines = {line.get_label(): line.get_data() for line in ax.lines}
    assert len(lines) == 50 + 4 + 1
    t, y = lines["Diet 3"]
    assert_allclose(y, fit.predict({"Time": t, "Diet": 3}, groups=False)["mean"])
    t, y = ax.lines[0].get_data()
    assert_allclose(y, fit.predict({"Time": t, "Diet": 1, "Chick": 1})["mean"], atol=0.01)
