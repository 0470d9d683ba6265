"""How often `bs.linearity_test` finds a curve in a straight line, at the 5% level, under serial noise.

python benchmarks/studies_level.py [--trials 500]
"""

from __future__ import annotations

import argparse
import itertools
import math

import numpy as np
from scipy.linalg import cholesky, toeplitz

import bayespline as bs

LEVEL = 0.05
TARGET = 0.08
TARGET_CASES = list(itertools.product([100, 300], [0, 0.6, 0.8]))
SHORT_SERIES = [(100, 0.95), (30, 0.8), (30, 0.95)]
"""Rows and φ for which the noise stays correlated over much of the series. They have no target."""


def rejected(n: int, phi: float, trials: int, correlation: str | None) -> float:
    """The share of lines, on even x, whose p-value is at most `LEVEL`."""
    rng = np.random.default_rng([n, round(100 * phi)])
    x = np.linspace(0, 1, n)
    lines = x + rng.standard_normal((trials, n)) @ cholesky(toeplitz(phi ** np.arange(n)))
    fits = (bs.smooth(x, y, correlation=correlation) for y in lines)
    return float(np.mean([bs.linearity_test(fit, draws=199, seed=rng).pvalue <= LEVEL for fit in fits]))


def percentage(share: float, trials: int) -> str:
    """With its standard error."""
    return f"{100 * share:.1f} ± {100 * math.sqrt(share * (1 - share) / trials):.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description="The level of the test of linearity under serial noise.")
    parser.add_argument("--trials", type=int, default=500, help="a fifth as many are run without correlation")
    trials = parser.parse_args().trials
    fewer = max(trials // 5, 1)
    print(f'| Rows | φ | Rejected with `correlation="ar1"`, % | Without, % | At most {TARGET:.0%} |')
    print("|---|---|---|---|---|")
    for n, phi in TARGET_CASES + SHORT_SERIES:
        share = rejected(n, phi, trials, "ar1")
        without = rejected(n, phi, fewer, None)
        verdict = "met" if share <= TARGET else "MISSED"
        if (n, phi) in SHORT_SERIES:
            verdict = "no target"
        print(
            f"| {n} | {phi} | {percentage(share, trials)} | {percentage(without, fewer)} | {verdict} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
