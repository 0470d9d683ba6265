"""The parts of an additive model's summary that tell of its variances."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayespline.additive.estimate import Estimate, relative_sds
from bayespline.engine.likelihood import Evaluation
from bayespline.report import show
from bayespline.terms.group import Group


def group_tables(estimate: Estimate) -> dict[str, pd.DataFrame]:
    """Each group's standard deviations and correlations, by caption."""
    covariances = estimate.random_covariance()
    return {
        f"Group {group.name} ({len(group.levels):,} levels)": _spread_table(group, covariances[group.name])
        for group in estimate.model.design.groups
    }


def _spread_table(group: Group, covariance: pd.DataFrame) -> pd.DataFrame:
    matrix = covariance.to_numpy()
    sd = np.sqrt(np.diag(matrix))
    table = pd.DataFrame({"sd": sd}, index=covariance.index)
    for block in group.blocks:
        for j in range(block.start, block.stop - 1):
            cells = [
                matrix[i, j] / (sd[i] * sd[j]) if j < i < block.stop and sd[i] * sd[j] else ""
                for i in range(len(sd))
            ]
            table[f"corr with {covariance.index[j]}"] = pd.Series(cells, index=table.index, dtype=object)
    return table


def variance_notes(estimate: Estimate) -> list[str]:
    """On each variance of 0, and on a second peak."""
    notes = []
    for variance in estimate.model.design.variances:
        rank = np.count_nonzero(estimate.point.factors[variance].any(axis=0))
        group = variance.owner
        effects = ", ".join(label.removesuffix(f" | {group}") for label in variance.labels)
        if rank == 0 and variance.is_curve:
            notes.append(f"{variance.labels[0]} has zero variance (λ = ∞): it is not curved.")
        elif rank == 0:
            notes.append(f"Group {group} has zero variance in {effects}: its levels do not differ in that.")
        elif rank < variance.size:
            notes.append(f"Group {group} is singular: a combination of {effects} has zero variance.")
    if estimate.rival is not None:
        notes.append(_rival_note(estimate, estimate.rival))
    return notes


def _rival_note(estimate: Estimate, rival: Evaluation) -> str:
    best = estimate.point
    own = {**_sds(best), "φ": estimate.model.phi(best)}
    other = {**_sds(rival), "φ": estimate.model.phi(rival)}
    change = {name: abs(other[name] - own[name]) / (other[name] + own[name] or 1) for name in own}
    most = sorted(own, key=lambda name: -change[name])[:2]
    differences = ", and ".join(
        f"{name} is {show(other[name])} in place of {show(own[name])}" for name in most
    )
    return (
        f"The likelihood has a second peak, only {(rival.deviance - best.deviance) / 2:.2g} lower in loglik. "
        f"There {differences}. The data do not choose between the two, and these bands show only the first; "
        "the posterior weighs both."
    )


def _sds(point: Evaluation) -> dict[str, float]:
    sds = {"sigma_w": point.sigma_w}
    for variance in point.factors:
        for label, ratio in zip(variance.labels, relative_sds(variance, point), strict=True):
            sds[f"the sd of {label}"] = ratio * point.sigma_w
    return sds
