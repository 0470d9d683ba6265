"""Does the noise's size change with the fitted value, a variable or a factor?

The sizes of the residuals are replaced by their normal scores, as in the test of Fligner and Killeen, so that
outliers and heavy tails raise no alarm. The scores are regressed on each candidate in turn.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri

from bayespline.checks.finding import LEVEL, Finding
from bayespline.checks.residuals import Residuals

FITTED = "the fitted value"

_MOST_ROWS = 20_000
_ROWS_IN_A_LEVEL = 5
_WAVES = (1, 4, 10)
"""How many cosines of a variable's rank are tried: for a trend, a hump, and a short burst."""
_LEAST_RATIO = 1.25
"""A smaller change of the sd hardly moves a band, however certain many rows make it."""


@dataclass(frozen=True)
class Dependence:
    """How the spread depends on one candidate."""

    name: str
    term: str
    """The term of a `sigma` formula that would follow it."""
    statistic: float
    """χ²."""
    pvalue: float
    ratio: float
    """Of the largest sd to the least, among levels or stretches of the variable."""


def dependences(residuals: Residuals) -> list[Dependence]:
    """One for each candidate, the strongest first, with p-values that allow for their number."""
    rows = residuals.informative
    if len(rows) > _MOST_ROWS:
        rows = np.sort(np.random.default_rng(0).choice(rows, _MOST_ROWS, replace=False))
    sizes = np.abs(residuals.studentised[rows])
    scores = ndtri(0.5 + 0.5 * _ranks(sizes))
    if np.ptp(scores) == 0:
        return []
    # Residuals that share a coefficient are alike in size, so a row counts as 1 − leverage.
    worth = np.mean(1 - residuals.leverage[rows])
    scores = (scores - scores.mean()) / scores.std() * math.sqrt(worth)

    variables = residuals.variables.items()
    found = [_on_variable(name, column.values[rows], scores, sizes) for name, column in variables]
    found.append(_on_fitted(residuals, rows, scores, sizes))
    for name, levels in residuals.factors.items():
        found.append(_on_factor(name, levels.codes[rows], scores, sizes))
    tested = [item for item in found if item is not None]
    adjusted = [replace(item, pvalue=min(item.pvalue * len(tested), 1.0)) for item in tested]
    return sorted(adjusted, key=lambda item: (item.pvalue, -item.statistic))


def check_spread(residuals: Residuals, found: list[Dependence]) -> Finding:
    """Judge the `dependences`, of which there is at least one."""
    failed = [item for item in found if item.pvalue < LEVEL and item.ratio >= _LEAST_RATIO]
    if not failed:
        return Finding(found[0].statistic, found[0].pvalue)
    named = [item for item in failed if item.name != FITTED]
    worst = (named or failed)[0]
    amount = f"about {worst.ratio:.1f}-fold" if worst.ratio < 100 else "over 100-fold"
    fault = (
        f"The noise's size changes with {worst.name}, {amount}, so bands are too wide in places and too "
        "narrow in others."
    )
    return Finding(found[0].statistic, found[0].pvalue, fault, _cure(residuals, named))


def _cure(residuals: Residuals, named: list[Dependence]) -> str:
    if residuals.family != "gaussian":
        return "Try another family, or look for a term that the model lacks."
    bare = {term.partition(",")[0].removesuffix(")") + ")" for term in residuals.sigma if "by=" not in term}
    new = [item for item in named if item.term not in bare]
    if new:
        replaced = {item.name for item in new}
        terms = [term for term in residuals.sigma if term not in replaced] + [item.term for item in new]
        return residuals.family_or(residuals.gamm_argument("sigma", "~ " + " + ".join(terms)))
    if residuals.response.values.min() > 0 and not residuals.sigma:
        gamma = residuals.gamm_argument("family", "gamma")
        return residuals.family_or(f"{gamma}, or fit the logarithm of the response")
    return residuals.family_or("a transformed response, or give weights that are inverse variances")


def _on_fitted(
    residuals: Residuals, rows: np.ndarray, scores: np.ndarray, sizes: np.ndarray
) -> Dependence | None:
    """The weaker dependence of two, since each alone can be false.

    A row's own noise is part of its fitted value. Yet once that is taken out, it orders the rows that tied.
    """
    if residuals.has_row_effects:
        return None
    fitted = residuals.fitted[rows]
    leverage = residuals.leverage[rows]
    left_out = fitted - (residuals.response.values[rows] - fitted) * leverage / (1 - leverage)
    plain = _on_variable(FITTED, fitted, scores, sizes)
    other = _on_variable(FITTED, left_out, scores, sizes)
    return None if plain is None or other is None else max(plain, other, key=lambda item: item.pvalue)


def _ranks(values: np.ndarray) -> np.ndarray:
    """Mid-ranks, between 0 and 1."""
    return (pd.Series(values).rank().to_numpy() - 0.5) / len(values)


def _on_variable(name: str, values: np.ndarray, scores: np.ndarray, sizes: np.ndarray) -> Dependence | None:
    ranks = _ranks(values)
    distinct = len(np.unique(ranks))
    most = min(distinct - 1, max(len(values) // 15, 1), _WAVES[-1])
    if most < 1:
        return None
    waves = np.cos(np.pi * np.outer(ranks, np.arange(most + 1)))
    explained = np.cumsum((scores @ np.linalg.qr(waves).Q[:, 1:]) ** 2)
    counts = np.unique(np.minimum(_WAVES, most))
    pvalues = chdtrc(counts, explained[counts - 1])
    best = counts[pvalues.argmin()]
    stretches = (ranks * np.clip(len(values) // 25, 2, 10)).astype(int)
    term = f"s({name})" if distinct > 3 else f"C({name})"
    return Dependence(name, term, explained[best - 1], pvalues.min() * len(counts), _ratio(stretches, sizes))


def _on_factor(name: str, codes: np.ndarray, scores: np.ndarray, sizes: np.ndarray) -> Dependence | None:
    is_kept = np.bincount(codes)[codes] >= _ROWS_IN_A_LEVEL
    levels, codes = np.unique(codes[is_kept], return_inverse=True)
    if len(levels) < 2:
        return None
    centred = scores[is_kept] - scores[is_kept].mean()
    statistic = float(np.sum(np.bincount(codes, centred) ** 2 / np.bincount(codes)))
    pvalue = chdtrc(len(levels) - 1, statistic)
    return Dependence(name, f"C({name})", statistic, pvalue, _ratio(codes, sizes[is_kept]))


def _ratio(codes: np.ndarray, sizes: np.ndarray) -> float:
    typical = pd.Series(sizes).groupby(codes).quantile(0.75)
    return typical.max() / typical.min() if typical.min() > 0 else math.inf
