"""`fixed_effects` and `tests()`: closed forms, what they do not depend on, and what they admit."""

import numpy as np
import pandas as pd
import pytest
from samples import wave
from scipy import stats

import bayespline as bs
from bayespline.laws.chi_squares import weighted_tail


def two_arms(seed, sd=1.0):
    """Six groups of eight rows, three in each arm."""
    rng = np.random.default_rng(seed)
    g = np.repeat(np.arange(6), 8)
    y = sd * rng.normal(size=6)[g] + rng.normal(size=48)
    return pd.DataFrame({"g": g, "arm": np.where(g < 3, "a", "b"), "y": y})


def test_an_effect_between_balanced_groups_has_the_t_test_of_their_means():
    table = two_arms(0, sd=2)
    means = table.groupby("g")["y"].mean()
    exact = stats.ttest_ind(means[3:], means[:3])
    row = bs.gamm("y ~ arm + (1 | g)", table).fixed_effects.iloc[1]
    expected = [*exact.confidence_interval(), 4, exact.pvalue]
    assert list(row[["lower", "upper", "df", "pvalue"]]) == pytest.approx(expected, rel=1e-5)


def test_a_spread_for_each_arm_gives_welchs_test(rng):
    a, b = rng.normal(0, 1, 12), rng.normal(1, 4, 5)
    table = {"y": np.r_[a, b], "arm": ["a"] * 12 + ["b"] * 5}
    welch = stats.ttest_ind(b, a, equal_var=False)
    row = bs.gamm("y ~ arm", table, sigma="~ arm").fixed_effects.iloc[1]
    assert list(row[["df", "pvalue"]]) == pytest.approx([welch.df, welch.pvalue], rel=1e-5)


def test_without_groups_the_f_is_the_analysis_of_variances(curves):
    exact = stats.f_oneway(*(rows["y"] for _, rows in curves.groupby("site")))
    row = bs.gamm("y ~ C(site)", curves).tests().loc["C(site)"]
    levels = curves["site"].nunique()
    assert list(row[:4]) == pytest.approx([levels - 1, 300 - levels, exact.statistic, exact.pvalue])


def test_the_df_under_serial_noise_are_those_of_dense_algebra(series):
    fit = bs.gamm("y ~ arm + z + (1 | subject)", series, correlation=bs.AR1("t", by="subject"))
    X = np.c_[np.ones(len(series)), pd.get_dummies(series["arm"], drop_first=True), series["z"]].astype(float)
    y, t, subject = (series[name].to_numpy() for name in ("y", "t", "subject"))

    def at(parameters):
        """REML's log-likelihood, and then the coefficients' variances."""
        of_group, of_noise, phi = parameters
        V = (subject[:, None] == subject) * (of_group + of_noise * phi ** (np.abs(t[:, None] - t) / fit.step))
        P = np.linalg.inv(V)
        C = np.linalg.inv(X.T @ P @ X)
        r = y - X @ C @ X.T @ P @ y
        return np.r_[-(np.linalg.slogdet(V)[1] - np.linalg.slogdet(C)[1] + r @ P @ r) / 2, np.diag(C)]

    def slopes(f, parameters):
        return np.array([(f(parameters + h) - f(parameters - h)) / 2e-4 for h in 1e-4 * np.eye(3)])

    best = np.array([fit.random_covariance["subject"].iloc[0, 0], fit.sigma_w**2, fit.phi])
    covariance = np.linalg.inv(-slopes(lambda parameters: slopes(at, parameters)[:, 0], best))
    g = slopes(at, best)[:, 1:]
    expected = 2 * at(best)[1:] ** 2 / np.diag(g.T @ covariance @ g)
    assert fit.fixed_effects["df"].to_numpy() == pytest.approx(expected, rel=1e-3)


def test_a_family_with_many_rows_has_walds_chi_square(curves):
    table = curves.assign(y=curves["y"] > 1)
    counts = pd.crosstab(table["g"], table["y"]).to_numpy()
    log_odds = np.log(counts[:, 1] / counts[:, 0])
    precisions = 1 / (1 / counts).sum(axis=1)
    wald = precisions @ (log_odds - np.average(log_odds, weights=precisions)) ** 2
    row = bs.gamm("y ~ g", table, family="binomial").tests().loc["g"]
    df = len(counts) - 1
    assert list(row[:4]) == pytest.approx([df, np.inf, wald, stats.chi2.sf(wald, df)], rel=1e-6)


