"""Count how often `gamm` misses the highest peak that brute force finds, on the tests' awkward designs.

python benchmarks/peaks.py [--designs N] [--first SEED]
"""

from __future__ import annotations

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np

import bayespline as bs

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import awkward


def main() -> None:
    parser = argparse.ArgumentParser(description="Count the peaks that gamm misses.")
    parser.add_argument("--designs", type=int, default=100, help="of each kind")
    parser.add_argument("--first", type=int, default=1000, help="the first seed; the tests take those from 0")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", ".*probably too small")
    print("| Model | Designs | Brute force is higher | Ours is higher by 0.1 |\n|---|--:|--:|--:|")
    for kind in awkward.KINDS:
        gaps = []
        for seed in range(options.first, options.first + options.designs):
            formula, table = kind(np.random.default_rng(seed))
            method = ("reml", "ml")[seed % 2]
            found = awkward.brute_force(formula, table, method, points=600, rounds=9)
            gaps.append(bs.gamm(formula, table, method=method).loglik - found)
        missed = sum(gap < -1e-5 for gap in gaps)
        ahead = sum(gap > 0.1 for gap in gaps)
        shown = formula.replace("|", r"\|")
        print(f"| `{shown}` | {len(gaps)} | {missed} | {ahead} |", flush=True)


if __name__ == "__main__":
    main()
