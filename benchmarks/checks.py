"""How often the checks raise a false alarm, and how often they catch a fault. Prints Markdown tables.

python benchmarks/checks.py [trials]
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable

import numpy as np
import pandas as pd

import bayespline as bs

Trial = Callable[[np.random.Generator], pd.DataFrame]

SIGNALS = {
    "line": lambda x: x,
    "wave": lambda x: np.sin(2 * np.pi * x),
    "peak": lambda x: 2 * np.exp(-0.5 * ((x - 0.5) / 0.05) ** 2),
}
SD = 0.3


def serial_noise(rng: np.random.Generator, shape: tuple[int, ...], phi: float) -> np.ndarray:
    noise = rng.normal(size=shape)
    for i in range(1, shape[-1]):
        noise[..., i] = phi * noise[..., i - 1] + np.sqrt(1 - phi**2) * noise[..., i]
    return noise


def noise_with(fault: str, rng: np.random.Generator, x: np.ndarray) -> np.ndarray:
    noise = serial_noise(rng, x.shape, 0.6 if fault == "serial" else 0.0)
    if fault == "spread":
        noise *= 3**x / 2
    if fault == "outliers":
        noise.flat[rng.integers(noise.size)] = 8
    return SD * noise


def one_smooth(signal: str, rows: int, fault: str = "") -> Trial:
    def trial(rng: np.random.Generator) -> pd.DataFrame:
        x = np.linspace(0, 1, rows)
        return bs.smooth(x, SIGNALS[signal](x) + noise_with(fault, rng, x)).check()

    return trial


def failures(trial: Trial, trials: int) -> pd.DataFrame:
    """A row for each trial, and a column for each check."""
    return pd.DataFrame([~trial(np.random.default_rng(seed)).passed for seed in range(trials)])


def false_alarms(trials: int) -> None:
    cases = {f"`smooth`, {name}, {n} rows": one_smooth(name, n) for name in SIGNALS for n in (30, 100, 300)}
    names = ["serial", "spread", "outliers", "dispersion", "smoothness"]
    print(f"| The model is right | {' | '.join(names)} | any |\n|---|{'---|' * (len(names) + 1)}")
    for name, trial in cases.items():
        failed = failures(trial, trials)
        shares = [f"{failed[check].mean():.1%}" if check in failed else "" for check in names]
        print(f"| {name} | {' | '.join(shares)} | {failed.any(axis=1).mean():.1%} |", flush=True)


def faults_caught(trials: int) -> None:
    faults = ("serial", "spread", "outliers")
    cases = {f"`smooth`, {name}": [one_smooth(name, 300, fault) for fault in faults] for name in SIGNALS}
    print("\n| 300 rows | φ = 0.6 | the sd triples | one row 8 sd out |\n|---|---|---|---|")
    for name, own in cases.items():
        caught = [failures(trial, trials)[fault].mean() for fault, trial in zip(faults, own, strict=True)]
        print(f"| {name} | {' | '.join(f'{share:.1%}' for share in caught)} |", flush=True)


def printing() -> None:
    print("\n| Fit | Rows | Fitting, s | First printing, s |\n|---|---|---|---|")
    for rows in (1000, 10_000, 100_000, 1_000_000):
        rng = np.random.default_rng(rows)
        data = pd.DataFrame({"x": rng.uniform(size=rows), "g": rng.integers(rows // 10, size=rows)})
        data["y"] = np.sin(7 * data.x) + rng.normal(size=rows)
        for name, fitter in {"`smooth`": lambda data: bs.smooth("x", "y", data=data)}.items():
            start = time.process_time()
            fit = fitter(data)
            fitted = time.process_time()
            str(fit)
            print(f"| {name} | {rows:,} | {fitted - start:.3f} | {time.process_time() - fitted:.3f} |")


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    false_alarms(count)
    faults_caught(count // 2)
    printing()
