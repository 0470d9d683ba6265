"""The restricted likelihood-ratio test."""

import pickle

import numpy as np
import pandas as pd
import pytest
from samples import PENALTIES, wave
from scipy import stats

import bayespline as bs
from bayespline.smoothing.fit import problem_of
from bayespline.smoothing.null_law import NullLaw
from bayespline.smoothing.spectrum import exact_spectrum, fitted_spectrum

# From R: the statistic by nlme's lme and gls on mgcv's "cr" basis with every knot; then the p-value, and
# the null law's mass above 0.5, 2 and 5, from a million draws of RLRsim 3.1.8's RLRTSim.
RLRSIM = {
    "discoveries": (11.79104355, [0.000159, 0.139652, 0.042588, 0.00636]),
    "since 1890": (1.289795187, [0.071911, 0.140744, 0.043334, 0.0065]),
    "ties": (1.517641661, [0.058909, 0.137651, 0.04181, 0.006084]),
    "ties and weights": (13.33731105, [0.000052, 0.13812, 0.042063, 0.006167]),
    "ten rows": (12.04635457, [0.000317, 0.16589, 0.059228, 0.011535]),
}


@pytest.fixture(scope="module")
def fits(data_folder):
    years, chicks, sleep = (
        pd.read_csv(data_folder / f"{name}.csv") for name in ("discoveries", "chickweight", "sleepstudy")
    )
    years, second = years.assign(root=np.sqrt(years["count"])), chicks.query("Diet == 2")
    return {
        "discoveries": bs.smooth("year", "root", data=years),
        "since 1890": bs.smooth("year", "root", data=years.query("year >= 1890")),
        "ties": bs.smooth("Time", "weight", data=chicks.query("Diet == 1")),
        "ties and weights": bs.smooth("Time", "weight", data=second, weights=(1.0 + second["Time"]) ** -2),
        "ten rows": bs.smooth("Days", "Reaction", data=sleep.query("Subject == 352")),
    }


def null_law(problem, spectrum=exact_spectrum):
    return NullLaw(spectrum(problem), problem.dof(restricted=True), problem.sigma_w is not None)


def null_draws(law, count, rng):
    return np.concatenate(list(law.draws(count, rng)))


@pytest.mark.parametrize("case", RLRSIM)
def test_it_agrees_with_rlrsim(case, fits):
    (statistic, (pvalue, *_)), result = RLRSIM[case], bs.linearity_test(fits[case], seed=0)
    assert result.statistic == pytest.approx(statistic, abs=1e-5)
    assert result.pvalue == pytest.approx(pvalue, abs=4 * np.sqrt(pvalue / result.draws) + 1 / result.draws)


@pytest.mark.parametrize("case", RLRSIM)
def test_the_null_law_is_rlrsims_if_the_search_stops_at_its_first_peak(case, fits, rng, monkeypatch):
    """RLRsim climbs from σ_s = 0 until the likelihood falls, and so misses any higher peak beyond."""

    def first_peaks(values):
        return np.where(np.logical_and.accumulate(np.diff(values, prepend=0) >= 0, axis=1), values, 0).max(
            axis=1
        )

    monkeypatch.setattr("bayespline.smoothing.null_law._peaks", first_peaks)
    (statistic, shares), count = RLRSIM[case], 25_000
    draws = null_draws(null_law(problem_of(fits[case])), count, rng)
    found, shares = [(draws > t).mean() for t in (statistic, 0.5, 2, 5)], np.array(shares)
    assert (np.abs(found - shares) < 4 * np.sqrt(shares * (1 - shares) * (1 / count + 1e-6))).all()


@pytest.mark.parametrize("sigma_w", [None, 1.0])
@pytest.mark.parametrize("penalty", PENALTIES, ids=repr)
def test_a_simulated_statistic_is_that_of_a_fit_to_the_same_scores(penalty, sigma_w, rng):
    x, w = np.round(rng.uniform(size=40), 2), rng.uniform(0.3, 3, 40)
    design = bs.mixed_design(x, weights=w, penalty=penalty)
    F, R = np.sqrt(w)[:, None] * design.F, np.sqrt(w)[:, None] * design.R[:, :-2]
    for z in rng.normal(size=(20, 40)):
        fit = bs.smooth(x, z / np.sqrt(w), weights=w, penalty=penalty, sigma_w=sigma_w)
        squares = (z @ R) ** 2 / (R**2).sum(axis=0)
        rest = z @ z - ((z @ F) ** 2 / (F**2).sum(axis=0)).sum() - squares.sum()
        simulated = null_law(problem_of(fit)).statistics(squares[None], np.array([rest]))[0]
        # The error of a parabola through points 0.1 apart goes as 0.1³/16 times the third derivative.
        assert simulated == pytest.approx(bs.linearity_test(fit, draws=1).statistic, abs=5e-4, rel=5e-4)


