"""How often each kind of test rejects a true null hypothesis at the 5% level.

A fixed effect's 95% interval covers the truth exactly when its t test does not reject.

python benchmarks/levels.py [--times 1] [--only TEXT]
"""

from __future__ import annotations

import argparse
import math
import time
import warnings
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import chi2

import bayespline as bs
from bayespline.additive.estimate import Estimate
from bayespline.additive.fit import estimate_of, fit_of
from bayespline.additive.inference import variances
from bayespline.additive.inference.tables import Inference
from bayespline.additive.model import Model
from bayespline.studies.comparison.bootstrap import NestedPair, null_statistics

LEVEL = 0.05
TARGET = (0.02, 0.07)
SERIAL = bs.AR1("t", by="g")

variances.DRAWS = 499  # of each simulated null law. Their number does not change the level


class Sampler:
    """One design of 6 groups in two arms, at the times t, whose responses are drawn anew in each trial."""

    def __init__(self, rng: np.random.Generator, sizes: int | list[int]) -> None:
        self.rng = rng
        self.g = np.repeat(np.arange(6), sizes)
        self.x, z = rng.uniform(-1, 1, (2, len(self.g)))
        self.table = pd.DataFrame({"g": self.g, "arm": self.g % 2, "x": self.x, "z": z})
        self.table["t"] = self.table.groupby("g").cumcount()
        self._models: dict[str, Model] = {}

    def noise(self) -> np.ndarray:
        return self.rng.normal(size=len(self.g))

    def effects(self) -> np.ndarray:
        return self.rng.normal(size=6)[self.g]

    def fit(self, y: np.ndarray, terms: str, method: str = "reml", **options: Any) -> bs.GammFit:
        """What `gamm` gives, without building the same columns again."""
        key = f"{terms} {options}"
        if key not in self._models:
            self._models[key] = estimate_of(bs.gamm(f"y ~ {terms}", self.table.assign(y=y), **options)).model
        return fit_of(Estimate.of(self._models[key].with_response(y.astype(float)), method == "reml"))

    def tests(self, fit: bs.GammFit) -> pd.DataFrame:
        """`fit.tests()`, without the checks that it runs for its notes."""
        return Inference(estimate_of(fit)).tests(self.rng, [])


Pvalues = dict[str, float]


def between(sd: float, rows: Sampler) -> Pvalues:
    fit = rows.fit(sd * rows.effects() + rows.noise(), "arm + (1 | g)")
    return {"t of the arm": fit.fixed_effects.pvalue["arm"]}


def varying_slope(rows: Sampler) -> Pvalues:
    fit = rows.fit(rows.effects() + rows.effects() * rows.x + rows.noise(), "x + (x | g)")
    return {"t of the slope": fit.fixed_effects.pvalue["x"]}


def ratio_of_arm(rows: Sampler) -> Pvalues:
    y = rows.effects() + rows.noise()
    fits = rows.fit(y, "(1 | g)", "ml"), rows.fit(y, "arm + (1 | g)", "ml")
    test = bs.likelihood_ratio(*fits)
    small, large = map(estimate_of, fits)
    return {
        "ratio for the arm": test.pvalue,
        "a plain χ², which is not used": chi2.sf(test.statistic, 1),
        "statistic": test.statistic,
        "draw": null_statistics(NestedPair(small, large.model, 0), 1, rows.rng, None)[0],
    }


def no_groups(term: str, rows: Sampler) -> Pvalues:
    y = rows.noise()
    small, large = rows.fit(y, "x + C(t % 3)"), rows.fit(y, f"x + C(t % 3) + {term}")
    pvalues = rows.tests(large).pvalue
    return {
        "F of a factor": pvalues["C(t % 3)"],
        "the group": pvalues["g"],
        "ratio for the group": bs.likelihood_ratio(small, large).pvalue,
    }


def flat(term: str, rows: Sampler, family: str = "gaussian") -> Pvalues:
    y = rows.noise() > 0.25 if family == "binomial" else rows.noise()
    row = rows.tests(rows.fit(y, term, family=family)).iloc[0]
    return {"against zero": row["pvalue"], "against its line": row["pvalue_linear"]}


