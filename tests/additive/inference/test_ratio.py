"""The likelihood-ratio test: its peers, which fits it takes, and its bootstrap."""

import joblib
import numpy as np
import pandas as pd
import pytest
from samples import serial_wave
from scipy import stats

import bayespline as bs

SERIAL = bs.AR1("t", by="subject")


def fitted(table, model):
    """From a formula's right side, or that with gamm's keywords."""
    terms, options = (model, {}) if isinstance(model, str) else model
    return bs.gamm(f"y ~ {terms}", table, **options)


def text_of(test):
    return " ".join(test.summary().split())


def test_fixed_effects_are_tested_by_ml_as_in_anova(anova_case, rows_of):
    case = anova_case
    test = bs.likelihood_ratio(
        *(bs.gamm(case[size], rows_of(case), family=case["family"]) for size in ("small", "large"))
    )
    assert (test.statistic, test.pvalue) == pytest.approx((case["statistic"], case["pvalue"]), rel=1e-4)
    assert (test.df, test.method) == (3, "ml")
    assert "compared by ML" in text_of(test)


@pytest.mark.parametrize(
    ("name", "options"), [("serial", {"correlation": SERIAL}), ("spread", {"sigma": "~ arm"})]
)
def test_the_noise_is_tested_by_reml_as_in_nlme(reference, series, name, options):
    terms = "arm + t + (1 | subject)"
    test = bs.likelihood_ratio(fitted(series, terms), fitted(series, (terms, options)))
    expected = reference["nlme"][name]
    assert (test.statistic, test.df) == pytest.approx((expected["statistic"], expected["df"]), abs=1e-4)
    assert test.method == "reml"


@pytest.mark.parametrize(
    ("small", "large", "df", "bounded"),
    [
        ("t", "t + (1 | rater)", 1, 1),
        ("z + (1 | subject)", "z + (z | subject)", 2, 1),
        ("z + (z || subject)", "z + (z | subject)", 1, 0),
        ("1", "(z | rater)", 3, 3),
        ("(1 | rater) + (1 | rater:arm)", "(arm | rater)", 4, 0),
        ("t", "s(z, k=6) + t", 2, 1),
        ("s(t, k=6)", "s(t, k=6) + s(t, k=6, by=arm, reference='a') + arm", 6, 2),
        ("s(t, k=6) + s(z, k=6)", "s(t, k=6) + s(z, k=6) + ti(t, z, k=4)", 3, 2),
        ("te(t, z, k=4)", "te(z, t, k=4) + (1 | rater)", 1, 1),
        ("(t | subject)", "(s(t, k=5) | subject)", 1, 1),
        ("offset(z / 9)", "z", 1, 0),
        ("0 + z", "z", 1, 0),
        ("0 + (1 | rater)", "1 + (1 | rater)", 1, 0),
        (("t", {"correlation": bs.AR1("t", by="subject", phi=0.7)}), ("t", {"correlation": SERIAL}), 1, 0),
        (("t", {"sigma": "~ z"}), ("t", {"sigma": "~ s(z, k=6) + arm"}), 3, 1),
        ("t", ("t", {"family": "student"}), 1, 1),
    ],
)
@pytest.mark.filterwarnings("ignore:.*k is probably too small")
def test_nested_fits_have_the_mixture_of_their_bounded_parameters(series, small, large, df, bounded):
    fits = fitted(series, small), fitted(series, large)
    test = bs.likelihood_ratio(*fits)
    held = np.arange(min(bounded + 1, df))
    tail = stats.binom.pmf(held, bounded, 0.5) @ stats.chi2.sf(test.statistic, df - held)
    assert test.df == df
    assert test.pvalue == pytest.approx(tail if test.statistic else 1, rel=1e-9, abs=0)
    assert not any("missed its peak" in note for note in test._notes)
    assert any("on the boundary" in note for note in test._notes) == bool(bounded)
    with pytest.raises(ValueError, match="give the smaller model first"):
        bs.likelihood_ratio(*fits[::-1])


