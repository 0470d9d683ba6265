"""Time `bs.gamm` beside lme4 and mgcv, and print each target as a row of a Markdown table.

    python benchmarks/additive.py [insteval] [bam] [gam] [scaling] [--limit SECONDS] [--clock cpu]

The peers need Rscript with lme4 and mgcv. Reading the data and loading the libraries is not timed.
Each fit has a process to itself, so that its peak memory is its own.
"""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import bayespline as bs

PARTS = ("insteval", "bam", "gam", "scaling")
SCRIPT = Path(__file__).with_suffix(".R")
CROSSED = "y ~ service + (1 | s) + (1 | d) + (1 | dept)"
SMOOTHS = "y ~ s(x1, k=40) + s(x2, k=40) + s(x3, k=40) + (1 | subject)"
REPEATS = 3


class Run(NamedTuple):
    """One fit. `sigma_w` is None where the fit was stopped at the time limit."""

    elapsed: float
    cpu: float
    sigma_w: float | None
    gigabytes: float = 0.0


class PeerError(Exception):
    """The peer is missing, or failed."""


def simulate(rows: int, subjects: int) -> pd.DataFrame:
    """Three curves of different roughness, an intercept for each subject, and noise."""
    rng = np.random.default_rng(1)
    (x1, x2, x3), subject = rng.uniform(size=(3, rows)), rng.permutation(rows) % subjects
    signal = np.sin(2 * np.pi * x1) + np.exp(2 * x2) / 3 + np.sin(9 * x3) * x3
    y = signal + rng.normal(0, 0.7, subjects)[subject] + rng.normal(size=rows)
    return pd.DataFrame({"y": y, "x1": x1, "x2": x2, "x3": x3, "subject": subject})


def _fit(formula: str, source: Path | tuple[int, int]) -> Run:
    table, runs = pd.read_csv(source) if isinstance(source, Path) else simulate(*source), []
    for _ in range(REPEATS):  # the first also loads the compiled kernels
        elapsed, cpu = time.perf_counter(), time.process_time()
        fit = bs.gamm(formula, table)
        runs.append(Run(time.perf_counter() - elapsed, time.process_time() - cpu, fit.sigma_w))
        if not fit.converged:
            raise RuntimeError(f"{formula} did not converge.")
        del fit
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return sorted(runs)[REPEATS // 2]._replace(gigabytes=peak / 1e9)


def ours(formula: str, source: Path | tuple[int, int]) -> Run:
    """The median fit to a file, or to simulated numbers of rows and subjects."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_fit, formula, source).result()


def run_r(task: str, path: Path, limit: float) -> Run | None:
    """Run one task of the R script. The limit counts from the start of the fit."""
    with tempfile.TemporaryFile("w+") as errors:
        try:
            process = subprocess.Popen(
                ["Rscript", SCRIPT, task, path], stdout=subprocess.PIPE, stderr=errors, text=True
            )
        except FileNotFoundError:
            raise PeerError("missing: no Rscript") from None
        with process:
            assert process.stdout is not None
            process.stdout.readline()
            try:
                process.wait(limit)
            except subprocess.TimeoutExpired:
                process.kill()
                return Run(limit, limit, None)
            words = process.stdout.read().split()
        if process.returncode:
            errors.seek(0)
            raise PeerError("failed: " + " ".join(errors.read().replace("|", " ").split())[:100])
    return Run(*map(float, words)) if words else None


def against(
    case: str, task: str, formula: str, path: Path, least: float, options: argparse.Namespace
) -> list[str]:
    """The row for a target that the peer take at least `least` times as long."""
    target, mine = f"peer / ours ≥ {least:g}", None
    try:
        if task == "lmer":
            run_r("export", path, options.limit)
        mine = ours(formula, path)
        peer = run_r(task, path, options.limit)
    except PeerError as error:
        shown = "" if mine is None else f"{getattr(mine, options.clock):.2f} s"
        return [case, shown, str(error), "", target, "not measured"]
    assert peer is not None
    own, other = getattr(mine, options.clock), getattr(peer, options.clock)
    ratio, stopped = other / own, peer.sigma_w is None
    return [
        case,
        f"{own:.2f} s, σ_w {mine.sigma_w:.5f}",
        f"stopped after {other:.0f} s elapsed" if stopped else f"{other:.2f} s, σ_w {peer.sigma_w:.5f}",
        f"{'> ' * stopped}{ratio:.1f}",
        target,
        "met" if ratio >= least else "not measured" if stopped else "MISSED",
    ]


def scaling(clock: str) -> Iterator[list[str]]:
    """The largest model beside those with a quarter of its rows or levels. Linear growth gives 4 at most."""
    large = ours(SMOOTHS, (1_000_000, 100_000))
    peak = large.gigabytes
    verdict = "met" if peak <= 2 else "MISSED"
    case = "1,000,000 rows, 100,000 subjects"
    yield [f"{case}: peak memory", f"{peak:.2f} GB", "limit 2 GB", f"{peak / 2:.2f}", "≤ 1", verdict]
    for rows, subjects in [(250_000, 100_000), (1_000_000, 25_000), (250_000, 25_000)]:
        small = ours(SMOOTHS, (rows, subjects))
        ratios = getattr(large, clock) / getattr(small, clock), peak / small.gigabytes
        yield [
            f"{case}, beside {rows:,} and {subjects:,}",
            *(f"{getattr(run, clock):.2f} s, {run.gigabytes:.2f} GB" for run in (large, small)),
            f"{ratios[0]:.1f} in time, {ratios[1]:.1f} in memory",
            "≤ 5 (linear is 4)",
            "met" if max(ratios) <= 5 else "MISSED",
        ]


def table(options: argparse.Namespace, folder: Path) -> Iterator[list[str]]:
    """The rows of the chosen parts."""
    parts, path = options.parts or PARTS, folder / "smooths.csv"
    yield ["Case", "Ours", "Peer", "Ratio", "Target", "Verdict"]
    yield ["---"] * 6
    if "insteval" in parts:
        yield against("InstEval, beside `lmer`", "lmer", CROSSED, folder / "insteval.csv", 5, options)
    for task, peer, least in [("bam", "bam(discrete=TRUE)", 1), ("gam", 'gam(method="REML")', 10)]:
        if task in parts:
            simulate(100_000, 500).to_csv(path, index=False)
            case = f"3 smooths, 500 subjects, 100,000 rows, beside `{peer}`"
            yield against(case, task, SMOOTHS, path, least, options)
    if "scaling" in parts:
        yield from scaling(options.clock)


def main() -> None:
    parser = argparse.ArgumentParser(description="Time bs.gamm beside lme4 and mgcv.")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--limit", type=float, default=120, help="seconds after which a peer is stopped")
    parser.add_argument("--clock", choices=["elapsed", "cpu"], default="elapsed")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"{', '.join(sorted(unknown))} is unknown; choose from {', '.join(PARTS)}")
    with tempfile.TemporaryDirectory() as folder:
        for row in table(options, Path(folder)):
            print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
