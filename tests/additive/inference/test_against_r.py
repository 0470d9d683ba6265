"""Tests and criteria beside those of lmerTest, mgcv and RLRsim."""

import numpy as np
import pytest

import bayespline as bs


def test_degrees_of_freedom_f_and_p_are_lmertests(lmertest_case, rows_of):
    case = lmertest_case
    fit = bs.gamm(case["formula"], rows_of(case), weights=case["weights"], method=case["method"])
    for column in ("df", "pvalue"):  # R orders the columns of an interaction differently
        assert np.sort(fit.fixed_effects[column]) == pytest.approx(np.sort(case[column]), rel=1e-3, abs=0)
    assert (fit.aic, fit.bic) == pytest.approx((case["aic"], case["bic"]), abs=1e-4)

    tests = fit.tests().loc[case["terms"]]
    expected = {name: np.array(values) for name, values in case["tests"].items()}
    assert list(tests["df"]) == list(expected["df"])
    assert tests["statistic"].to_numpy() == pytest.approx(expected["statistic"], rel=1e-5)
    assert tests["pvalue"].to_numpy() == pytest.approx(expected["pvalue"], rel=1e-3, abs=1e-9)
    # For a factor lmerTest's df change with its coding. Where that shows, it is no reference.
    is_steady = np.isclose(case["recoded_df_resid"], expected["df_resid"], rtol=2e-3)
    assert tests["df_resid"].to_numpy()[is_steady] == pytest.approx(expected["df_resid"][is_steady], rel=1e-3)


@pytest.mark.filterwarnings("ignore:.*k is probably too small")
def test_a_smooths_pvalue_is_summary_gams(mgcv_case, rows_of):
    fit = bs.gamm(mgcv_case["formula"], rows_of(mgcv_case), family=mgcv_case["family"])
    smooths = fit.tests().dropna(subset="pvalue_linear")
    # mgcv integrates the tail to an absolute 2e-5, and prints 0 far out.
    assert list(smooths["pvalue"]) == pytest.approx(mgcv_case["pvalue"], rel=1e-3, abs=2e-5)
    if "period" not in mgcv_case["formula"]:  # there mgcv shows the number of coefficients
        assert list(smooths["df"]) == pytest.approx(mgcv_case["df"], rel=1e-4)
    for pvalue in smooths["pvalue"]:
        assert f"{pvalue:.4g}" in fit.summary()


def test_a_groups_pvalue_is_rlrsims(rlrsim_case, rows_of):
    test = bs.gamm(rlrsim_case["formula"], rows_of(rlrsim_case)).tests().loc[rlrsim_case["group"]]
    pvalue = max(rlrsim_case["pvalue"], 1e-6)
    assert test["statistic"] == pytest.approx(rlrsim_case["statistic"], abs=1e-5)
    assert abs(test["pvalue"] - pvalue) < 3 * np.sqrt(pvalue * (1 - pvalue) / 10_000)


def test_aic_counts_the_noises_parameters_as_nlme_does(reference, series):
    formula = "y ~ arm + t + (1 | subject)"
    serial = bs.gamm(formula, series, correlation=bs.AR1("t", by="subject"))
    spread = bs.gamm(formula, series, sigma="~ arm")
    assert serial.aic == pytest.approx(reference["nlme"]["serial"]["aic"][1], abs=1e-4)
    assert spread.aic == pytest.approx(reference["nlme"]["spread"]["aic"][1], abs=1e-4)


def test_aic_in_a_family_is_glmmtmbs(reference, rows_of):
    case = reference["anova"]["periods"]
    fit = bs.gamm(case["large"], rows_of(case), family="binomial", method="ml")
    assert (fit.aic, fit.bic) == pytest.approx((case["aic"][1], case["bic"][1]), abs=1e-4)