@pytest.mark.parametrize(
    ("small", "large", "cause"),
    [
        ("z", "t + arm", "the fixed effect of z"),
        ("(1 | rater)", "(t | subject)", "the variance of rater"),
        ("(z | subject)", "t + (z || subject)", "the variance of subject"),
        ("s(t, k=5)", "s(t, k=9) + z", r"the variance of s\(t\)"),
        ("t + I(t**2)", "s(t, k=9) + z", r"the fixed effect of I\(t ?\*\* ?2\)"),
        ("offset(z)", "t", "another offset"),
        (("1", {"correlation": SERIAL}), ("t", {"correlation": bs.AR1("z", by="subject")}), "correlation="),
        (("1", {"sigma": "~ arm"}), ("t", {"sigma": "~ z"}), "arm in sigma"),
        (("1", {"family": "student"}), "t", "the family student"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*k is probably too small")
def test_fits_that_are_not_nested_are_refused_with_the_reason(series, small, large, cause):
    with pytest.raises(ValueError, match=f"not nested: small has .*{cause}"):
        bs.likelihood_ratio(fitted(series, small), fitted(series, large))


def test_other_rows_the_same_model_and_bad_arguments_are_refused(series):
    small, large = fitted(series, "1"), fitted(series, "t")
    counts = series.assign(y=series["rater"])
    repeated = [fitted(counts, (terms, {"family": "poisson", "weights": "rater"})) for terms in ("1", "t")]
    for fits, options, cause in [
        ((small, fitted(series[1:], "t")), {}, "182 and 181 rows"),
        ((small, fitted(series, ("t", {"weights": "w"}))), {}, "differ in weights"),
        ((large, fitted(series, "I(2 * t)")), {}, "nothing to test"),
        ((small, bs.smooth("t", "y", data=series, edf=4)), {}, "linearity_test"),
        ((small, "t"), {}, "large"),
        ((small, large), {"draws": -1}, "draws"),
        ((small, large), {"n_jobs": 0}, "n_jobs"),
        (repeated, {"draws": 9}, "write the rows out"),
    ]:
        with pytest.raises(ValueError, match=cause):
            bs.likelihood_ratio(*fits, **options)


@pytest.mark.parametrize("families", [("gaussian", "gaussian"), ("poisson", "negative_binomial")])
def test_the_restricted_ratio_does_not_depend_on_how_each_fit_is_coded(series, families):
    table = series.assign(y=np.rint(np.exp(series["y"] / 2)))
    large = fitted(table, ("arm + t + (1 | subject)", {"family": families[1]}))
    same, recoded = (
        fitted(table, (terms, {"family": families[0]})) for terms in ("arm + t", "0 + arm + I(50 * t)")
    )
    assert bs.likelihood_ratio(recoded, large).statistic == pytest.approx(2 * (large.loglik - same.loglik))


def test_one_smooth_is_tested_by_its_own_likelihoods():
    x, y = serial_wave(50)
    line, curve = bs.smooth(x, y, lam=np.inf), bs.smooth(x, y)
    serial = bs.smooth(x, y, correlation="ar1")
    assert bs.likelihood_ratio(line, curve).statistic == pytest.approx(bs.linearity_test(curve).statistic)
    assert bs.likelihood_ratio(curve, serial).statistic == pytest.approx(2 * (serial.loglik - curve.loglik))


@pytest.fixture
def arms():
    """Three groups in each of two arms. The F test of their means is exact, and the χ² is not."""
    rng = np.random.default_rng(0)
    g = np.repeat(np.arange(6), 8)
    y = 3 * rng.normal(size=6)[g] + rng.normal(size=48) + 3 * (g > 2)
    table = pd.DataFrame({"g": g, "arm": g > 2, "y": y})
    return fitted(table, "(1 | g)"), fitted(table, "arm + (1 | g)")


def test_with_six_groups_the_pvalue_is_the_exact_one_and_not_the_chi_squares(arms):
    means = arms[0].to_frame().groupby("g")["y"].mean()
    exact = stats.ttest_ind(means[:3], means[3:]).pvalue
    error = np.sqrt(exact * (1 - exact) / 250)
    assert bs.likelihood_ratio(*arms, draws=250, seed=0).pvalue == pytest.approx(exact, abs=2.5 * error)
    plain = bs.likelihood_ratio(*arms)
    assert plain.pvalue == pytest.approx(exact, rel=1e-4)
    chi_square = stats.chi2.sf(plain.statistic, 1)
    assert chi_square < exact - 2.5 * error
    assert f"as in R's anova, gives {chi_square:.4g}" in text_of(plain)


def test_the_bootstrap_is_the_same_on_any_number_of_workers(arms):
    alone = bs.likelihood_ratio(*arms, draws=24, seed=3)
    assert alone.draws == 24
    assert bs.likelihood_ratio(*arms, draws=24, seed=3, n_jobs=2) == alone
    with joblib.parallel_config("threading"):
        assert bs.likelihood_ratio(*arms, draws=24, seed=3, n_jobs=3) == alone
