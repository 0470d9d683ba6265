"""Time importance sampling beside the collapsed NUTS, and beside a large fit. Prints Markdown tables.

python benchmarks/posterior_importance.py [nuts] [large] [--draws 1000]

Times are processor seconds. A rate is the effective draws a second, for NUTS those of its worst variable.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayespline as bs

DATA = Path(__file__).parents[1] / "data"
MODELS = [
    ("airquality", "Ozone ~ s(Temp) + s(Wind) + (1 | Month)"),
    ("sleepstudy", "Reaction ~ Days + (Days | Subject)"),
    ("chickweight", "log(weight) ~ Diet + s(Time, by=Diet) + (Time | Chick)"),
]


def timed(job: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.process_time()
    return job(*arguments, **options), time.process_time() - start


def nuts_rate(fit: bs.GammFit, draws: int) -> float:
    """Of one chain, from its first step of tuning to its last draw. That leaves out compiling."""
    import arviz as az

    clock = []
    options = {"chains": 1, "tune": draws, "draws": draws, "progressbar": False, "seed": 1}
    post = bs.posterior(
        fit, method="collapsed", callback=lambda **_: clock.append(time.process_time()), **options
    )
    fewest = min(float(az.ess(column.to_numpy()[None])) for _, column in post.to_frame().items())
    return fewest / (clock[-1] - clock[0])


def beside_nuts(draws: int) -> None:
    print("| Model | Seconds | Effective draws | Rate | NUTS's rate | Ratio |\n|---|--:|--:|--:|--:|--:|")
    for file, formula in MODELS:
        table = pd.read_csv(DATA / f"{file}.csv", dtype={"Diet": str}).dropna()
        fit = bs.gamm(formula, table)
        post, seconds = timed(bs.posterior, fit, method="importance", seed=1)
        ours = post.effective_draws / seconds
        theirs = nuts_rate(fit, draws)
        cells = (
            f"{seconds:.2f} | {post.effective_draws:,.0f} | {ours:,.0f} | {theirs:.1f} | {ours / theirs:.0f}"
        )
        print(f"| {file} | {cells} |", flush=True)


def beside_a_large_fit() -> None:
    rng = np.random.default_rng(1)
    rows = 100_000
    table = pd.DataFrame({name: rng.random(rows) for name in "abc"}).assign(g=rng.integers(500, size=rows))
    curves = np.sin(6 * table.a) + table.b**2 + np.cos(9 * table.c)
    table["y"] = curves + rng.normal(size=500)[table.g] + rng.normal(size=rows)
    fits, times = zip(
        *(timed(bs.gamm, "y ~ s(a) + s(b) + s(c) + (1 | g)", table) for _ in range(3)), strict=True
    )
    post, seconds = timed(bs.posterior, fits[0], method="importance", seed=1)
    print(
        f"100,000 rows, 3 smooths and 500 subjects: {post.effective_draws:,.0f} effective draws in "
        f"{seconds:.1f} s, {seconds / np.median(times):.0f} times the fit's {np.median(times):.2f} s."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["nuts", "large"])
    parser.add_argument("--draws", type=int, default=1000, help="of NUTS, after as many steps of tuning")
    options = parser.parse_args()
    if "nuts" in options.parts:
        beside_nuts(options.draws)
    if "large" in options.parts:
        beside_a_large_fit()


if __name__ == "__main__":
    main()
