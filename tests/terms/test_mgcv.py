"""Periodic curves, surfaces and differences beside mgcv's, whose values reference.R wrote."""

import json
import warnings
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayespline as bs

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())


@pytest.mark.parametrize("case", REFERENCE["cases"].values(), ids=REFERENCE["cases"])
def test_predictions_and_edf_are_mgcvs(case, fields):
    serial = bs.AR1("row", phi=case["phi"]) if case["phi"] else None
    fields["row"] = fields.index
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*k is probably too small")
        fit = bs.gamm(
            case["formula"], fields, weights=case["weights"], family=case["family"], correlation=serial
        )
    predicted = fit.predict(REFERENCE["new_rows"], scale="link")
    assert fit.converged
    assert_allclose(predicted["mean"], case["mean"], atol=1e-5)
    assert_allclose(predicted["sd"], case["sd"], rtol=1e-5)
    assert_allclose([fit.sigma_w, fit.edf], [case["sigma_w"], case["edf"]], rtol=1e-5)
    smooths = fit.smooths["edf"]
    by_term = smooths.groupby(smooths.index.str.replace(r"(?<=^t[ei])(.*)\[\w\]$", r"\1", regex=True)).sum()
    assert_allclose(sorted(by_term), sorted(case["term_edf"]), rtol=1e-4)


def test_monthly_co2_splits_into_mgcvs_trend_season_and_serial_noise(data_folder):
    co2 = pd.read_csv(data_folder / "co2.csv", parse_dates=["date"])
    with pytest.warns(UserWarning, match=r"s\(date,period\) .* k is probably too small"):
        fit = bs.gamm("co2 ~ s(date, k=40) + s(date, k=12, period=365.25)", co2, correlation="ar1")
    expected = REFERENCE["co2"]
    assert_allclose([fit.phi, fit.sigma_w], [expected["phi"], expected["sigma_w"]], rtol=1e-5)
    assert_allclose(fit.effect("s(date)", co2["date"][::47])["mean"], expected["trend"], atol=1e-5)
    assert_allclose(fit.effect("s(date,period)", co2["date"][::47])["mean"], expected["season"], atol=1e-5)
