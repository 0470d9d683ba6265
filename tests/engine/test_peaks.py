"""The search finds the highest of several peaks, and tells of a second that is nearly as high."""

import re

import awkward
import numpy as np
import pytest

import bayespline as bs


def test_a_slope_that_differs_within_and_between_groups_has_the_right_sign():
    rng = np.random.default_rng(0)
    g = np.repeat(range(20), 5)
    between = 10 * rng.normal(size=20)[g]
    within = rng.normal(size=100)
    y = between - within + rng.normal(0, 0.3, 100)
    fit = bs.gamm("y ~ x + (1|g)", {"x": between + within, "y": y, "g": g})
    assert fit.converged
    assert fit.loglik == pytest.approx(-119.1635303, abs=1e-6)  # lmer, started beside this peak
    assert fit.fixed_effects.loc["x", "estimate"] == pytest.approx(-0.982, abs=1e-3)


@pytest.mark.filterwarnings("ignore:.*probably too small")
@pytest.mark.parametrize("kind", awkward.KINDS)
def test_brute_force_finds_no_higher_peak(kind):
    close = 0
    seeds = range(10 if kind is awkward.many_slopes else 35)
    for seed in seeds:
        formula, table = kind(np.random.default_rng(seed))
        method = ("reml", "ml")[seed % 2]
        fit = bs.gamm(formula, table, method=method)
        found = awkward.brute_force(formula, table, method)
        assert fit.converged
        assert fit.loglik > found - 1e-6, seed
        close += fit.loglik < found + 0.5
    assert kind is awkward.many_slopes or close > 0.7 * len(seeds)  # so brute force is a real rival


def one_way_logliks(table, ratios):
    """REML's loglik of y ~ x + (1 | g) at each σ_g²/σ_w², but for a constant."""
    values, vectors = np.linalg.eigh(np.equal.outer(table.g.to_numpy(), table.g.to_numpy()).astype(float))
    columns = vectors.T @ np.column_stack([np.ones(len(table)), table.x, table.y])
    variances = 1 + np.outer(ratios, np.maximum(values, 0))
    products = np.einsum("ni,tn,nj->tij", columns, 1 / variances, columns)
    logs = 2 * np.log(np.diagonal(np.linalg.cholesky(products), axis1=1, axis2=2))
    return -(np.log(variances).sum(axis=1) + logs[:, :2].sum(axis=1) + (len(table) - 2) * logs[:, 2]) / 2


def test_the_summary_tells_of_a_second_peak_exactly_when_it_is_within_two():
    told = 0
    for seed in range(120):
        formula, table = awkward.intercepts(np.random.default_rng(seed))
        logliks = np.pad(one_way_logliks(table, np.exp(np.arange(-8, 18, 0.05))), 1, constant_values=-np.inf)
        peaks = np.sort(logliks[1:-1][(logliks[1:-1] > logliks[:-2]) & (logliks[1:-1] > logliks[2:])])
        gap = peaks[-1] - peaks[-2] if len(peaks) > 1 else np.inf
        if gap > 15 and seed > 10:
            continue
        note = re.search(r"second\s+peak,\s+only\s+(\S+)", bs.gamm(formula, table).summary())
        assert bool(note) == (gap < 2)
        if note:
            assert float(note[1]) == pytest.approx(gap, abs=0.06)
            told += 1
    assert told >= 3
