"""Time the posterior beside a plain PyMC model, and print Markdown tables.

python benchmarks/posterior.py
"""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm

import bayespline as bs

NUTS = {"draws": 1000, "chains": 4, "progressbar": False}


def median_seconds(job: Callable[[], Any], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def plain(fit: bs.SplineFit) -> Any:
    """The usual non-centred model, under our default priors."""
    x, y = fit.to_frame()[["x", "y"]].to_numpy().T
    design, size = bs.mixed_design(x), np.sqrt(bs.smooth(x, y, lam=np.inf).rss / (len(x) - 2))
    with pm.Model():
        sigma_w = pm.HalfStudentT("sigma_w", nu=3, sigma=size)
        sigma_s = pm.HalfCauchy("sigma_s", size * np.sqrt(len(x) / bs.smooth(x, y, edf=3).lam))
        beta, z = pm.Flat("beta", shape=2), pm.Normal("z", shape=design.R.shape[1])
        pm.Normal("y", pm.math.dot(design.F, beta) + sigma_s * pm.math.dot(design.R, z), sigma_w, observed=y)
        return pm.sample(**NUTS, random_seed=1, compute_convergence_checks=False)


def compare_samplers(name: str, fit: bs.SplineFit) -> None:
    """NUTS is timed by its own clock, which leaves out compiling."""
    results = {"plain, non-centred": plain(fit)}
    results |= {m: bs.posterior(fit, method=m, seed=1, **NUTS).idata for m in ("hierarchical", "collapsed")}
    results["exact"], rates = bs.posterior(fit, seed=1).idata, []
    for method, idata in results.items():
        ess = float(az.ess(idata.posterior["sigma_s"].to_numpy()))
        if method == "exact":
            seconds, divergences = median_seconds(lambda: bs.posterior(fit), 21), "–"
        else:
            seconds, divergences = (
                idata.posterior.attrs["sampling_time"],
                int(idata.sample_stats["diverging"].sum()),
            )
        rates.append(ess / seconds)
        cells = f"{seconds:.3g} | {ess:,.0f} | {divergences} | {rates[-1] / rates[0]:,.1f}"
        print(f"| {name} | {method} | {cells} |")


def main() -> None:
    rng = np.random.default_rng(1)
    table, x = pd.read_csv(Path(__file__).parents[1] / "data" / "mcycle.csv"), rng.random(100)
    print("| Data | Method | Seconds | Effective draws of σ_s | Divergences | Draws a second ÷ plain |")
    print("|---|---|--:|--:|--:|--:|")
    compare_samplers("motorcycle", bs.smooth("times", "accel", data=table))
    compare_samplers("weak signal", bs.smooth(x, 0.1 * np.sin(8 * x) + rng.normal(0, 0.3, 100)))
    x = rng.random(10**6)
    y = np.sin(8 * x) + rng.normal(0, 0.3, len(x))
    fit = bs.smooth(x, y)
    fitting, exact = median_seconds(lambda: bs.smooth(x, y), 5), median_seconds(lambda: bs.posterior(fit), 5)
    print(f"\nA million rows: exact {exact:.2f} s, {exact / fitting:.1f} times the REML fit.")


if __name__ == "__main__":
    main()
