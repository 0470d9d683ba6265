"""Serial noise and changing spread against nlme, whose fits noise_reference.R recorded."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayespline as bs

ROOT = Path(__file__).parents[2]
CASES = json.loads((Path(__file__).parent / "noise_reference.json").read_text())


def fit_of(case, data):
    arguments = dict(case["arguments"])
    if serial := arguments.pop("correlation", None):
        phi = serial.get("phi_per_unit")
        if phi is not None:
            phi **= data.sort_values(serial["time"]).groupby(serial["by"])[serial["time"]].diff().median()
        arguments["correlation"] = bs.AR1(serial["time"], by=serial.get("by"), phi=phi)
    return bs.gamm(data=data, **arguments)


@pytest.mark.parametrize("name", CASES)
def test_a_fit_is_nlmes(name):
    case = CASES[name]
    fit = fit_of(case, pd.read_csv(ROOT / case["file"]))
    assert fit.converged
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-6)
    assert (fit.phi and fit.phi ** (1 / fit.step)) == pytest.approx(case["phi_per_unit"], abs=1e-4)
    np.testing.assert_allclose(fit.noise_sd().estimate.iloc[case["rows"]], case["noise_sd"], rtol=2e-4)
    np.testing.assert_allclose(fit.fitted[case["rows"]], case["fitted"], rtol=1e-5, atol=2e-4)
    if case["z"] and name.endswith("reml"):  # under ML, nlme inflates the sd
        np.testing.assert_allclose(fit.fixed_effects.loc["z", ["estimate", "sd"]], case["z"], rtol=1e-4)
