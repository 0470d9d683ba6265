"""What holds for each kind of term."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import bayespline as bs

pytestmark = pytest.mark.parametrize(
    "formula",
    [
        "season ~ s(month, period=12)",
        "field ~ te(x, z, k=6)",
        "field ~ s(v, k=12) + ti(x, z)",
        "field ~ s(z, k=12) + s(z, k=12, by=g, reference='b')",
        "season ~ s(t, k=30) + (s(t, k=6) | site)",
    ],
)


def test_the_order_of_the_rows_does_not_matter_and_the_table_is_unchanged(fields, formula):
    before = fields.copy()
    fit = bs.gamm(formula, fields, weights="w")
    shuffled = bs.gamm(formula, fields.sample(frac=1, random_state=0), weights="w")
    assert_frame_equal(fields, before)
    assert_allclose(shuffled.predict(fields)["mean"], fit.fitted, atol=1e-5)
    assert_frame_equal(pickle.loads(pickle.dumps(fit)).predict(fields[:5]), fit.predict(fields[:5]))


def test_rows_that_are_left_out_have_no_part_in_the_fit(fields, formula):
    fields.loc[:20, "w"] = 0
    fit = bs.gamm(formula, fields, weights="w")
    assert_allclose(fit.fitted, bs.gamm(formula, fields[21:], weights="w").predict(fields)["mean"])
    assert fit.predict(fields[:2].assign(x=np.nan, z=np.nan, t=np.nan, month=np.nan))["mean"].isna().all()
    assert fit.predict(fields[:0]).empty


def test_a_changing_spread_gives_the_fit_that_its_weights_give(fields, formula):
    fit = bs.gamm(formula, fields, sigma="~ g")
    weighted = bs.gamm(formula, fields, weights=fit.noise_sd()["estimate"] ** -2)
    assert_allclose(fit.predict()[["mean", "sd"]], weighted.predict()[["mean", "sd"]], atol=1e-4)
    assert weighted.sigma_w == pytest.approx(1, abs=1e-4)
