"""Values from glmmTMB under ML and from mgcv under REML, which families.R computes."""

import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayespline as bs

REFERENCE = json.loads((Path(__file__).parent / "families.json").read_text())


def fitted(peer, folder, method):
    table = pd.read_csv(folder / f"{peer['data']}.csv")
    table = table.dropna(subset=peer.get("columns")).reset_index(drop=True)
    settings = {name: peer[name] for name in ("family", "link", "weights")}
    fit = bs.gamm(peer["formula"], table, method=method, **settings)
    assert fit.converged
    if peer["shape"]:
        assert fit.shape == pytest.approx(peer["shape"], rel=1e-3)
    return fit


@pytest.mark.parametrize("name", REFERENCE["glmmTMB"])
def test_ml_matches_glmmtmb(name, data_folder):
    peer = REFERENCE["glmmTMB"][name]
    fit = fitted(peer, data_folder, "ml")
    assert fit.loglik == pytest.approx(peer["loglik"], abs=1e-6)
    assert_allclose(fit.fixed_effects["estimate"], peer["estimate"], rtol=1e-3)
    assert_allclose(fit.fitted[peer["rows"]], peer["fitted"], rtol=1e-3)
    for group, covariance in dict(peer["covariance"]).items():
        assert_allclose(fit.random_covariance[group], covariance, rtol=1e-3, atol=1e-7)


@pytest.mark.filterwarnings("ignore:.*k is probably too small")
@pytest.mark.parametrize("name", REFERENCE["mgcv"])
def test_reml_matches_mgcv(name, data_folder):
    peer = REFERENCE["mgcv"][name]
    fit = fitted(peer, data_folder, "reml")
    band = fit.predict(scale="link").iloc[peer["rows"]]
    assert_allclose(band["mean"], peer["mean"], atol=1e-4, rtol=1e-4)
    assert_allclose(band["sd"], peer["sd"], rtol=1e-3)
    assert fit.edf == pytest.approx(peer["edf"], abs=1e-3)
    assert_allclose(fit.smooths["edf"], peer["smooth_edf"], atol=1e-3)
