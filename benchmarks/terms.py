"""Time surfaces and subjects' curves beside mgcv and mssm, and count false differences between two arms.

    python benchmarks/terms.py [subjects] [surface] [memory] [errors] [--mssm PYTHON] [--trials N]

The peers need Rscript with mgcv, and a Python that has mssm. Times are CPU seconds, the least of three
fits, or of one for `bam` with subjects. Reading the data and loading the libraries is not timed.
"""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import bayespline as bs

PARTS = ("subjects", "surface", "memory", "errors")
R = ["Rscript", str(Path(__file__).with_suffix(".R"))]
MSSM = str(Path(__file__).with_name("terms_mssm.py"))
SUBJECTS = "y ~ s(t, k=10) + (s(t, k=10) | subject)"
SURFACE = "y ~ te(x, z, k=10)"

warnings.filterwarnings("ignore", ".*k is probably too small")  # k is that of the peers


class Run(NamedTuple):
    """One fit."""

    seconds: float
    sigma_w: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, σ_w {self.sigma_w:.4f}"


def from_model(t: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """The curves of so many subjects on [0, 1], drawn from the model of `(s(t) | subject)`."""
    design = bs.mixed_design(t, k=10)
    lines = rng.multivariate_normal([0, 0], [[0.25, 0.1], [0.1, 0.5]], count)
    return lines @ design.F.T + rng.normal(0, 8, (count, design.R.shape[1])) @ design.R.T


def three_waves(cycles: list[int], t: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Curves that the model does not describe: the quickest wave is as large as the slowest."""
    waves = np.sin(2 * np.pi * np.outer([0, *cycles], t))
    waves[0] = 1
    return rng.normal(0, 0.3, (count, 4)) @ waves


def subjects(curves: np.ndarray, t: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """Noisy rows of subjects who differ from one population curve by `curves`, in two equal arms."""
    y = np.sin(2 * np.pi * t) + curves + rng.normal(0, 0.3, curves.shape)
    subject = np.repeat(np.arange(len(curves)), len(t))
    return pd.DataFrame(
        {"y": y.ravel(), "t": np.tile(t, len(curves)), "subject": subject, "arm": subject % 2}
    )


def panel(count: int) -> pd.DataFrame:
    """So many subjects of 50 rows."""
    rng = np.random.default_rng(1)
    t = np.linspace(0, 1, 50)
    return subjects(from_model(t, count, rng), t, rng)


def field() -> pd.DataFrame:
    """100,000 rows on a surface."""
    rng = np.random.default_rng(1)
    x, z = rng.uniform(size=(2, 100_000))
    return pd.DataFrame({"y": np.sin(4 * x + 3 * z**2) + x * z + rng.normal(size=len(x)), "x": x, "z": z})


def ours(formula: str, table: pd.DataFrame, repeats: int = 3) -> Run:
    """The quickest of some fits, after one that loads the compiled kernels."""
    bs.gamm(formula, table.iloc[:1000])
    runs = []
    for _ in range(repeats):
        start = time.process_time()
        fit = bs.gamm(formula, table)
        runs.append(Run(time.process_time() - start, fit.sigma_w))
        if not fit.converged:
            raise RuntimeError(f"{formula} did not converge.")
    return min(runs)


def against(case: str, mine: Run, command: list[str], table: pd.DataFrame, least: float) -> list[str]:
    """The row for a target that the peer take at least `least` times as long."""
    target = f"peer / ours ≥ {least:g}"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows.csv"
        table.to_csv(path, index=False)
        try:
            printed = subprocess.run([*command, path], capture_output=True, text=True, check=True).stdout
        except (FileNotFoundError, subprocess.CalledProcessError):
            return [case, str(mine), "missing, or failed", "", target, "not measured"]
    peer = Run(*map(float, printed.split()[-2:]))
    ratio = peer.seconds / mine.seconds
    return [case, str(mine), str(peer), f"{ratio:.1f}", target, "met" if ratio >= least else "MISSED"]


def _with_peak(count: int) -> tuple[Run, float]:
    run = ours(SUBJECTS, panel(count), repeats=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return run, peak / 1e9


def memory() -> Iterator[list[str]]:
    """10,000 subjects, and a quarter as many, each in a process of its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        (small, _), (large, peak) = pool.map(_with_peak, [2_500, 10_000])
    verdict = "met" if peak <= 2 else "MISSED"
    yield ["10,000 subjects: peak memory", f"{peak:.2f} GB", "", "", "≤ 2 GB", verdict]
    ratio = large.seconds / small.seconds
    verdict = "met" if ratio <= 5 else "MISSED"
    yield [
        "10,000 subjects, beside 2,500",
        str(large),
        str(small),
        f"{ratio:.1f}",
        "≤ 5 (linear is 4)",
        verdict,
    ]


def false_differences(curves, group: str, trials: int) -> float:
    """How often the 95% simultaneous contrast of two equal arms of 10 subjects leaves 0."""
    t = np.linspace(0, 1, 30)
    grid = pd.DataFrame({"t": t})
    errors = 0
    for seed in range(trials):
        rng = np.random.default_rng(seed)
        fit = bs.gamm(f"y ~ s(t, by=C(arm)) + {group}", subjects(curves(t, 20, rng), t, rng))
        band = fit.contrast(
            grid.assign(arm=1), grid.assign(arm=0), groups=False, interval="simultaneous", seed=rng
        )
        errors += bool((band["lower"] > 0).any() or (band["upper"] < 0).any())
    return errors / trials


def errors(trials: int) -> Iterator[list[str]]:
    """The error rate where subjects are drawn from the model, and where they are not."""
    kinds = {
        "from the model": from_model,
        "in waves of 1, 2 and 3 cycles": partial(three_waves, [1, 2, 3]),
        "in waves of 2, 4 and 6 cycles": partial(three_waves, [2, 4, 6]),
    }
    for drawn, curves in kinds.items():
        rate = false_differences(curves, "(s(t) | subject)", trials)
        lines = false_differences(curves, "(t | subject)", trials)
        target, verdict = ("≤ 7%", "met" if rate <= 0.07 else "MISSED") if curves is from_model else ("", "")
        shown = f"{rate:.1%} ± {np.sqrt(rate * (1 - rate) / trials):.1%}"
        case = f"False differences in {trials:,} trials, subjects {drawn}"
        yield [case, shown, f"{lines:.1%} with a line for each", "", target, verdict]


def table(options: argparse.Namespace) -> Iterator[list[str]]:
    """The rows of the chosen parts."""
    parts = options.parts or PARTS
    yield ["Case", "Ours", "Peer", "Ratio", "Target", "Verdict"]
    yield ["---"] * 6
    if "subjects" in parts:
        rows = panel(200)
        mine = ours(SUBJECTS, rows)
        yield against("200 subjects' curves, beside mssm", mine, [options.mssm, MSSM], rows, 2)
        yield against('200 subjects\' curves, beside `bam` with `bs="fs"`', mine, [*R, "subjects"], rows, 20)
    if "surface" in parts:
        rows = field()
        case = "`te(x, z, k=10)` on 100,000 rows, beside `bam(discrete=TRUE)`"
        yield against(case, ours(SURFACE, rows), [*R, "surface"], rows, 1)
    if "memory" in parts:
        yield from memory()
    if "errors" in parts:
        yield from errors(options.trials)


def main() -> None:
    parser = argparse.ArgumentParser(description="Time surfaces and subjects' curves beside their peers.")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--mssm", default=sys.executable, metavar="PYTHON", help="a Python that has mssm")
    parser.add_argument("--trials", type=int, default=400, help="for each error rate")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"{', '.join(sorted(unknown))} is unknown; choose from {', '.join(PARTS)}")
    for row in table(options):
        print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
