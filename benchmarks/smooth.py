"""Time the whole job of one smooth beside its peers, and print Markdown tables.

    python benchmarks/smooth.py [--peers PYTHON] [--largest ROWS] [--limit SECONDS] [--plot FILE]
                                [--only NAME ...]

The job is to choose λ, fit, and predict at 200 points, on y = sin 8x + noise of sd 0.3 at unsorted
random x. Each job has a process to itself. PYTHON has csaps, whittaker-eilers, pygam and whittaker.
"""

from __future__ import annotations

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from smooth_job import JOBS, SERIAL

FOLDER = Path(__file__).parent
IN_R = ("smooth.spline", "smooth.spline, all.knots", "bam")
OURS = [name for name in JOBS if name.startswith("bayespline")]
NAMES = [*OURS, *IN_R, *(name for name in JOBS if name not in OURS)]


class Run(NamedTuple):
    seconds: float = np.nan
    error: float = np.nan
    bytes_a_row: float = np.nan
    failure: str = ""

    def __str__(self) -> str:
        shown = f"{self.seconds:.3g} s" if self.seconds >= 1 else f"{1000 * self.seconds:.3g} ms"
        return self.failure or f"{shown} ({self.error:.2g})"


def run(name: str, data: Path, peers: str, limit: float) -> Run:
    python = sys.executable if name.startswith(("bayespline", "make_smoothing_spline")) else peers
    is_in_r = name not in (*JOBS, SERIAL)
    command = ["Rscript", FOLDER / "smooth.R"] if is_in_r else [python, FOLDER / "smooth_job.py"]
    try:
        done = subprocess.run([*command, name, data], capture_output=True, text=True, timeout=limit)
    except subprocess.TimeoutExpired:
        return Run(failure=f"over {limit:g} s")
    except FileNotFoundError:
        return Run(failure="missing")
    if done.returncode:
        print(name, "failed:", *done.stderr.strip().splitlines()[-2:], file=sys.stderr)
        return Run(
            failure="missing" if "No module named" in done.stderr or "no package" in done.stderr else "fails"
        )
    return Run(*map(float, done.stdout.split()[-3:]))


def measure(names: list[str], sizes: list[int], peers: str, limit: float) -> dict[str, list[Run]]:
    runs: dict[str, list[Run]] = {name: [] for name in names}
    with tempfile.TemporaryDirectory() as folder:
        for n in sizes:
            rng, data = np.random.default_rng(1), Path(folder, "data")
            x = rng.random(n)
            np.stack([x, np.sin(8 * x) + rng.normal(0, 0.3, n)]).tofile(data)
            for name, own in runs.items():
                # Ten times the rows take a peer at least eight times as long.
                hopeless = own and (
                    own[-1].failure.startswith(("over", "not")) or 8 * own[-1].seconds > limit
                )
                own.append(
                    Run(failure="not run") if hopeless and name not in OURS else run(name, data, peers, limit)
                )
                print(n, name, own[-1], file=sys.stderr)
    return runs


def print_table(sizes: list[int], rows: dict[str, list[str]]) -> None:
    print("| Rows |", " | ".join(f"{n:,}" for n in sizes), "|\n|---" + "|--:" * len(sizes) + "|")
    for name, cells in rows.items():
        print(f"| {name} |", " | ".join(cells), "|")
    print()


def ratios(sizes: list[int], runs: dict[str, list[Run]]) -> dict[str, list[str]]:
    seconds = {name: np.array([one.seconds for one in own]) for name, own in runs.items()}
    ours = seconds["bayespline"]
    rivals = [name for name in ("smooth.spline", "bam", "BigGAM") if name in runs]
    own = [name for name in OURS if name in runs]
    rows = {f"{name} ÷ ours": seconds[name] / ours for name in rivals}
    rows |= {f"{name.split(', ', 1)[1]} ÷ REML": seconds[name] / ours for name in own[1:]}
    rows["Ours ÷ ours at a tenth of the rows"] = np.append(np.nan, ours[1:] / ours[:-1])
    cells = {
        name: ["–" if np.isnan(value) else f"{value:.1f}" for value in row] for name, row in rows.items()
    }
    peaks = np.max([[one.bytes_a_row for one in runs[name]] for name in own], axis=0)
    cells["Our peak bytes a row"] = [
        f"{peak:.0f}" if n >= 10**5 else "–" for n, peak in zip(sizes, peaks, strict=True)
    ]
    return cells


def print_start_up() -> None:
    def seconds(code: str, **variables: str) -> float:
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", code], check=True, env=os.environ | variables)
        return time.perf_counter() - start

    compileall.compile_dir(FOLDER.parent / "bayespline", quiet=1)  # as installing it does
    needed = "import pandas, numba, scipy.linalg, scipy.optimize, scipy.interpolate"
    ours, theirs = np.median([(seconds("import bayespline"), seconds(needed)) for _ in range(9)], axis=0)
    print(f"Import: {ours:.2f} s, {ours / theirs:.2f} times that of pandas, Numba and SciPy.")
    code = (
        "import bayespline as bs\nfor a0 in (0, 1):\n"
        "    bs.smooth(range(6), [1, 3, 2, 5, 4, 7], penalty=bs.Penalty(a0, 0, 1)).predict([0.5])"
    )
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (seconds(code, NUMBA_CACHE_DIR=cache) for _ in range(2))
    print(f"Compiling the kernels of both recurrences, once: {cold - warm:.1f} s.")


def plot(sizes: list[int], runs: dict[str, list[Run]], path: str) -> None:
    import matplotlib.pyplot as plt

    from bayespline.plots.style import COLOURS, GREY, MARKERS

    figure, axes = plt.subplots(1, 2, figsize=(9, 4.2), layout="constrained")
    shown = [name for name in runs if name not in OURS[1:]]
    for name, colour, marker in zip(shown, [*COLOURS, GREY, "saddlebrown"], MARKERS + "X<", strict=False):
        style = {"linewidth": 2.5, "zorder": 3} if name in OURS else {"linewidth": 1, "linestyle": "--"}
        for k, axis in enumerate(axes):
            values = [one[k] for one in runs[name]]
            axis.loglog(
                sizes, values, color=colour, marker=marker, markersize=5, label=None if k else name, **style
            )
    for axis, label in zip(axes, ["seconds", "root mean squared error"], strict=True):
        axis.set(xlabel="rows", ylabel=label)
        axis.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--peers", default=sys.executable)
    parser.add_argument("--largest", type=float, default=1e7)
    parser.add_argument("--limit", type=float, default=100)
    parser.add_argument("--plot")
    parser.add_argument("--only", nargs="+", choices=NAMES[1:], help="time these alone beside ours")
    options = parser.parse_args()
    sizes = [10**k for k in range(3, 8) if 10**k <= options.largest]
    names = [NAMES[0], *options.only] if options.only else NAMES
    runs = measure(names, sizes, options.peers, options.limit)
    print_table(sizes, {name: list(map(str, own)) for name, own in runs.items()})
    print_table(sizes, ratios(sizes, runs))
    if not options.only:
        print_start_up()
    if options.plot:
        plot(sizes, runs, options.plot)


if __name__ == "__main__":
    main()