def test_a_family_with_few_groups_has_few_df_and_says_so():
    table = two_arms(0, sd=2)
    table["y"] = np.random.default_rng(0).poisson(
        np.exp(3 + table["y"].groupby(table["g"]).transform("mean") / 4)
    )
    fit = bs.gamm("y ~ arm + (1 | g)", table, family="poisson")
    assert fit.fixed_effects["df"].iloc[1] == pytest.approx(4, abs=0.5)
    assert "Wald's p-values would be too small" in " ".join(fit.tests().attrs["notes"])


def test_a_smooths_test_against_its_line_is_the_test_of_linearity():
    x, y = wave(30, noise=3)
    exact = bs.linearity_test(bs.smooth(x, y), seed=0)
    tests = bs.gamm("y ~ s(x)", {"x": x, "y": y}).tests()
    assert 0.003 < exact.pvalue < 0.5
    assert tests.loc["s(x)", "pvalue_linear"] == pytest.approx(exact.pvalue, abs=0.04 * exact.pvalue**0.5)


@pytest.mark.parametrize(
    "options",
    [{}, {"correlation": bs.AR1("x", by="subject")}, {"sigma": "~ g"}, {"family": "gamma"}],
    ids=["independent", "serial", "sigma", "gamma"],
)
def test_tests_do_not_depend_on_units_order_or_coding(curves, options):
    table = curves.drop_duplicates(["subject", "x"])[:100].assign(y=lambda rows: np.exp(rows["y"] / 4))
    other = table.sample(frac=1, random_state=0).assign(
        y=lambda rows: 1e4 * rows["y"],
        x=lambda rows: 2000 + 365 * rows["x"],
        z=lambda rows: rows["z"] / 1e3,
        subject=lambda rows: "s" + (100 - rows["subject"]).astype(str),
    )
    rest = "* z + s(x, k=8) + s(v, k=6) + (1 | subject)"
    first = bs.gamm(f"y ~ g {rest}", table, **options).tests()
    second = bs.gamm(f"y ~ C(g, Sum) {rest}", other, **options).tests()
    np.testing.assert_allclose(second, first, rtol=2e-3, atol=1e-6)


def test_the_seed_sets_only_the_simulated_laws():
    fit = bs.gamm("y ~ arm + (1 | g)", two_arms(0, sd=0.7))
    assert fit.tests().equals(fit.tests())
    assert list(fit.tests(seed=1)["pvalue"] == fit.tests(seed=2)["pvalue"]) == [True, False]


def test_a_variance_of_zero_is_said_to_make_pvalues_approximate(data_folder):
    fit = bs.gamm("Yield ~ 1 + (1 | Batch)", pd.read_csv(data_folder / "dyestuff2.csv"))
    assert fit.fixed_effects["df"].item() == pytest.approx(29)
    assert fit.tests().loc["Batch", "pvalue"] == 1
    for shown in (fit.summary(), repr(fit.tests()), fit.tests()._repr_html_()):
        assert "zero variance of Batch as known" in " ".join(shown.split())


def test_a_failed_check_is_repeated_under_the_tests(data_folder):
    lake = pd.read_csv(data_folder / "lakehuron.csv").set_axis(["year", "level"], axis=1)
    notes = " ".join(bs.gamm("level ~ s(year, k=40)", lake).tests().attrs["notes"])
    assert "assume that the model suits the data" in notes
    assert "correlation=" in notes


@pytest.mark.parametrize("x", [1e-3, 1, 7, 60, 900])
def test_the_tail_of_weighted_chi_squares_keeps_its_digits(x):
    one, two = np.ones(1), np.full(2, 2.0)
    assert weighted_tail(x, 2 * one, 3 * one) == pytest.approx(stats.chi2.sf(x / 2, 3), rel=1e-9, abs=0)
    assert weighted_tail(x, one, 3 * one, 9) == pytest.approx(stats.f.sf(x / 3, 3, 9), rel=1e-9, abs=0)
    exponentials = (3 * np.exp(-x / 6) - np.exp(-x / 2)) / 2
    assert weighted_tail(x, np.array([3, 1.0]), two) == pytest.approx(exponentials, rel=1e-9, abs=0)
