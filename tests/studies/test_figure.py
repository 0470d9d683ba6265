"""The figure of a study."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import bayespline as bs


@pytest.fixture(scope="module")
def table():
    signals = {"wave": lambda x: np.sin(8 * x), r"$\oops$": lambda x: x}
    return bs.study(signals, n=[60, 30], sigma_w=[0.5, 0.1], replicates=8, seed=0, progress=False)


def test_points_are_means_and_bars_are_two_standard_errors(table):
    axes = bs.plots.study(table)
    rows = table.query("signal == 'wave' and sigma_w == 0.5 and method == 'sure' and n == 60")
    assert axes.shape == (4, 2)
    for axis, values, back in [
        (axes[1, 0], np.log(rows["inefficiency"]), np.exp),
        (axes[3, 0], rows["coverage"], np.positive),
    ]:
        line, _, (bars,) = next(item for item in axis.containers if item.get_label() == "SURE")
        assert axis.get_title() == "wave, σ_w = 0.5"
        assert line.get_ydata()[1] == pytest.approx(back(values.mean()))
        expected = back(values.mean() + np.array([-2, 2]) * stats.sem(values))
        assert bars.get_segments()[1][:, 1] == pytest.approx(expected)


def test_each_phi_has_panels_of_its_own():
    table = bs.study({"bend": np.square}, n=30, sigma_w=1, phi=[0.6, 0], replicates=8, seed=0, progress=False)
    axes = bs.plots.study(table)[:, 0]
    assert [axis.get_title() for axis in axes] == ["bend, σ_w = 1, φ = 0", "bend, σ_w = 1, φ = 0.6"] * 2
    expected = table.query("phi == 0.6 and method == 'reml'")["coverage"].mean()
    assert axes[3].containers[0][0].get_ydata()[0] == pytest.approx(expected)


def test_a_signals_name_stays_text(table):
    axes = bs.plots.study(table.query("sigma_w == 0.1"))
    axes[0, 0].figure.canvas.draw()
    assert axes[0, 1].get_title().startswith(r"\$\oops\$")


def test_it_draws_on_the_users_axes(table):
    given = plt.subplots(4, 2)[1]
    assert (bs.plots.study(table, ax=given) == given).all()
    with pytest.raises(ValueError, match="8 panel"):
        bs.plots.study(table, ax=given[0])


def test_failed_rows_are_counted_and_other_tables_refused(table):
    with pytest.warns(UserWarning, match="1 of 192 rows"):
        bs.plots.study(table.assign(coverage=table["coverage"].mask(table.index == 0)))
    with pytest.raises(ValueError, match="no row with a result"):
        bs.plots.study(table[:0])
    with pytest.raises(ValueError, match="no column 'coverage'"):
        bs.plots.study(table.drop(columns="coverage"))


def test_an_infinite_inefficiency_hides_its_mean_and_leaves_coverage_whole():
    options = {"penalty": bs.Penalty(1, 0, 1), "methods": ["reml"], "seed": 1, "progress": False}
    table = bs.study({"zero": np.zeros_like}, n=[30], sigma_w=[0.3], replicates=40, **options)
    with pytest.warns(UserWarning, match="infinite inefficiency"):
        inefficiency, coverage = (ax.containers[0][0].get_ydata()[0] for ax in bs.plots.study(table).flat)
    assert np.isnan(inefficiency)
    assert coverage == pytest.approx(table["coverage"].mean())
    assert coverage < 1
