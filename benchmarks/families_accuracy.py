"""How right the families' fits are on simulated data, as Markdown tables.

python benchmarks/families_accuracy.py [coverage] [codes] [laplace]
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special, stats

import bayespline as bs
from bayespline.noise.families import read_family

REPLICATES = 100
ROWS = 300

CASES = {  # the family, its shape and scale, and the level of the linear predictor, and the rows
    "binary, 300 rows": ("binomial", {}, 0, 300),
    "binary, 1,000 rows": ("binomial", {}, 0, 1000),
    "Poisson": ("poisson", {}, 1, 300),
    "negative binomial, shape 3": ("negative_binomial", {"shape": 3}, 1, 300),
    "gamma, shape 3": ("gamma", {"shape": 3}, 0, 300),
    "Student, 3 degrees of freedom": ("student", {"shape": 3, "scale": 0.4}, 0, 300),
}


def covered(band: pd.DataFrame, truth: np.ndarray) -> float:
    return float(np.mean((band["lower"] <= truth) & (truth <= band["upper"])))


def coverage() -> Iterator[str]:
    """Of the 95% bands of `y ~ s(x, k=20) + (1 | g)`, for a sine wave and 15 levels of sd 0.5."""
    yield "| Response | The curve | Each row's mean | Prediction interval |\n|---|---|---|---|"
    for case, (name, values, level, rows) in CASES.items():
        family = replace(read_family(name, None), **values)
        rng = np.random.default_rng(1)
        shares = []
        for _ in range(REPLICATES):
            table = pd.DataFrame({"x": rng.uniform(size=rows), "g": np.arange(rows) % 15})
            curve = np.sin(2 * np.pi * table.x.to_numpy())
            eta = level + curve + rng.normal(0, 0.5, 15)[table.g]
            y, new = (family.draw(eta, np.ones(rows), rng) for _ in range(2))
            fit = bs.gamm("y ~ s(x, k=20) + (1 | g)", table.assign(y=y), family=name)
            of_curve = covered(fit.effect("s(x)", table.x), curve - curve.mean())
            of_new = covered(fit.predict(table[:30], interval="prediction"), new[:30])
            shares.append([of_curve, covered(fit.predict(scale="link"), eta), of_new])
        yield f"| {case} | " + " | ".join(f"{share:.1%}" for share in np.mean(shares, axis=0)) + " |"


def codes() -> Iterator[str]:
    """Student's fit to a sine wave with Gaussian noise of sd 0.3, when 2% of the rows hold a code."""
    yield "| Code | Error over the clean Gaussian fit's | Coverage | Degrees of freedom |\n|---|---|---|---|"
    for code in (15, -99, 9999, 1e9):
        rng = np.random.default_rng(2)
        results = []
        for _ in range(REPLICATES // 2):
            x = rng.uniform(size=ROWS)
            truth = np.sin(7 * x)
            y = truth + rng.normal(0, 0.3, ROWS)
            clean = bs.gamm("y ~ s(x, k=20)", {"x": x, "y": y})
            y[: ROWS // 50] = code
            robust = bs.gamm("y ~ s(x, k=20)", {"x": x, "y": y}, family="student")
            errors = [np.mean((fit.fitted - truth) ** 2) for fit in (clean, robust)]
            results.append([*errors, covered(robust.predict(), truth), robust.shape])
        clean_error, robust_error, share, shape = np.mean(results, axis=0)
        yield f"| {code:g} | {np.sqrt(robust_error / clean_error):.2f} | {share:.1%} | {shape:.1f} |"


def chances(size: int, intercept: np.ndarray, sd: float) -> np.ndarray:
    """Of 0 to `size` successes in a group, with its effect integrated out on a fine grid."""
    z = np.linspace(-8, 8, 161)
    p = special.expit(intercept[:, None] + sd * z)
    return stats.binom.pmf(np.arange(size + 1)[:, None, None], size, p) @ (stats.norm.pdf(z) * 0.1)


def laplace(groups: int = 1000) -> Iterator[str]:
    """Laplace's sd of binary groups, beside the median of the hierarchical posterior under flat priors.

    Each count of successes occurs as often as expected, at an intercept of −1. The posterior is
    integrated on a grid.
    """
    yield "| Rows in a group | True sd | Posterior | Laplace | Error |\n|---|---|---|---|---|"
    intercepts = np.linspace(-1.6, -0.4, 49)
    for size in (2, 3, 5, 10, 30):
        for true_sd in (1, 2):
            counts = np.rint(groups * chances(size, np.array([-1.0]), true_sd)[:, 0]).astype(int)
            sds = true_sd * np.linspace(0.2, 1.8, 81)
            logliks = np.array([counts @ np.log(chances(size, intercepts, sd)) for sd in sds])
            masses = special.softmax(special.logsumexp(logliks, axis=1))
            exact = np.interp(0.5, np.cumsum(masses) - masses / 2, sds)
            won = np.repeat(np.arange(size + 1), counts)
            table = {"won": won, "lost": size - won, "g": np.arange(len(won))}
            fit = bs.gamm("cbind(won, lost) ~ (1 | g)", table, family="binomial")
            sd = np.sqrt(fit.random_covariance["g"].iloc[0, 0])
            yield f"| {size} | {true_sd} | {exact:.2f} | {sd:.2f} | {sd / exact - 1:+.0%} |"


if __name__ == "__main__":
    parts = {"coverage": coverage, "codes": codes, "laplace": laplace}
    for part in sys.argv[1:] or parts:
        for line in parts[part]():
            print(line, flush=True)
        print()
