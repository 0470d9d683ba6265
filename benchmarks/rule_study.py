"""The study of docs/study.md: print its tables in Markdown, and draw its figure.

python benchmarks/rule_study.py [--replicates 200] [--jobs N] [--figure docs/figures/study.png]
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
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
FIGURE = Path(__file__).parents[1] / "docs" / "figures" / "study.png"


def simulate(replicates: int, n_jobs: int | None) -> pd.DataFrame:
    """Four signals, three sizes and two noise levels."""
    options = {"methods": list(METHODS), "replicates": replicates, "seed": 1, "n_jobs": n_jobs}
    return bs.study(SIGNALS, n=[30, 100, 400], sigma_w=[0.1, 0.5], **options)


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


def markdown(table: pd.DataFrame) -> Iterator[str]:
    """By signal and n, over both noise levels; then the share of bad fits, by signal."""
    table = table.assign(bad=table["inefficiency"] > 5)
    for title, score, cell, keys in [
        ("Inefficiency", "inefficiency", geometric_mean, ["signal", "n"]),
        ("Coverage, %", "coverage", percentage, ["signal", "n"]),
        ("Inefficiency above 5, %", "bad", percentage, ["signal"]),
    ]:
        yield f"\n{title}\n"
        yield f"| {' | '.join([*keys, *METHODS.values()])} |"
        yield "|---" * (len(keys) + len(METHODS)) + "|"
        for labels, group in table.groupby(keys, sort=False):
            cells = [cell(group[group["method"] == method], score) for method in METHODS]
            yield f"| {' | '.join([*map(str, labels), *cells])} |"


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare REML, SURE, GCV and the posterior by simulation.")
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--jobs", type=int, help="the number of workers")
    parser.add_argument("--figure", type=Path, default=FIGURE)
    options = parser.parse_args()
    table = simulate(options.replicates, options.jobs)
    print(*markdown(table), sep="\n")
    options.figure.parent.mkdir(parents=True, exist_ok=True)
    bs.plots.study(table)[0, 0].figure.savefig(options.figure, dpi=100)


if __name__ == "__main__":
    main()
