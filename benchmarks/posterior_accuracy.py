"""Check importance sampling against long NUTS runs, the quadrature and its own priors, in Markdown tables.

python benchmarks/posterior_accuracy.py [nuts] [quadrature] [calibration] [--trials 200]

The NUTS runs are those stored by tests/nuts_reference.py.
"""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import bayespline as bs

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from nuts_reference import DATA, LEVELS, STORE, draws_of, fit_of

LEVEL = np.array(LEVELS)


def against_nuts() -> None:
    """z is a gap in Monte Carlo errors of both methods. A shift is a share of NUTS's 95% interval."""
    print("| Model | Quantiles | RMS z | Largest z | Largest shift of a median | Of a limit | In |")
    print("|---|--:|--:|--:|--:|--:|---|")
    for name, stored in json.loads(STORE.read_text()).items():
        post = bs.posterior(fit_of(name), method="importance", draws=2500, seed=1)
        ours = draws_of(post)
        z = []
        shifts = {}
        for variable, nuts in stored["variables"].items():
            theirs = np.array(nuts["quantiles"])
            errors = np.hypot(nuts["errors"], np.sqrt(LEVEL * (1 - LEVEL) / post.effective_draws))
            z.extend(np.abs(np.mean(ours[variable][:, None] <= theirs, axis=0) - LEVEL) / errors)
            shifts[variable] = np.abs(np.quantile(ours[variable], LEVEL) - theirs) / np.ptp(theirs)
        shift = pd.DataFrame(shifts, index=["lower", "median", "upper"]).T
        cells = (
            f"{len(z)} | {np.sqrt(np.mean(np.square(z))):.1f} | {max(z):.1f} | {shift['median'].max():.0%}"
        )
        limits = shift[["lower", "upper"]].max(axis=None)
        print(f"| {name} | {cells} | {limits:.0%} | {shift['median'].idxmax()} |", flush=True)


def against_quadrature() -> None:
    """The gap is the greatest between the two distribution functions of σ_s, σ_w, φ or the edf."""
    x = np.linspace(0, 1, 60)
    noise = np.random.default_rng(0).normal(0, 0.25, 60)
    cases = {
        "motorcycle": (pd.read_csv(DATA / "mcycle.csv").set_axis(["x", "y"], axis=1), None),
        "a line": (pd.DataFrame({"x": x, "y": x + noise}), None),
        "two modes": (pd.DataFrame({"x": x, "y": np.sin(5 * x) + 0.55 * np.sin(50 * x) + noise}), None),
        "Lake Huron, serial": (pd.read_csv(DATA / "lakehuron.csv").set_axis(["x", "y"], axis=1), "ar1"),
    }
    print("| Data | Log evidence | By quadrature | Gap | Effective draws |\n|---|--:|--:|--:|--:|")
    for name, (table, correlation) in cases.items():
        post = bs.posterior(bs.gamm("y ~ s(x)", table, correlation=correlation), method="importance", seed=1)
        exact = bs.posterior(bs.smooth("x", "y", data=table, correlation=correlation), draws=5000, seed=1)
        ours = post.to_frame().rename(columns={"sigma_s[s(x)]": "sigma_s"})
        gap = max(
            stats.ks_2samp(ours[key], own).statistic
            for key, own in exact.to_frame().drop(columns="lam").items()
        )
        cells = (
            f"{post.log_evidence:.3f} | {exact.log_evidence:.3f} | {gap:.3f} | {post.effective_draws:,.0f}"
        )
        print(f"| {name} | {cells} |", flush=True)


def calibration(trials: int) -> None:
    """Draw a smooth, groups and serial noise from the prior, and rank their parameters in the posterior."""
    import pymc as pm

    rng = np.random.default_rng(1)
    t = np.tile(np.arange(8.0), 6)
    table = pd.DataFrame({"x": rng.random(48), "t": t, "g": np.arange(48) // 8})
    R = bs.mixed_design(table.x, k=8).R
    lags = np.where(np.equal.outer(*[table.g.to_numpy()] * 2), np.abs(t - t[:, None]), np.inf)
    priors = {
        "sigma_s": {"s(x)": pm.HalfNormal.dist(40), "g": pm.HalfNormal.dist(1)},
        "sigma_w": pm.LogNormal.dist(0, 0.5),
    }
    ranks = []
    for _ in range(trials):
        curve, group = np.abs(rng.normal(0, [40, 1]))
        sigma_w = rng.lognormal(0, 0.5)
        phi = rng.random()
        slope = rng.normal()
        y = R @ rng.normal(0, curve, R.shape[1]) + rng.normal(0, group, 6)[table.g] + slope * t
        y += sigma_w * np.linalg.cholesky(phi**lags) @ rng.normal(size=48)
        fit = bs.gamm("y ~ t + s(x, k=8) + (1 | g)", table.assign(y=y), correlation=bs.AR1("t", by="g"))
        draws = draws_of(bs.posterior(fit, draws=100, seed=rng, **priors))
        truth = {"sigma_s[s(x)]": curve, "sigma_s[Intercept | g]": group, "sigma_w": sigma_w, "phi": phi}
        ranks.append(
            {name: np.mean(draws[name] < value) for name, value in (truth | {"beta[t]": slope}).items()}
        )
    print(f"| Variable | Uniformity of {trials} ranks, p | In the 95% interval |\n|---|--:|--:|")
    for name, own in pd.DataFrame(ranks).items():
        print(
            f"| {name} | {stats.kstest(own, 'uniform').pvalue:.2f} | {own.between(0.025, 0.975).mean():.1%} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["nuts", "quadrature", "calibration"])
    parser.add_argument("--trials", type=int, default=200, help="of the calibration")
    options = parser.parse_args()
    jobs = {
        "nuts": against_nuts,
        "quadrature": against_quadrature,
        "calibration": lambda: calibration(options.trials),
    }
    for part in options.parts:
        jobs[part]()
        print()


if __name__ == "__main__":
    main()
