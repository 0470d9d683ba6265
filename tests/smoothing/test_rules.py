"""The choice of λ."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import METHODS, PENALTIES, dense_fit, wave
from scipy.interpolate import make_smoothing_spline

import bayespline as bs


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (
            {},
            {
                "lam": 10.580801,
                "edf": 13.927106,
                "sigma_w": 22.577011,
                "sigma_s": 6.940762,
                "loglik": -620.67383,
            },
        ),
        ({"method": "ml"}, {"lam": 10.396235, "edf": 13.982914, "sigma_w": 22.388767, "loglik": -621.27555}),
        ({"method": "gcv"}, {"lam": 18.62498, "edf": 12.25284, "sigma_w": 22.658059}),
        ({"method": "sure", "sigma_w": 22.5}, {"lam": 18.39871, "edf": 12.286675}),
    ],
)
def test_the_motorcycle_data_give_the_values_of_mgcv_and_statsmodels(mcycle, options, expected):
    fit = bs.smooth("times", "accel", data=mcycle, **options)
    assert {name: getattr(fit, name) for name in expected} == pytest.approx(expected, rel=3e-7)


def test_lam_means_what_it_does_in_scipy(rng):
    x, w = np.linspace(0, 50, 40), rng.uniform(0.5, 2, 40)
    y = rng.normal(size=40)
    assert_allclose(
        bs.smooth(x, y, weights=w, lam=3)(x + 0.4)[:-1], make_smoothing_spline(x, y, w, 3)(x + 0.4)[:-1]
    )


@pytest.mark.parametrize("penalty", PENALTIES, ids=repr)
def test_the_path_follows_the_definitions(penalty, rng):
    x = rng.integers(0, 12, 30) / 3
    y, w, n = rng.normal(size=30), rng.uniform(0.5, 2, 30), 30
    row = bs.smooth(x, y, weights=w, penalty=penalty, lam=1, sigma_w=0.8).path([0.4]).iloc[0]
    X, coef, covariance = dense_fit(x, y, w, 0.4, penalty)
    residuals, leverage = y - X @ coef, np.diag(X @ covariance @ X.T) * w
    rss, edf, design = w @ residuals**2, leverage.sum(), bs.mixed_design(x, weights=w, penalty=penalty)
    F, V = design.F, 0.64 * (design.R @ design.R.T / 0.4 + np.diag(1 / w))
    information = F.T @ np.linalg.solve(V, F)
    rest = y - F @ np.linalg.solve(information, F.T @ np.linalg.solve(V, y))
    ml = -(np.linalg.slogdet(2 * np.pi * V)[1] + rest @ np.linalg.solve(V, rest)) / 2
    expected = {
        "lam": 0.4,
        "edf": edf,
        "rss": rss,
        "roughness": coef @ design.basis.penalty_matrix(penalty) @ coef,
        "reml": ml - np.linalg.slogdet(information / (2 * np.pi))[1] / 2,
        "ml": ml,
        "sure": rss + 0.64 * (2 * edf - n),
        "pe": rss + 1.28 * edf,
        "gcv": n * rss / (n - edf) ** 2,
        "loocv": np.mean(w * (residuals / (1 - leverage)) ** 2),
    }
    assert row.to_dict() == pytest.approx(expected, rel=1e-6)
    assert list(row.index) == list(expected)


def test_loocv_is_the_error_of_refits_without_each_row():
    x, y = wave(15)
    errors = [y[j] - bs.smooth(np.delete(x, j), np.delete(y, j), lam=1e-3)(x[j])[0] for j in range(15)]
    assert_allclose(bs.smooth(x, y).path([1e-3])["loocv"], np.mean(np.square(errors)))


@pytest.mark.parametrize("method", ["reml", "sure", "loocv", "gcv", "ml"])
@pytest.mark.parametrize("seed", range(12))
def test_the_search_finds_the_best_minimum_of_a_fine_scan(method, seed):
    rng = np.random.default_rng(seed)
    n = int(rng.choice([8, 30, 150, 2500]))
    x = rng.uniform(size=n).round(rng.choice([2, 12]))
    y = (
        np.sin(4 * x)
        + rng.choice([0, 0.3]) * np.sin(150 * x)
        + rng.choice([0.05, 0.3, 3]) * rng.normal(size=n)
    )
    fit = bs.smooth(
        x, y, method=method, penalty=PENALTIES[seed % 3], sigma_w=0.3 if method == "sure" else None
    )
    sign = -1 if method in ("reml", "ml") else 1
    scan = sign * fit.path(np.exp(np.arange(-45, 45, 0.1)))[method].to_numpy()
    noise = 1e-9 * np.abs(scan)
    if method in ("gcv", "ml"):  # only local minima count
        first_fall = np.argmax(np.r_[np.diff(scan) < -noise[1:], True])
        scan = scan[first_fall:]
    assert sign * fit.path([fit.lam])[method][0] <= scan.min() + noise.max()


def test_reml_takes_the_higher_of_two_modes():
    # A slow and a fast wave make two modes; the fast one's size decides between them.
    x = np.linspace(0, 1, 600)
    y = np.sin(5 * x) + np.random.default_rng(0).normal(0, 0.3, 600)
    weak, strong = (bs.smooth(x, y + size * np.sin(200 * x)) for size in (0.35, 0.4))
    for fit in (weak, strong):
        reml = fit.path(np.logspace(-9, 1, 200))["reml"].to_numpy()
        assert np.sum((reml[1:-1] > reml[:-2]) & (reml[1:-1] > reml[2:])) == 2
        assert fit.loglik >= reml.max()
    assert weak.edf < 15 < 60 < strong.edf


def test_a_signal_that_needs_thousands_of_degrees_of_freedom_gets_them(rng):
    x = rng.uniform(size=100_000)
    fit = bs.smooth(x, np.sin(5000 * x) + rng.normal(0, 0.3, len(x)))
    assert fit.edf > 3000
    assert np.mean((fit.fitted - np.sin(5000 * x)) ** 2) < 0.01
    assert fit.path(fit.lam * np.array([0.999, 1, 1.001]))["reml"].argmax() == 1


@pytest.mark.parametrize("penalty", PENALTIES, ids=repr)
def test_a_target_edf_roughness_or_rss_is_met(penalty):
    x, y = wave()
    for edf in (penalty.null_dim + 1e-3, 7, 79.5):
        fit = bs.smooth(x, y, penalty=penalty, edf=edf)
        assert_allclose(fit.leverage.sum(), edf, rtol=1e-9)
    fit = bs.smooth(x, y, penalty=penalty, edf=7)
    assert_allclose(bs.smooth(x, y, penalty=penalty, roughness=fit.roughness).lam, fit.lam, rtol=1e-7)
    fit = bs.smooth(x, y, penalty=penalty, method="discrepancy", sigma_w=0.3)
    assert_allclose(np.sum(fit.residuals**2), 80 * 0.09, rtol=1e-9)


def test_targets_at_their_ends_give_the_limits():
    x, y = wave(10)
    assert [bs.smooth(x, y, **{k: v}).lam for k, v in [("edf", 2), ("edf", 10), ("roughness", 0)]] == [
        np.inf,
        0,
        np.inf,
    ]


@pytest.mark.parametrize("method", ["sure", "discrepancy"])
def test_a_rule_without_sigma_w_borrows_remls_and_says_so(mcycle, mcycle_fit, method):
    fit = bs.smooth("times", "accel", data=mcycle, method=method)
    given = bs.smooth("times", "accel", data=mcycle, method=method, sigma_w=mcycle_fit.sigma_w)
    assert_allclose([fit.sigma_w, fit.lam], [mcycle_fit.sigma_w, given.lam])
    assert "REML's estimate" in fit.summary()
    assert "REML's estimate" not in given.summary()


def test_an_unsolvable_borrowed_discrepancy_takes_the_nearer_limit():
    x = np.arange(20.0)
    fit = bs.smooth(x, x + (-1) ** x, method="discrepancy")
    assert fit.lam == np.inf
    assert "no solution" in fit.summary()


@pytest.mark.parametrize("sigma_w", [1e-9, 0.1, 0.3])
def test_a_known_noise_level_is_held_fixed_by_reml(sigma_w):
    x, y = wave(30)
    fit = bs.smooth(x, y, sigma_w=sigma_w)
    assert fit.sigma_w == sigma_w
    # The score in σ_s is 0 where ‖η‖² = σ_s² (edf − d).
    assert_allclose(fit.roughness, fit.sigma_s**2 * (fit.edf - 2), rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_lam_is_the_ratio_of_the_variances(method):
    fit = bs.smooth(*wave(), method=method)
    assert_allclose(fit.lam, fit.sigma_w**2 / fit.sigma_s**2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "aic"}, "'aic' is unknown.*'reml'"),
        ({"lam": 1, "edf": 3}, "conflict"),
        ({"lam": 0, "method": "gcv"}, "conflict"),
        ({"lam": -1}, "negative"),
        ({"lam": np.nan}, "not a number"),
        ({"edf": 12}, "edf=12 is more than the 9 distinct x values allow; choose one from 2 to 9"),
        ({"edf": 1}, "from 2 to 9"),
        ({"roughness": 1e30}, "interpolating spline; choose one from 0 to"),
        ({"sigma_w": 0}, "above 0"),
        ({"method": "discrepancy", "sigma_w": 1e-3}, "above the scatter within tied x"),
    ],
)
def test_impossible_requests_name_what_would_work(options, message):
    with pytest.raises(ValueError, match=message):
        bs.smooth(np.arange(18) % 9, wave(18)[1], **options)


@pytest.mark.parametrize("noise", [0.3, 1e-3, 1e-7])
def test_sure_on_many_rows_is_the_least_of_its_whole_path(noise):
    x, y = wave(5000, noise=0.3 if noise == 1e-3 else noise)
    fit = bs.smooth(x, y, method="sure", sigma_w=noise)
    sure = fit.path(np.append(fit.lam, np.logspace(-35, 5, 200)))["sure"].to_numpy()
    assert sure[0] <= sure.min() + 1e-9 * abs(sure.min())


@pytest.mark.parametrize("power", [1, 30])
def test_many_crowded_rows_are_sorted_exactly(power, rng):
    x = np.tile(rng.random(110_000) ** power, 2)
    fit = bs.smooth(x, np.sqrt(x), lam=0)
    np.testing.assert_array_equal(fit.knots, np.unique(x))
    np.testing.assert_array_equal(fit.fitted, np.sqrt(x))
