"""How often the checks raise a false alarm, and how often they catch a fault. Prints Markdown tables.

python benchmarks/checks.py [trials, by default 100]
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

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


def panel(rng: np.random.Generator, subjects: int, times: int) -> pd.DataFrame:
    """Subjects in two arms, with a wave and their own level in `eta`."""
    g = np.repeat(np.arange(subjects), times)
    x = np.tile(np.linspace(0, 1, times), subjects)
    eta = SIGNALS["wave"](x) + g % 2 + rng.normal(0, 0.5, subjects)[g]
    return pd.DataFrame({"g": g, "x": x, "arm": g % 2, "eta": eta})


def subjects(count: int, times: int, fault: str = "", groups: str = "(1 | g)", **noise: Any) -> Trial:
    def trial(rng: np.random.Generator) -> pd.DataFrame:
        data = panel(rng, count, times)
        data["y"] = data.eta + noise_with(fault, rng, data.x.to_numpy().reshape(count, times)).ravel()
        return bs.gamm(f"y ~ s(x) + C(arm) + {groups}", data, **noise).check()

    return trial


RESPONSES: dict[str, tuple[str, str, Callable[[np.random.Generator, np.ndarray], np.ndarray]]] = {
    "binary": ("binomial", "y", lambda rng, eta: rng.binomial(1, expit(eta))),
    "binomial of 10": ("binomial", "cbind(y, 10 - y)", lambda rng, eta: rng.binomial(10, expit(eta))),
    "Poisson, mean 0.5": ("poisson", "y", lambda rng, eta: rng.poisson(np.exp(eta - 1.7))),
    "Poisson, mean 8": ("poisson", "y", lambda rng, eta: rng.poisson(np.exp(eta + 1.1))),
    "negative binomial": ("negative_binomial", "y", lambda rng, eta: rng.poisson(rng.gamma(2, np.exp(eta)))),
    "gamma": ("gamma", "y", lambda rng, eta: rng.gamma(3, np.exp(eta))),
    "Student": ("student", "y", lambda rng, eta: eta + SD * rng.standard_t(3, len(eta))),
}


def in_family(name: str) -> Trial:
    family, response, draw = RESPONSES[name]

    def trial(rng: np.random.Generator) -> pd.DataFrame:
        data = panel(rng, 30, 10)
        data["y"] = draw(rng, data.eta.to_numpy())
        return bs.gamm(f"{response} ~ s(x) + C(arm) + (1 | g)", data, family=family).check()

    return trial


def failures(trial: Trial, trials: int) -> pd.DataFrame:
    """A row for each trial, and a column for each check."""
    return pd.DataFrame([~trial(np.random.default_rng(seed)).passed for seed in range(trials)])


def false_alarms(trials: int) -> None:
    cases = {f"`smooth`, {name}, {n} rows": one_smooth(name, n) for name in SIGNALS for n in (30, 100, 300)}
    cases |= {
        "`(1 \\| g)`, 30 × 10 rows": subjects(30, 10),
        "`(x \\| g)`, 60 × 5 rows": subjects(60, 5, groups="(x | g)"),
        "φ = 0.6, with `correlation`": subjects(30, 10, "serial", correlation=bs.AR1(by="g")),
        "the sd triples, with `sigma`": subjects(30, 10, "spread", sigma="~ x"),
    }
    cases |= {f"{name}, 30 × 10 rows": in_family(name) for name in RESPONSES}
    names = ["serial", "spread", "outliers", "dispersion", "smoothness"]
    print(f"| The model is right | {' | '.join(names)} | any |\n|---|{'---|' * (len(names) + 1)}")
    for name, trial in cases.items():
        failed = failures(trial, trials)
        shares = [f"{failed[check].mean():.1%}" if check in failed else "" for check in names]
        print(f"| {name} | {' | '.join(shares)} | {failed.any(axis=1).mean():.1%} |", flush=True)


def faults_caught(trials: int) -> None:
    faults = ("serial", "spread", "outliers")
    cases = {f"`smooth`, {name}": [one_smooth(name, 300, fault) for fault in faults] for name in SIGNALS}
    cases["`(1 \\| g)`, 15 × 20 rows"] = [subjects(15, 20, fault) for fault in faults]
    print("\n| 300 rows | φ = 0.6 | the sd triples | one row 8 sd out |\n|---|---|---|---|")
    for name, own in cases.items():
        caught = [failures(trial, trials)[fault].mean() for fault, trial in zip(faults, own, strict=True)]
        print(f"| {name} | {' | '.join(f'{share:.1%}' for share in caught)} |", flush=True)


def printing() -> None:
    print("\n| Fit | Rows | Fitting, s | First printing, s |\n|---|---|---|---|")
    fitters = {
        "`smooth`": lambda data: bs.smooth("x", "y", data=data),
        "`s(x) + (1 \\| g)`": lambda data: bs.gamm("y ~ s(x) + (1 | g)", data),
    }
    for rows in (1000, 10_000, 100_000, 500_000):
        rng = np.random.default_rng(rows)
        data = pd.DataFrame({"x": rng.uniform(size=rows), "g": rng.integers(rows // 10, size=rows)})
        data["y"] = np.sin(7 * data.x) + rng.normal(size=rows)
        for name, fitter in fitters.items():
            start = time.process_time()
            fit = fitter(data)
            fitted = time.process_time()
            str(fit)
            print(f"| {name} | {rows:,} | {fitted - start:.3f} | {time.process_time() - fitted:.3f} |")


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    false_alarms(count)
    faults_caught(count)
    printing()
