"""Values from lme4 and mgcv, which reference.R computes."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayespline as bs

ROOT = Path(__file__).parents[2]
REFERENCE = json.loads((Path(__file__).parent / "reference.json").read_text())


@pytest.mark.parametrize("name", REFERENCE["lme4"])
def test_mixed_models_match_lme4(name):
    peer = REFERENCE["lme4"][name]
    table = pd.read_csv(ROOT / peer["file"])
    fit = bs.gamm(peer["formula"], table, weights=peer["weights"], method=peer["method"])
    assert fit.converged
    assert fit.loglik == pytest.approx(peer["loglik"], abs=1e-6)
    assert fit.sigma_w == pytest.approx(peer["sigma_w"], rel=1e-5)
    assert_allclose(fit.fixed_effects["estimate"], peer["estimate"], rtol=1e-4)
    assert_allclose(fit.fixed_effects["sd"], peer["sd"], rtol=1e-4)
    assert_allclose(fit.fitted[peer["rows"]], peer["fitted"], rtol=1e-4)
    assert set(fit.random_covariance) == set(peer["covariance"])
    for group, covariance in peer["covariance"].items():
        assert_allclose(fit.random_covariance[group], covariance, rtol=1e-4, atol=1e-12)
    for group, effects in peer["effects"].items():
        assert_allclose(fit.random_effects[group].head(4), effects, rtol=1e-4, atol=1e-12)


@pytest.mark.parametrize("name", REFERENCE["mgcv"])
def test_additive_models_match_mgcv(name):
    peer = REFERENCE["mgcv"][name]
    table = pd.read_csv(ROOT / peer["file"])
    fit = bs.gamm(peer["formula"], table, weights=peer["weights"])
    assert fit.converged
    assert fit.sigma_w == pytest.approx(peer["sigma_w"], rel=1e-5)
    assert fit.edf == pytest.approx(peer["edf"], rel=1e-4)
    assert_allclose(fit.smooths["edf"], peer["smooth_edf"], rtol=1e-4)
    assert_allclose(fit.smooths["lam"], peer["lam"], rtol=1e-3)
    variances = [v for covariance in fit.random_covariance.values() for v in np.diag(covariance)]
    assert_allclose(np.sqrt(variances), peer["group_sd"], rtol=1e-4)
    predicted = fit.predict(table.iloc[peer["rows"]])
    assert_allclose(predicted["mean"], peer["mean"], rtol=1e-4)
    assert_allclose(predicted["sd"], peer["sd"], rtol=1e-4)
