"""What a fit of a family offers: its forms of response, its two scales and its intervals."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import bayespline as bs


@pytest.fixture
def trials(rng):
    table = pd.DataFrame({"x": rng.uniform(size=40), "n": rng.integers(1, 9, 40), "g": np.arange(40) % 5})
    return table.assign(won=rng.binomial(table.n, special.expit(2 * np.sin(6 * table.x))))


@pytest.fixture(scope="module")
def counts(data_folder):
    return bs.gamm("count ~ s(year)", pd.read_csv(data_folder / "discoveries.csv"), family="poisson")


def test_every_form_of_a_binomial_response_gives_one_fit(trials):
    terms = " ~ s(x, k=8) + (1 | g)"
    pair = bs.gamm("cbind(won, n - won)" + terms, trials, family="binomial")
    share = bs.gamm("I(won / n)" + terms, trials, weights="n", family="binomial")
    assert share.loglik == pytest.approx(pair.loglik)
    single = trials.loc[trials.index.repeat(trials.n)]
    single = single.assign(y=(single.groupby(level=0).cumcount() < single.won).to_numpy())
    single["word"] = np.where(single.y, "yes", "no")
    single["ordered"] = pd.Categorical(np.where(single.y, "alive", "dead"), ["dead", "alive"])
    orderings = np.log(special.comb(trials.n, trials.won)).sum()
    for response in ("y", "I(1 * y)", "word", "ordered", "I(word == 'yes')"):
        fit = bs.gamm(response + terms, single, family="binomial")
        assert_allclose(fit.predict(trials), pair.predict(), rtol=1e-4)
        assert fit.loglik + orderings == pytest.approx(pair.loglik)
    assert "alive (against dead)" in str(bs.gamm("ordered ~ x", single, family="binomial").summary())


def test_a_row_without_trials_is_predicted_but_not_fitted(trials):
    trials.loc[3, ["n", "won"]] = 0
    fit = bs.gamm("cbind(won, n - won) ~ x", trials, family="binomial")
    without = bs.gamm("cbind(won, n - won) ~ x", trials.drop(3), family="binomial")
    assert fit.n_obs == 39
    assert_allclose(fit.fitted, without.predict(trials)["mean"])
    assert np.isnan(fit.residuals[3])
    assert fit.predict(interval="prediction")["upper"].isna().tolist() == [row == 3 for row in range(40)]
    with pytest.raises(ValueError, match="new rows' trials as weights="):
        fit.predict(trials, interval="prediction")


def test_a_counts_weight_repeats_its_row(trials):
    weighted = bs.gamm("won ~ s(x, k=8)", trials, weights="n", family="negative_binomial")
    repeated = bs.gamm(
        "won ~ s(x, k=8)", trials.loc[trials.index.repeat(trials.n)], family="negative_binomial"
    )
    assert weighted.loglik == pytest.approx(repeated.loglik)
    assert_allclose(weighted.predict(), repeated.predict(trials), rtol=1e-4)
    statistics = [fit.check().statistic["dispersion"] for fit in (weighted, repeated)]
    assert statistics[0] == pytest.approx(statistics[1], rel=1e-4)
    with pytest.raises(ValueError, match="write each repeat as a row"):
        weighted.plot("check")


def test_the_responses_scale_is_the_links_transformed(counts):
    link = counts.predict(scale="link")
    response = counts.predict()
    assert_allclose(response[["mean", "lower", "upper"]], np.exp(link[["mean", "lower", "upper"]]))
    assert_allclose(response["sd"], link["sd"] * response["mean"])
    assert_allclose(counts.fitted, response["mean"])
    assert response["lower"].min() > 0
    assert (counts.family, counts.link, counts.sigma_w) == ("poisson", "log", 1)
    assert np.isnan(counts.shape)
    assert counts.smooths["lam"].iloc[0] == pytest.approx(counts.smooths["sigma_s"].iloc[0] ** -2)


def test_effects_and_contrasts_are_on_the_links_scale(counts):
    years = {"year": [1870, 1930]}
    link = counts.predict(years, scale="link")["mean"]
    effect = counts.effect("s(year)", years["year"])["mean"]
    assert_allclose(effect + counts.fixed_effects.loc["Intercept", "estimate"], link)
    assert_allclose(counts.contrast({"year": 1930}, {"year": 1870})["mean"], link[1] - link[0])


def test_a_prediction_interval_has_the_quantiles_of_a_new_count(counts, rng):
    years = {"year": [1885, 1959, 1975]}
    link = counts.predict(years, scale="link")
    new = rng.poisson(np.exp(rng.normal(link["mean"], link["sd"], (400_000, 3))))
    interval = counts.predict(years, interval="prediction", level=0.9)
    assert_array_equal(interval[["lower", "upper"]].T, np.quantile(new, [0.05, 0.95], axis=0))
    assert_allclose(interval["sd"], new.std(axis=0), rtol=0.02)
    with pytest.raises(ValueError, match="no value on the link's scale"):
        counts.predict(years, interval="prediction", scale="link")


def test_a_binomial_prediction_interval_needs_the_new_trials(rng):
    table = pd.DataFrame({"won": rng.binomial(10**6, 0.3, 5)})
    fit = bs.gamm("cbind(won, 1000000 - won) ~ 1", table, family="binomial")
    interval = fit.predict(table[:1], interval="prediction", weights=20)
    assert_allclose(interval.loc[0, ["lower", "upper"]], stats.binom.ppf([0.025, 0.975], 20, 0.3) / 20)
    with pytest.raises(ValueError, match="weights"):
        fit.predict(table[:1], interval="prediction")


@pytest.mark.parametrize("family", ["binomial", "poisson", "negative_binomial", "gamma", "student"])
def test_each_family_takes_the_new_terms_and_survives_pickling(family, rng):
    n = 400
    table = pd.DataFrame({"t": rng.uniform(size=n), "month": rng.integers(12, size=n), "g": np.arange(n) % 8})
    eta = np.sin(table.month * np.pi / 6) + rng.normal(0, 0.7, 8)[table.g] * np.sin(5 * table.t)
    table["y"] = {
        "binomial": rng.binomial(10, special.expit(eta)) / 10,
        "poisson": rng.poisson(np.exp(eta + 1)),
        "negative_binomial": rng.poisson(np.exp(eta + 1) * rng.gamma(8, 1 / 8, n)),
        "gamma": rng.gamma(4, np.exp(eta + 1) / 4),
        "student": eta + 0.4 * rng.standard_t(4, n),
    }[family]
    weights = np.full(n, 10) if family == "binomial" else None
    fit = bs.gamm("y ~ s(month, period=12) + (s(t, k=6) | g)", table, family=family, weights=weights)
    errors = fit.predict(scale="link")["mean"] - eta
    assert fit.converged
    assert errors.std() < 0.25 * eta.std()
    assert_array_equal(pickle.loads(pickle.dumps(fit)).predict(), fit.predict())


def test_the_plot_scatters_rows_evenly_around_the_curve(counts):
    ax = counts.plot().flat[0]
    points = next(part for part in ax.collections if len(part.get_offsets()) == 100).get_offsets()
    residuals = points[:, 1] - counts.effect("s(year)", points[:, 0].data)["mean"]
    assert abs(residuals.mean()) < 0.1
    assert residuals.std() == pytest.approx(3.1**-0.5, rel=0.2)  # the error of the log of a typical count


def test_the_summary_says_when_binary_groups_are_too_small_for_laplace(data_folder):
    children = pd.read_csv(data_folder / "bacteria.csv")
    herds = pd.read_csv(data_folder / "cbpp.csv")
    small = bs.gamm("y ~ trt + (1 | ID)", children, family="binomial")
    large = bs.gamm("cbind(incidence, size - incidence) ~ (1 | herd)", herds, family="binomial")
    assert "A level of ID has 4.4 trials" in str(small.summary())
    assert "Laplace" not in str(large.summary())