@pytest.mark.parametrize(("n", "sigma_w", "count"), [(12, None, 600), (12, 2.0, 600), (1100, None, 250)])
def test_it_holds_its_level(n, sigma_w, count, rng):
    x, w = rng.uniform(size=n), rng.uniform(0.2, 5, n)
    fits = [
        bs.smooth(x, 3 * x + rng.normal(0, 2 / np.sqrt(w)), weights=w, sigma_w=sigma_w) for _ in range(count)
    ]
    pvalues = np.array([bs.linearity_test(fit, draws=19, seed=rng).pvalue for fit in fits])
    for level in (0.05, 0.2):
        assert stats.binomtest(int((pvalues <= level).sum()), len(fits), level).pvalue > 0.001


@pytest.mark.parametrize("penalty", PENALTIES, ids=repr)
def test_the_fitted_spectrum_has_the_law_of_the_exact_one(penalty, rng):
    x, w = np.exp(rng.normal(size=250)), rng.uniform(0.2, 5, 250)
    problem = problem_of(bs.smooth(x, rng.normal(size=250), weights=w, penalty=penalty))
    exact, fitted = (null_draws(null_law(problem, f), 20_000, rng) for f in (exact_spectrum, fitted_spectrum))
    assert stats.ks_2samp(exact, fitted).pvalue > 0.001


@pytest.mark.parametrize(("n", "noise"), [(60, 1), (100_000, 60)])
def test_the_pvalue_does_not_depend_on_units_or_on_the_fits_rule(n, noise):
    x, y = wave(n, noise=noise)
    first = bs.linearity_test(bs.smooth(x, y), seed=1)
    other = bs.linearity_test(bs.smooth(3600 * x, 1e-5 * (y + 7 * x), weights=np.full(n, 9), lam=1), seed=1)
    assert 0.001 < first.pvalue < 1
    assert other.pvalue == first.pvalue
    assert other.statistic == pytest.approx(first.statistic)


def test_a_penalty_matrix_gives_the_test_of_its_operator():
    x, y = np.linspace(0, 1, 30), wave(30)[1] + np.linspace(-1, 1, 30) ** 2
    penalties = bs.Penalty(a2=1), bs.NaturalBasis(x).penalty_matrix()
    operator, matrix = (bs.linearity_test(bs.smooth(x, y, penalty=p), seed=0) for p in penalties)
    assert (matrix.statistic, matrix.pvalue) == pytest.approx((operator.statistic, operator.pvalue))


def test_the_pvalue_runs_from_one_in_the_draws_to_one(mcycle_fit):
    result = pickle.loads(pickle.dumps(bs.linearity_test(mcycle_fit, draws=99, seed=0)))
    assert result.pvalue == 0.01
    assert "a straight line" in repr(result)
    assert "least p-value" in result._repr_html_()
    x = np.arange(20.0)
    assert bs.linearity_test(bs.smooth(x, 2 * x + 1)).pvalue == 1
    for noiseless in (x, np.repeat(x, 2)):
        assert bs.linearity_test(bs.smooth(noiseless, noiseless**2), draws=99, seed=0).pvalue == 0.01


def test_what_cannot_be_tested_is_refused(mcycle_fit):
    with pytest.raises(ValueError, match="needs at least 3"):
        bs.linearity_test(bs.smooth([0, 0, 1, 1], [1, 2, 4, 3]))
    with pytest.raises(ValueError, match="at least 4 rows"):
        bs.linearity_test(bs.smooth([0, 1, 2], [1, 5, 2]))
    with pytest.raises(ValueError, match="draws=0"):
        bs.linearity_test(mcycle_fit, draws=0)
    with pytest.raises(ValueError, match="give a SplineFit"):
        bs.linearity_test([1, 2])


def test_three_rows_with_known_noise_give_the_chi_squared_test():
    result = bs.linearity_test(bs.smooth([0, 1, 2], [0, 2, 0], sigma_w=1), draws=100_000, seed=0)
    square = 16 / 6  # of the one contrast, (1, −2, 1)/√6
    assert result.statistic == pytest.approx(square - 1 - np.log(square))
    assert result.pvalue == pytest.approx(stats.chi2.sf(square, 1), abs=4 * np.sqrt(0.1 * 0.9 / 100_000))
