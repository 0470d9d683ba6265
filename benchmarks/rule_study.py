"""The studies of docs/study.md: print their tables in Markdown, and draw the figure of the first.

python benchmarks/rule_study.py [--replicates 200] [--jobs N] [--figure docs/figures/study.png]
python benchmarks/rule_study.py --serial [--replicates 100] [--jobs N]
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bayespline as bs

SIGNALS = {
    "line": lambda x: 2 * x - 1,
    "wave": lambda x: np.sin(2 * np.pi * x),
    "peak": lambda x: 2 * np.exp(-(((x - 0.5) / 0.05) ** 2)),
    "chirp": lambda x: np.sin(8 * np.pi * x**2),
}
METHODS = {"reml": "REML", "sure": "SURE", "gcv": "GCV", "posterior": "Posterior"}
SERIAL_METHODS = {"reml": "REML", "gcv": "GCV"} | {
    f"{key} ar1": f"{name}, AR1" for key, name in METHODS.items()
}
FIGURE = Path(__file__).parents[1] / "docs" / "figures" / "study.png"


def simulate(replicates: int, n_jobs: int | None) -> pd.DataFrame:
    """Four signals, three sizes and two noise levels."""
    options = {"methods": list(METHODS), "replicates": replicates, "seed": 1, "n_jobs": n_jobs}
    return bs.study(SIGNALS, n=[30, 100, 400], sigma_w=[0.1, 0.5], **options)


def simulate_serial(replicates: int, n_jobs: int | None) -> pd.DataFrame:
    """Three signals, two sizes and three φ, with methods that ignore the correlation and that estimate it.

    The posterior takes most of the time, so it gets the first quarter of the replicates.
    """
    signals = {name: SIGNALS[name] for name in ("line", "wave", "peak")}
    run = partial(bs.study, signals, n=[100, 300], sigma_w=0.3, phi=[0, 0.6, 0.8], seed=1, n_jobs=n_jobs)
    ignoring = run(methods=["reml", "gcv"], replicates=replicates)
    rules = run(methods=["reml", "sure", "gcv"], correlation="ar1", replicates=replicates)
    posterior = run(methods="posterior", correlation="ar1", replicates=max(replicates // 4, 2))
    estimating = pd.concat([rules, posterior])
    estimating["method"] += " ar1"
    return pd.concat([ignoring, estimating], ignore_index=True)


def mean_and_error(values: pd.Series, rows: pd.DataFrame) -> tuple[float, float]:
    """The mean over equally large settings, whose Monte Carlo error comes from within each."""
    errors = values.groupby([rows["n"], rows["sigma_w"]]).sem()
    return values.mean(), np.sqrt((errors**2).sum()) / len(errors)


def geometric_mean(rows: pd.DataFrame, score: str) -> str:
    """With its standard error, by the delta method, rounded up."""
    mean, error = mean_and_error(np.log(rows[score]), rows)
    return f"{np.exp(mean):.2f} ± {np.ceil(100 * np.exp(mean) * error) / 100:.2f}"


def percentage(rows: pd.DataFrame, score: str) -> str:
    """The mean, with its standard error."""
    return "{:.1f} ± {:.1f}".format(*mean_and_error(100 * rows[score], rows))


def markdown(
    title: str, table: pd.DataFrame, score: str, keys: list[str], methods: dict[str, str] = METHODS
) -> Iterator[str]:
    """One score, with a row for each combination of `keys` and a column for each method."""
    cell = geometric_mean if score == "inefficiency" else percentage
    yield f"\n{title}\n"
    yield f"| {' | '.join([*keys, *methods.values()])} |"
    yield "|---" * (len(keys) + len(methods)) + "|"
    for labels, group in table.groupby(keys, sort=False):
        cells = [cell(group[group["method"] == method], score) for method in methods]
        yield f"| {' | '.join([*map(str, labels), *cells])} |"


def independent_tables(table: pd.DataFrame) -> Iterator[str]:
    """By signal and n, over both noise levels; at 30 rows by noise level; and the share of bad fits."""
    yield from markdown("Inefficiency", table, "inefficiency", ["signal", "n"])
    yield from markdown(
        "Inefficiency at 30 rows", table.query("n == 30"), "inefficiency", ["signal", "sigma_w"]
    )
    yield from markdown("Coverage, %", table, "coverage", ["signal", "n"])
    yield from markdown(
        "Inefficiency above 5, %", table.assign(bad=table["inefficiency"] > 5), "bad", ["signal"]
    )


def serial_tables(table: pd.DataFrame) -> Iterator[str]:
    """By signal and φ, over both sizes."""
    yield from markdown("Inefficiency", table, "inefficiency", ["signal", "phi"], SERIAL_METHODS)
    yield from markdown("Coverage, %", table, "coverage", ["signal", "phi"], SERIAL_METHODS)


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare REML, SURE, GCV and the posterior by simulation.")
    parser.add_argument("--serial", action="store_true", help="under serial noise")
    parser.add_argument("--replicates", type=int, help="by default 200, or 100 with --serial")
    parser.add_argument("--jobs", type=int, help="the number of workers")
    parser.add_argument("--figure", type=Path, default=FIGURE)
    options = parser.parse_args()
    if options.serial:
        print(*serial_tables(simulate_serial(options.replicates or 100, options.jobs)), sep="\n")
        return
    table = simulate(options.replicates or 200, options.jobs)
    print(*independent_tables(table), sep="\n")
    options.figure.parent.mkdir(parents=True, exist_ok=True)
    bs.plots.study(table)[0, 0].figure.savefig(options.figure, dpi=100)


if __name__ == "__main__":
    main()
