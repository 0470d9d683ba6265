"""Time `bs.study` and `bs.linearity_test`, and print each target as a row of a Markdown table.

    python benchmarks/studies.py [mgcv] [workers] [linearity] [spectrum] [--clock cpu]

The peer needs Rscript with mgcv. Loading libraries is not timed, except in the workers of a parallel
study, whose start is part of what a user waits for. Two workers need two idle cores.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayespline as bs
from bayespline.smoothing.fit import problem_of
from bayespline.smoothing.null_law import NullLaw
from bayespline.smoothing.spectrum import exact_spectrum, fitted_spectrum

PARTS = ("mgcv", "workers", "linearity", "spectrum")
SCRIPT = Path(__file__).with_suffix(".R")
CLOCKS = {"elapsed": time.perf_counter, "cpu": time.process_time}
RULES = ["reml", "sure", "gcv"]


class PeerError(Exception):
    """The peer is missing, or failed."""


def ours(replicates: int, clock: str, **options: Any) -> tuple[float, pd.DataFrame]:
    """The seconds that a study takes, and its table."""
    signals, start = {"wave": lambda x: np.sin(8 * x)}, CLOCKS[clock]()
    table = bs.study(signals, n=200, sigma_w=0.3, replicates=replicates, seed=1, progress=False, **options)
    return CLOCKS[clock]() - start, table


def peer(replicates: int, clock: str, x: str, methods: list[str]) -> tuple[float, float]:
    """The seconds that the loop over mgcv takes on one core, and its mean loss."""
    single = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    command = ["Rscript", str(SCRIPT), str(replicates), x, *methods]
    try:
        done = subprocess.run(command, capture_output=True, text=True, env=single)
    except FileNotFoundError:
        raise PeerError("missing: no Rscript") from None
    if done.returncode:
        reason = " ".join(done.stderr.replace("|", " ").split())[:100]
        raise PeerError("missing: no mgcv" if done.returncode == 3 else f"failed: {reason}")
    elapsed, cpu, loss = map(float, done.stdout.split())
    return elapsed if clock == "elapsed" else cpu, loss


def verdict(ratio: float, least: float) -> list[str]:
    """The last three cells of a row."""
    return [f"{ratio:.{2 if least < 10 else 0}f}", f"≥ {least:g}", "met" if ratio >= least else "MISSED"]


def against_mgcv(clock: str) -> Iterator[list[str]]:
    """Replicates per second on one core, with the same rules on both sides."""
    for x, count in [("even", 10_000), ("uniform", 2000)]:
        for methods in [RULES, RULES[:1]]:
            seconds, table = ours(count, clock, x=x, methods=methods)
            case, rate = f"n = 200, {x} x, {' + '.join(methods)}, beside `gam`", count / seconds
            shown = f"{rate:,.0f} a second, loss {table['loss'].mean():.4f}"
            try:
                seconds, loss = peer(100, clock, x, methods)
            except PeerError as error:
                yield [case, shown, str(error), "", "≥ 50", "not measured"]
            else:
                other = 100 / seconds
                yield [case, shown, f"{other:.1f} a second, loss {loss:.4f}", *verdict(rate / other, 50)]


def two_workers() -> list[str]:
    """A study of about a minute on one worker, and the same on two that have yet to start."""
    count = int(60 * 2000 / ours(2000, "elapsed", x="uniform")[0])
    (one, first), (two, second) = (ours(count, "elapsed", x="uniform", n_jobs=jobs) for jobs in (1, 2))
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    case = f"{count:,} replicates on two workers, beside one"
    return [case, f"{two:.1f} s", f"{one:.1f} s", *verdict(one / two, 1.7)]


def linearity(clock: str) -> list[str]:
    """The test on a faint curve, whose statistic is above 0 and so needs the simulation."""
    rng = np.random.default_rng(1)
    x = rng.uniform(size=100_000)
    fit = bs.smooth(x, 0.02 * np.sin(6 * x) + rng.normal(size=len(x)))
    start = CLOCKS[clock]()
    result = bs.linearity_test(fit, seed=1)
    seconds = CLOCKS[clock]() - start
    shown = f"{seconds:.2f} s, p = {result.pvalue:.4f}"
    return ["`linearity_test` at 100,000 rows", shown, "limit 10 s", *verdict(10 / seconds, 1)]


def spectrum(draws: int = 200_000) -> Iterator[list[str]]:
    """The test's level with fitted eigenvalues, beside that with exact ones, where it first uses them."""
    rng = np.random.default_rng(1)
    problem = problem_of(bs.smooth(rng.uniform(size=1001), rng.normal(size=1001)))
    laws = (NullLaw(find(problem), problem.dof(True), False) for find in (fitted_spectrum, exact_spectrum))
    fitted, exact = (np.concatenate(list(law.draws(draws, rng))) for law in laws)
    for level in (0.05, 0.01):
        true = np.mean(exact > np.quantile(fitted, 1 - level))
        margin = 3 * np.sqrt(2 * (1 - level) / (level * draws))
        case = "`linearity_test` at 1,001 knots: level, beside that under the exact eigenvalues"
        judged = "met" if abs(true / level - 1) <= margin else "MISSED"
        yield [case, f"{level:g}", f"{true:.4f}", f"{true / level:.3f}", f"1 ± {margin:.3f}", judged]


def table(parts: list[str], clock: str) -> Iterator[list[str]]:
    """The rows of the chosen parts."""
    yield ["Case", "Ours", "Peer", "Ratio", "Target", "Verdict"]
    yield ["---"] * 6
    for x in ("even", "uniform"):  # loads the compiled kernels
        ours(2, clock, x=x)
    if "mgcv" in parts:
        yield from against_mgcv(clock)
    if "workers" in parts:
        yield two_workers()
    if "linearity" in parts:
        yield linearity(clock)
    if "spectrum" in parts:
        yield from spectrum()


def main() -> None:
    parser = argparse.ArgumentParser(description="Time bs.study beside mgcv, and on two workers.")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--clock", choices=list(CLOCKS), default="elapsed", help="workers: always elapsed")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"{', '.join(sorted(unknown))} is unknown; choose from {', '.join(PARTS)}")
    for row in table(options.parts or list(PARTS), options.clock):
        print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
