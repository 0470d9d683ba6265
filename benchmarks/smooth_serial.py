"""Time one smooth with φ estimated beside mgcv, and print Markdown tables.

    python benchmarks/smooth_serial.py [--largest ROWS]

The job is to choose λ and φ, fit, and predict a band at 200 points, on y = sin 8x + AR(1) noise of sd 0.3
and φ = 0.6 at even x. Each job has a process to itself, and times are in processor seconds.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import lfilter
from smooth import Run, print_table, run
from smooth_job import SERIAL

LARGEST = {SERIAL: np.inf, "bam, rho by optimize": np.inf, "gamm, corAR1": 1000}
"""The most rows for each job. gamm's time grows as their cube."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--largest", type=float, default=1e6)
    largest = parser.parse_args().largest
    sizes = [10**k for k in range(3, 8) if 10**k <= largest]
    runs: dict[str, list[Run]] = {name: [] for name in LARGEST}
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "data")
        for n in sizes:
            x = np.linspace(0, 1, n)
            noise = lfilter([1], [1, -0.6], np.random.default_rng(1).normal(0, 0.3 * 0.8, n))
            np.stack([x, np.sin(8 * x) + noise]).tofile(data)
            for name, own in runs.items():
                own.append(
                    run(name, data, sys.executable, 900) if n <= LARGEST[name] else Run(failure="not run")
                )
    print_table(sizes, {name: list(map(str, own)) for name, own in runs.items()})

    seconds = {name: np.array([one.seconds for one in own]) for name, own in runs.items()}
    ours = seconds.pop(SERIAL)
    rows = {f"{name} ÷ ours": theirs / ours for name, theirs in seconds.items()}
    rows["Ours ÷ ours at a tenth of the rows"] = np.append(np.nan, ours[1:] / ours[:-1])
    peaks = [one.bytes_a_row for one in runs[SERIAL]]
    rows["Our peak bytes a row"] = np.where(np.array(sizes) >= 10**5, peaks, np.nan)
    print_table(
        sizes, {name: ["–" if np.isnan(v) else f"{v:.1f}" for v in row] for name, row in rows.items()}
    )


if __name__ == "__main__":
    main()
