"""Time a model of correlated slopes, on few rows and on many, beside lmer, mixedlm and mixedlm-rs.

    python benchmarks/slopes.py [--peers PYTHON]

lmer needs Rscript with lme4, and PYTHON is an interpreter that has the other two. Each time is the
median of repeated fits from a formula and a table, in CPU seconds.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent


def many_groups() -> pd.DataFrame:
    """100,000 rows in 10,000 groups."""
    rng = np.random.default_rng(1)
    g = np.repeat(np.arange(10_000), 10)
    x = rng.normal(size=len(g))
    intercepts, slopes = rng.multivariate_normal([1, 2], [[1, 0.2], [0.2, 0.25]], 10_000)[g].T
    return pd.DataFrame({"y": intercepts + slopes * x + rng.normal(size=len(g)), "x": x, "g": g})


def timed(command: list[str]) -> tuple[float, float] | None:
    """The seconds and the loglik that a job prints, or None if it cannot run."""
    try:
        done = subprocess.run(command, capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    seconds, loglik = map(float, done.stdout.split()[-2:])
    return seconds, loglik


def main() -> None:
    parser = argparse.ArgumentParser(description="Time y ~ x + (x | g) beside its peers.")
    parser.add_argument("--peers", default=sys.executable, metavar="PYTHON")
    options = parser.parse_args()
    job = str(HERE / "slopes_job.py")
    commands = {
        "bayespline": [sys.executable, job, "bayespline"],
        "lmer": ["Rscript", str(HERE / "slopes.R")],
        "mixedlm": [options.peers, job, "mixedlm"],
        "mixedlm-rs": [options.peers, job, "mixedlm_rs"],
    }
    sleep = pd.read_csv(HERE.parent / "data" / "sleepstudy.csv")
    cases = {
        "sleepstudy": (sleep.rename(columns={"Reaction": "y", "Days": "x", "Subject": "g"}), 101),
        "100,000 rows in 10,000 groups": (many_groups(), 5),
    }
    print("| Data | Package | Time | ÷ ours | loglik |\n|---|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows.csv"
        for case, (table, repeats) in cases.items():
            table.to_csv(path, index=False)
            runs = {name: timed([*command, str(path), str(repeats)]) for name, command in commands.items()}
            ours = runs["bayespline"]
            if ours is None:
                raise RuntimeError("bayespline's own fit failed.")
            for name, run in runs.items():
                cells = (
                    "not run | |"
                    if run is None
                    else f"{1e3 * run[0]:.1f} ms | {run[0] / ours[0]:.2f} | {run[1]:.4f}"
                )
                print(f"| {case} | {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
