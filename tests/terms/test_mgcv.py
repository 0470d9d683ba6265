"""Periodic curves, surfaces and differences beside mgcv's, whose values reference.R wrote."""

import json
import warnings
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import bayespline as bs

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())


@pytest.mark.parametrize("case", REFERENCE["cases"].values(), ids=REFERENCE["cases"])
def test_predictions_and_edf_are_mgcvs(case, fields):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*k is probably too small")
        fit = bs.gamm(case["formula"], fields, weights=case["weights"])
    predicted = fit.predict(REFERENCE["new_rows"])
    assert fit.converged
    assert_allclose(predicted["mean"], case["mean"], atol=1e-5)
    assert_allclose(predicted["sd"], case["sd"], rtol=1e-5)
    assert_allclose([fit.sigma_w, fit.edf], [case["sigma_w"], case["edf"]], rtol=1e-5)
    smooths = fit.smooths["edf"]
    by_term = smooths.groupby(smooths.index.str.replace(r"(?<=^t[ei])(.*)\[\w\]$", r"\1", regex=True)).sum()
    assert_allclose(sorted(by_term), sorted(case["term_edf"]), rtol=1e-4)
