"""How often a 95% band covers the true curve under serial noise, as a Markdown table.

python benchmarks/serial_coverage.py [--trials 60] [--seed 1]

x is even on [0, 1], and the noise is AR(1) with sd 0.3. The trials take the three signals in turn. A trial's
coverage is the share of its rows at which the band holds the signal.
"""

from __future__ import annotations

import argparse

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import bayespline as bs

SIGNALS = {
    "line": lambda x: 2 * x,
    "wave": lambda x: np.sin(8 * x),
    "peak": lambda x: 2 * np.exp(-(((x - 0.5) / 0.06) ** 2)),
}


def serial_noise(rows: int, phi: float, rng: np.random.Generator) -> np.ndarray:
    shocks = rng.normal(0, 0.3, rows)
    shocks[1:] *= np.sqrt(1 - phi**2)
    return lfilter([1], [1, -phi], shocks)


def trial(signal: str, rows: int, phi: float, rng: np.random.Generator) -> dict[str, float]:
    """The coverage of each band."""
    x = np.linspace(0, 1, rows)
    truth = SIGNALS[signal](x)
    y = truth + serial_noise(rows, phi, rng)
    fit = bs.smooth(x, y, correlation="ar1")
    laws = {"posterior": bs.posterior(fit, draws=1), "REML": fit, "independent": bs.smooth(x, y)}
    bands = {name: law.predict() for name, law in laws.items()}
    return {
        name: np.mean((band["lower"] <= truth) & (truth <= band["upper"])) for name, band in bands.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=60, help="for each number of rows and each φ")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    signals = np.resize(list(SIGNALS), options.trials)
    print(f"| Rows | φ | Posterior | Of the {', '.join(SIGNALS)} | REML with φ | REML without |")
    print("|--:|--:|--:|--:|--:|--:|")
    for rows in (100, 300):
        for phi in (0, 0.6, 0.8):
            found = 100 * pd.DataFrame([trial(signal, rows, phi, rng) for signal in signals], index=signals)
            mean = found.mean()
            cells = [
                f"{mean['posterior']:.1f}% ± {found['posterior'].sem():.1f}",
                ", ".join(f"{found['posterior'][signal].mean():.0f}%" for signal in SIGNALS),
                f"{mean['REML']:.1f}%",
                f"{mean['independent']:.1f}%",
            ]
            print(f"| {rows} | {phi} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
