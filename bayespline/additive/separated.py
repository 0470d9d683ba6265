"""The warnings of separation, each of which names the terms that cause it."""

from __future__ import annotations

import numpy as np

from bayespline.additive.model import Model
from bayespline.engine.laplace.likelihood import LaplaceEvaluation
from bayespline.engine.laplace.separation import Separation
from bayespline.inputs.wording import at_row

_UNBOUNDED = 10.0
"""The sd of a row's η beyond which its mean is unknown within a factor of 1e8."""


def fixed_separation_doubt(model: Model, separation: Separation) -> str:
    """Of separation by unpenalised columns."""
    owners = model.design.fixed_effects.owners
    sizes = np.linalg.norm(model.design.fixed_effects.in_columns @ separation.directions, axis=1)
    involved = [owner for owner, size in zip(owners, sizes, strict=True) if size > 1e-6 * sizes.max()]
    names = [name for name in dict.fromkeys(involved) if name != "1"] or ["Intercept"]
    return (
        f"Separation by {', '.join(names)}: {_rows(model, separation.leverage > 0)} can be fitted exactly, "
        "so an effect would be infinite. To keep it finite they were given half an event, or half a "
        "failure; trust its sign but not its size. Merge levels, or make the factor a group, as in (1 | g)."
    )


def random_separation_doubt(model: Model, point: LaplaceEvaluation, at_limit: np.ndarray) -> str | None:
    """Of separation by a curve or a group, which only its variance holds back."""
    rows = at_limit & (point.approximation.variances > _UNBOUNDED**2)
    if not rows.any():
        return None
    matrix = model.design.matrix
    sizes = {}
    for component, own, _ in matrix.transform.blocks:
        coefficients = np.zeros(len(point.coefficients))
        coefficients[own] = point.coefficients[own]
        sizes[component.name] = np.abs(matrix.times(coefficients)[rows]).mean()
    if max(sizes.values(), default=0) < 3:  # then the rows are just far out in some x
        return None
    return (
        f"Separation by {max(sizes, key=lambda name: sizes[name])}: it fits {_rows(model, rows)} all but "
        "exactly, so the data put no bound on it there. Its size and its band in those rows mean little."
    )


def _rows(model: Model, rows: np.ndarray) -> str:
    first = np.flatnonzero(model.data.used)[rows.argmax()]
    return f"{rows.sum():,} row(s), the first {at_row(first, model.data.frame.index)},"