def serial(rows: Sampler) -> Pvalues:
    root = np.linalg.cholesky(0.6 ** np.abs(np.subtract.outer(range(16), range(16))))
    y = (rows.noise().reshape(6, 16) @ root.T).ravel()
    tests = rows.tests(rows.fit(y, "arm + s(t, k=8)", correlation=SERIAL))
    return {
        "F of the arm": tests.pvalue["arm"],
        "`s(t)` against zero": tests.pvalue["s(t)"],
        "against its line": tests.pvalue_linear["s(t)"],
    }


def plain_noise(rows: Sampler) -> Pvalues:
    y = rows.noise()
    small = rows.fit(y, "x")
    return {
        "ratio for φ": bs.likelihood_ratio(small, rows.fit(y, "x", correlation=SERIAL)).pvalue,
        "ratio for `sigma`": bs.likelihood_ratio(small, rows.fit(y, "x", sigma="~ arm")).pvalue,
    }


def counts(rows: Sampler) -> Pvalues:
    y = rows.rng.poisson(np.exp(1.5 + rows.effects() / 2))
    pvalues = rows.fit(y, "arm + x + (1 | g)", family="poisson").fixed_effects.pvalue
    return {"the arm": pvalues["arm"], "x, within groups": pvalues["x"]}


CASES: dict[str, tuple[Callable[[Sampler], Pvalues], int | list[int], int]] = {
    "Groups of 8 with sd 1": (partial(between, 1), 8, 1000),
    "Groups of 8 with sd 0.4": (partial(between, 0.4), 8, 1000),
    "Groups of 8 with slopes of sd 1": (varying_slope, 8, 600),
    "Groups of 8 with sd 1, by ML": (ratio_of_arm, 8, 500),
    "Groups of 3 to 13 with sd 0": (partial(no_groups, "(1 | g)"), [3, 5, 7, 9, 11, 13], 600),
    "Groups of 8 with sd 0, fitted with slopes": (partial(no_groups, "(x | g)"), 8, 400),
    "96 rows, `s(x)`": (partial(flat, "s(x, k=10)"), 16, 600),
    "96 rows, `s(x, period=2)`": (partial(flat, "s(x, period=2, k=10)"), 16, 400),
    "96 rows, `te(x, z)`": (partial(flat, "te(x, z, k=4)"), 16, 200),
    "96 binary rows, `s(x)`": (partial(flat, "s(x, k=10)", family="binomial"), 16, 300),
    "Series of 16 with φ = 0.6": (serial, 16, 200),
    "Series of 8 with plain noise": (plain_noise, 8, 400),
    "Groups of 8 Poisson counts": (counts, 8, 400),
}
"""Each with the sizes of its groups and its number of trials."""


def pvalues_of(name: str, times: float) -> pd.DataFrame:
    """A row for each trial. One bootstrap draw from each trial is pooled into a null law for all."""
    trial, sizes, count = CASES[name]
    rows = Sampler(np.random.default_rng(zlib.crc32(name.encode())), sizes)
    table = pd.DataFrame([trial(rows) for _ in range(math.ceil(times * count))])
    if "draw" in table:
        draws = table.pop("draw")
        table["ratio by bootstrap"] = [np.mean(draws >= statistic) for statistic in table.pop("statistic")]
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description="The levels of the tests under their null hypotheses.")
    parser.add_argument("--times", type=float, default=1, help="multiplies the numbers of trials")
    parser.add_argument("--only", default="", help="the cases whose names hold this text")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    print("| Data | Test | Trials | Rejected, % | From 2% to 7% |\n|---|---|---|---|---|")
    for name in (name for name in CASES if arguments.only in name):
        for test, pvalues in pvalues_of(name, arguments.times).items():
            share = np.mean(pvalues <= LEVEL)
            error = math.sqrt(share * (1 - share) / len(pvalues))
            verdict = "yes" if TARGET[0] <= share <= TARGET[1] else "no"
            cells = name, test, f"{len(pvalues):,}", f"{100 * share:.1f} ± {100 * error:.1f}", verdict
            print("|", " | ".join(cells), "|", flush=True)
    print(f"\n{time.process_time():.0f} processor seconds")


if __name__ == "__main__":
    main()
