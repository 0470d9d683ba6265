"""The table of rules for λ."""

import numpy as np
import pytest
from samples import METHODS, PENALTIES, serial_wave, wave

import bayespline as bs

NUMBERS = ["lam", "edf", "sigma_s", "sigma_w"]


def test_the_motorcycle_rows_are_mgcvs(mcycle_fit):
    table = bs.compare_methods(mcycle_fit)
    assert list(table.index) == METHODS
    assert list(table.columns) == [*NUMBERS, "sure", "loocv"]
    assert list(table.loc["reml", NUMBERS]) == pytest.approx([10.580801, 13.927106, 6.940762, 22.577011])
    assert table.loc["gcv", "lam"] == pytest.approx(18.62498)
    assert bs.compare_methods(mcycle_fit, sigma_w=22.5).loc["sure", "lam"] == pytest.approx(18.39871)


@pytest.mark.parametrize("sigma_w", [None, 0.3])
@pytest.mark.parametrize("penalty", PENALTIES[:3], ids=repr)
def test_each_row_is_that_rules_fit_scored_at_one_noise_level(penalty, sigma_w, rng):
    (x, y), w = wave(), rng.uniform(0.5, 2, 80)
    options = {"weights": w, "penalty": penalty, "sigma_w": sigma_w}
    table = bs.compare_methods(bs.smooth(x, y, edf=4, **options))
    common = bs.smooth(x, y, **options).sigma_w
    for method in METHODS:
        fit = bs.smooth(x, y, method=method, **options)
        sure = w @ fit.residuals**2 + common**2 * (2 * fit.edf - 80)
        loocv = np.mean(w * (fit.residuals / (1 - fit.leverage)) ** 2)
        assert list(table.loc[method]) == pytest.approx([*(getattr(fit, n) for n in NUMBERS), sure, loocv])


def test_a_rule_without_a_solution_has_a_row_of_nan_and_a_reason(mcycle_fit):
    with pytest.warns(UserWarning, match="'discrepancy' is NaN.*below the RSS"):
        table = bs.compare_methods(mcycle_fit, sigma_w=100)
    assert table.loc["discrepancy"].isna().all()
    assert table.drop("discrepancy").notna().all(axis=None)


def test_the_posteriors_row_is_the_spline_at_its_median(mcycle, mcycle_fit):
    posterior = bs.posterior(bs.smooth("times", "accel", data=mcycle, method="gcv"), seed=0)
    row, medians = bs.compare_methods(mcycle_fit, posterior=posterior).iloc[-1], posterior.to_frame().median()
    fit = bs.smooth("times", "accel", data=mcycle, lam=medians["lam"])
    sure = fit.rss + mcycle_fit.sigma_w**2 * (2 * fit.edf - 133)
    assert row.name == "posterior"
    assert list(row[:5]) == pytest.approx([fit.lam, fit.edf, medians["sigma_s"], medians["sigma_w"], sure])


@pytest.mark.parametrize("sigma_w", [None, 0.3])
@pytest.mark.parametrize("correlation", ["ar1", bs.AR1(phi=0.4)], ids=repr)
def test_under_serial_noise_each_row_is_that_rules_fit_scored_on_whitened_rows(correlation, sigma_w):
    x, y = serial_wave()
    options = {"correlation": correlation, "sigma_w": sigma_w}
    table = bs.compare_methods(bs.smooth(x, y, edf=4, **options))
    reml = bs.smooth(x, y, **options)
    precision = np.linalg.inv(reml.phi ** (np.abs(x[:, None] - x) / reml.step))
    assert list(table.index) == METHODS
    assert list(table.columns) == [*NUMBERS, "sure", "loocv", "phi"]
    assert table.loc["loocv"].isna().all()
    assert table["loocv"].isna().all()
    for method, row in table.drop("loocv").iterrows():
        fit = bs.smooth(x, y, method=method, **options)
        assert list(row[[*NUMBERS, "phi"]]) == pytest.approx([getattr(fit, n) for n in [*NUMBERS, "phi"]])
        scored = bs.smooth(x, y, lam=fit.lam, correlation=bs.AR1(phi=reml.phi))
        rss = scored.residuals @ precision @ scored.residuals
        assert row["sure"] == pytest.approx(rss + reml.sigma_w**2 * (2 * scored.edf - len(x)))


def test_the_posteriors_row_has_its_median_phi():
    x, y = serial_wave()
    fit = bs.smooth(x, y, correlation="ar1")
    posterior = bs.posterior(fit, seed=0)
    row = bs.compare_methods(fit, posterior=posterior).loc["posterior"]
    lam, phi = posterior.to_frame()[["lam", "phi"]].median()
    edf = bs.smooth(x, y, lam=lam, correlation=bs.AR1(phi=phi)).edf
    assert list(row[["lam", "edf", "phi"]]) == pytest.approx([lam, edf, phi])
    with pytest.raises(ValueError, match="another correlation"):
        bs.compare_methods(bs.smooth(x, y), posterior=posterior)


def test_a_posterior_of_something_else_is_refused():
    x, y = wave()
    for other in (bs.smooth(x, -y), bs.smooth(x, y, penalty=bs.Penalty(a1=1))):
        with pytest.raises(ValueError, match="other data or another penalty"):
            bs.compare_methods(bs.smooth(x, y), posterior=bs.posterior(other, seed=0))
    with pytest.raises(ValueError, match="give a Posterior"):
        bs.compare_methods(other, posterior=other)
