"""The warnings of a model whose responses leave an effect without a bound. Each names the term."""

from __future__ import annotations

import numpy as np

from bayespline.additive.model import Model
from bayespline.engine.laplace.likelihood import LaplaceEvaluation
from bayespline.engine.laplace.runaway import WatchedLikelihood, find_runaway
from bayespline.engine.laplace.separation import Separation
from bayespline.inputs.wording import at_row

_UNBOUNDED = 10.0
"""The sd of a row's η beyond which its mean is unknown within a factor of 1e8."""

_EASED = "To keep it finite, half an event or half a failure was shared out; trust its sign but not its size."


def fixed_separation_doubt(model: Model, separation: Separation, escapes: np.ndarray) -> str:
    """Of separation by unpenalised columns."""
    fixed = model.design.fixed_effects
    if np.ptp(escapes) == 0:
        every = "0" if escapes[0] < 0 else "a success"
        return f"Separation: every response is {every}, so the Intercept would be infinite. {_EASED}"
    sizes = np.linalg.norm(fixed.in_columns @ separation.directions, axis=1)
    involved = [owner for owner, size in zip(fixed.owners, sizes, strict=True) if size > 1e-6 * sizes.max()]
    names = ", ".join(name for name in dict.fromkeys(involved) if name != "1")
    return (
        f"Separation by {names}: {_rows(model, separation.leverage > 0)} can be fitted exactly, so an effect "
        f"would be infinite. {_EASED} For a factor, merge levels or make it a group, as in (1 | g)."
    )


def random_separation_doubts(model: Model, point: LaplaceEvaluation, escapes: np.ndarray) -> list[str]:
    """Of separation by a curve or a group, which only its variance holds back."""
    likelihood = point.likelihood
    if isinstance(likelihood, WatchedLikelihood) and (runaway := likelihood.eased_for):
        return [
            f"Separation by {runaway.name}: it can fit {_rows(model, runaway.rows)} exactly, so it would "
            f"grow without bound. {_EASED} There may be too few events for this term."
        ]
    doubts = []
    for group in model.design.groups if escapes.all() and np.ptp(escapes) else ():
        codes = group.levels.codes
        if group.has_a_level_for_each_row:
            if np.all(likelihood.rows.response.weights == 1):
                doubts.append(
                    f"Every level of {group.name} in {group.text} has one binary row, which says next to "
                    "nothing of its variance; remove the term, or count each level's successes with cbind."
                )
        elif np.all(np.abs(np.bincount(codes, escapes)) == np.bincount(codes)):
            doubts.append(
                f"Separation by {group.text}: the response never changes within a level of {group.name}, so "
                "the data put no bound on its variance. Fit one row for each level, without the term."
            )
    if not doubts and (runaway := find_runaway(point, _UNBOUNDED)):
        doubts.append(
            f"Separation by {runaway.name}: it fits {_rows(model, runaway.rows)} all but exactly, so the "
            "data put no bound on it there. Its size and its band in those rows mean little."
        )
    return doubts


def _rows(model: Model, rows: np.ndarray) -> str:
    first = np.flatnonzero(model.data.used)[rows.argmax()]
    return f"{rows.sum():,} row(s), the first {at_row(first, model.data.frame.index)},"
