"""Time the command on a large CSV with --out, beside pandas, and print a Markdown table.

    python benchmarks/large_file.py [--rows ROWS]

The command reads the file, fits one smooth, prints its report and writes the rows with six more columns.
pandas reads the same file and writes a table of the same shape, and fits nothing. Each has a process to
itself, whose processor time and peak memory include Python's start. It needs Linux or macOS.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

PANDAS = """
import sys, numpy as np, pandas as pd
table = pd.read_csv(sys.argv[1])
table[list("abcdef")] = np.random.default_rng(0).normal(size=(len(table), 6))
table.to_csv(sys.argv[2], index=False)
"""
TABLES = {
    "numbers": "x and y at full precision",
    "record": "times, a site, a flag, and y to 3 decimals",
}


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def write_input(path: Path, kind: str, rows: int) -> None:
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(0)
    x = rng.uniform(size=rows) if kind == "numbers" else np.linspace(0, 1, rows)
    table = pd.DataFrame({"x": x, "y": np.sin(8 * x) + rng.normal(0, 0.3, rows)})
    if kind == "record":
        table["x"] = pd.date_range("2020-01-01", periods=rows, freq="min")
        table["y"] = table["y"].round(3)
        table["site"] = rng.choice(["North Pier", "Harbour", "Outer Buoy"], rows)
        table["flag"] = rng.choice(["", "checked"], rows)
    table.to_csv(path, index=False)


def cost(*arguments: str | Path) -> Cost:
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    unit = 1 if sys.platform == "darwin" else 1024
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows = parser.parse_args().rows
    print(f"| {rows:,} rows of | The command | pandas | Ratio of times |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "in.csv")
        target = Path(folder, "out.csv")
        command = ["-m", "bayespline", "fit", source, "--x", "x", "--y", "y", "--out", target]
        for kind, description in TABLES.items():
            # A child inherits its parent's peak memory, so this process never holds the table.
            with ProcessPoolExecutor(1) as writer:
                writer.submit(write_input, source, kind, min(rows, 30_000)).result()
                cost(*command)  # compiles the kernels, if they are not cached
                writer.submit(write_input, source, kind, rows).result()
            ours = cost(*command)
            theirs = cost("-c", PANDAS, source, target)
            shown = " | ".join(f"{each.seconds:.1f} s, {each.megabytes:.0f} MB" for each in (ours, theirs))
            print(f"| {description} | {shown} | {ours.seconds / theirs.seconds:.2f} |", flush=True)


if __name__ == "__main__":
    main()
