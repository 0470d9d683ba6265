"""The PyMC forms of one smooth, and ArviZ's objects."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats
from symbolic import assert_gradient_matches_differences, evaluate, replace_sampler

import bayespline as bs
from bayespline.bayes.versions import quietly

with quietly():
    import arviz as az

QUICK = {"chains": 2, "cores": 1, "tune": 500, "progressbar": False}


@pytest.fixture(scope="module")
def weighted():
    rng = np.random.default_rng(2)
    x, weights = rng.random(40).round(2), rng.uniform(0.5, 2, 40)
    return x, np.sin(8 * x) + rng.normal(0, 0.3, 40), weights


@pytest.mark.parametrize("sigma_s", [1e-9, 0.3, 20, 1e9])
def test_the_collapsed_form_has_the_restricted_likelihood(weighted, sigma_s):
    x, y, weights = weighted
    model = bs.pymc_model(bs.smooth(x, y, weights=weights), form="collapsed")
    point = {"sigma_s_log__": np.log(sigma_s), "sigma_w_log__": np.log(0.4)}
    expected = bs.smooth(x, y, weights=weights, sigma_w=0.4, lam=(0.4 / sigma_s) ** 2).loglik
    assert evaluate(model, [model["loglik"]], point)[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("penalty", [bs.Penalty(a2=1), bs.Penalty(1, 1, 1)])
def test_the_hierarchical_form_is_the_mixed_model(weighted, penalty, rng):
    x, y, weights = weighted
    fit, design = (
        bs.smooth(x, y, weights=weights, penalty=penalty),
        bs.mixed_design(x, weights=weights, penalty=penalty),
    )
    model = bs.pymc_model(fit, sigma_s=fit.sigma_s, sigma_w=fit.sigma_w)
    names = [name for name in ("beta", "eta") if name in model.named_vars]
    zero = {
        f"{name}_z": np.zeros(matrix.shape[1])
        for name, matrix in (("beta", design.F), ("eta", design.R))
        if name in names
    }
    coef = np.concatenate(evaluate(model, [model[name] for name in names], zero))
    np.testing.assert_allclose(np.hstack([design.F, design.R]) @ coef, fit.fitted, atol=1e-8)

    logp, gaps = model.compile_logp(mode="FAST_COMPILE"), []
    for _ in range(2):
        point = {name: rng.normal(size=len(value)) for name, value in zero.items()}
        values = evaluate(model, [model[name] for name in names], point)
        mean = np.hstack([design.F, design.R]) @ np.concatenate(values)
        plain = stats.norm.logpdf(y, mean, fit.sigma_w / np.sqrt(weights)).sum()
        gaps.append(logp(point) - plain - stats.norm.logpdf(values[-1], 0, fit.sigma_s).sum())
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-6)


@pytest.fixture(scope="module", params=[1, 0.05], ids=["strong", "weak"])
def small(request):
    rng = np.random.default_rng(3)
    x = rng.random(30)
    fit = bs.smooth(x, request.param * np.sin(8 * x) + rng.normal(0, 0.3, 30))
    return fit, bs.posterior(fit, draws=25_000, seed=1)


@pytest.mark.parametrize("method", ["collapsed", pytest.param("hierarchical", marks=pytest.mark.slow)])
def test_nuts_agrees_with_quadrature(method, small, compiler):
    fit, exact = small
    post = bs.posterior(fit, method=method, draws=1500, pointwise=True, seed=1, **QUICK)
    for name in ("sigma_s", "sigma_w", "edf"):
        scores = stats.ecdf(exact.to_frame()[name]).cdf.evaluate(post.idata.posterior[name].to_numpy())
        assert abs(scores.mean() - 0.5) < 4 * np.sqrt(1 / 12 / float(az.ess(scores)))
    assert_same_curve(post, exact)


def test_the_hierarchical_form_is_the_collapsed_one_times_standard_normals(small, monkeypatch, rng):
    fit, exact = small

    def points_of(model, count):
        logs = np.log(exact.to_frame()[["sigma_s", "sigma_w"]][:count]).add_suffix("_log__")
        return [
            point | {"beta_z": rng.normal(size=2), "eta_z": rng.normal(size=30)}
            for point in logs.to_dict("records")
        ]

    explicit, collapsed = (bs.pymc_model(fit, form=form) for form in ("hierarchical", "collapsed"))
    joint, marginal = (model.compile_logp(mode="FAST_COMPILE") for model in (explicit, collapsed))
    gaps = []
    for point in points_of(explicit, 5):
        z = np.append(point["beta_z"], point["eta_z"])
        variances = {name: point[name] for name in ("sigma_s_log__", "sigma_w_log__")}
        gaps.append(joint(point) - marginal(variances) - stats.norm.logpdf(z).sum())
    assert np.ptp(gaps) < 1e-4
    assert_gradient_matches_differences(explicit, rng)

    replace_sampler(monkeypatch, points_of)  # which are therefore exact draws
    assert_same_curve(bs.posterior(fit, method="hierarchical", chains=2, pointwise=True), exact)


def assert_same_curve(post, exact):
    band = exact.predict()
    np.testing.assert_allclose(post.predict()["sd"], band["sd"], rtol=0.04)
    np.testing.assert_array_less(
        abs(post.idata.posterior["mu"].mean(["chain", "draw"]) - band["mean"]), 0.12 * band["sd"]
    )
    assert post.log_bayes_factor == exact.log_bayes_factor
    assert ("eta" in post.idata.posterior) == (post.method == "hierarchical")


def test_a_poor_run_is_described_in_plain_words(mcycle_fit, compiler):
    options = QUICK | {"tune": 0, "draws": 40, "step_scale": 1000}
    with pytest.warns(UserWarning, match="diverged|disagree|effective") as caught:
        post = bs.posterior(mcycle_fit, method="collapsed", seed=1, **options)
    for text in (" ".join(str(warning.message) for warning in caught), " ".join(str(post).split())):
        assert all(words in text for words in ("draws diverged", "chains disagree", "effective draws"))


def test_pointwise_serves_loo_compare_and_netcdf(mcycle, tmp_path):
    mcycle.loc[7, "accel"] = np.nan
    with pytest.warns(UserWarning, match="1 "):
        fit = bs.smooth("times", "accel", data=mcycle)
    curve, line = (bs.posterior(fit, sigma_s=prior, pointwise=True, seed=1).idata for prior in (None, 0.001))
    assert list(curve.observed_data["row"]) == [i for i in range(133) if i != 7]
    # At the fit's own variances, leaving a row out has a closed form.
    errors, sd = fit.residuals / (1 - fit.leverage), fit.sigma_w / np.sqrt(1 - fit.leverage)
    loo = az.loo(curve)
    elpd = loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo
    assert elpd == pytest.approx(np.nansum(stats.norm.logpdf(errors, 0, sd)), abs=2.5)
    assert list(az.compare({"line": line, "curve": curve}).index) == ["curve", "line"]
    noise = curve.posterior_predictive["y"] - curve.posterior["mu"]
    assert float((noise / curve.posterior["sigma_w"]).std()) == pytest.approx(1, abs=0.01)
    curve.to_netcdf(tmp_path / "posterior.nc")
    again = az.from_netcdf(tmp_path / "posterior.nc")
    np.testing.assert_array_equal(again.posterior["lam"], curve.posterior["lam"])
    np.testing.assert_array_equal(again.log_likelihood["y"], curve.log_likelihood["y"])


def test_a_model_built_inside_another_leaves_that_alone(mcycle_fit):
    with pm.Model() as outer:
        inner = bs.pymc_model(mcycle_fit, form="collapsed")
    assert (len(outer.named_vars), len(inner.free_RVs)) == (0, 2)


def test_the_smoothness_plot_marks_reml_and_sure(mcycle, mcycle_fit):
    post = bs.posterior(mcycle_fit, seed=1)
    lines = {line.get_label(): line for line in post.plot("smoothness").lines}
    assert lines["REML"].get_xdata()[0] == pytest.approx(13.927106, abs=1e-5)
    assert lines["SURE"].get_xdata()[0] == pytest.approx(
        bs.smooth("times", "accel", data=mcycle, method="sure").edf
    )
    assert "Prior" in lines
    assert post.plot().get_xlabel() == "times"
