"""Time the families beside mgcv and lme4, in processor seconds, and print a Markdown table.

    python benchmarks/families.py [bam] [glmer] [million]

The peers need Rscript with mgcv and lme4. Reading the data and loading the libraries is not timed.
"""

from __future__ import annotations

import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import bayespline as bs

SMOOTHS = "y ~ s(x1, k=20) + s(x2, k=20) + s(x3, k=20) + (1 | g)"
VERBAGG = "r2 ~ Anger + Gender + btype + situ + (1 | id) + (1 | item)"


def simulate(family: str, rows: int, levels: int = 500) -> pd.DataFrame:
    """Three curves of different roughness, and an intercept for each level."""
    rng = np.random.default_rng(1)
    x1, x2, x3 = rng.uniform(size=(3, rows))
    g = rng.permutation(rows) % levels
    eta = np.sin(2 * np.pi * x1) + np.exp(2 * x2) / 3 + np.sin(9 * x3) * x3 + rng.normal(-1, 0.7, levels)[g]
    y = rng.poisson(np.exp(eta)) if family == "poisson" else rng.binomial(1, expit(eta))
    return pd.DataFrame({"y": y, "x1": x1, "x2": x2, "x3": x3, "g": g})


def ours(formula: str, table: pd.DataFrame, repeats: int = 3, **settings: str) -> tuple[float, bs.GammFit]:
    """The median time, and the fit. The first run also loads the compiled kernels."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        fit = bs.gamm(formula, table, **settings)
        times.append(time.process_time() - start)
    if not fit.converged:
        raise RuntimeError(f"{formula} did not converge.")
    return float(np.median(times)), fit


def peer(task: str, path: Path) -> tuple[float, float]:
    """The time of R's fit, and its edf or loglik."""
    script = Path(__file__).with_suffix(".R")
    words = subprocess.run(["Rscript", script, task, path], capture_output=True, check=True).stdout.split()
    return float(words[0]), float(words[1])


def million(family: str) -> tuple[float, float]:
    """The time of one fit, and the process's peak memory in GB."""
    seconds, _ = ours(SMOOTHS, simulate(family, 1_000_000, 10_000), repeats=1, family=family)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return seconds, peak / 1e9


def lines(parts: list[str], path: Path) -> Iterator[str]:
    yield "| Case | Ours | Peer | Peer / ours | Target |"
    yield "|---|---|---|---|---|"
    for family in ("poisson", "binomial") if "bam" in parts else ():
        table = simulate(family, 100_000)
        table.to_csv(path, index=False)
        own, fit = ours(SMOOTHS, table, family=family)
        other, edf = peer(family, path)
        case = f"{family}, 3 smooths, 500 levels, 100,000 rows, beside `bam(discrete=TRUE)`"
        times = f"{own:.2f} s, edf {fit.edf:.1f} | {other:.2f} s, edf {edf:.1f}"
        yield f"| {case} | {times} | {other / own:.1f} | 1 |"
    if "glmer" in parts:
        other, loglik = peer("glmer", path)
        own, fit = ours(VERBAGG, pd.read_csv(path), family="binomial", method="ml")
        times = f"{own:.2f} s, loglik {fit.loglik:.3f} | {other:.2f} s, loglik {loglik:.3f}"
        yield f"| VerbAgg by ML, beside `glmer` | {times} | {other / own:.1f} | 5 |"
    for family in ("poisson", "binomial") if "million" in parts else ():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, peak = pool.submit(million, family).result()
        case = f"{family}, 3 smooths, 10,000 levels, 1,000,000 rows"
        yield f"| {case} | {seconds:.1f} s, {peak:.2f} GB | | | 2 GB |"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for line in lines(sys.argv[1:] or ["bam", "glmer", "million"], Path(folder) / "rows.csv"):
            print(line, flush=True)
