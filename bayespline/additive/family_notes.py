"""What the summary says of a family's shape, and of where Laplace's approximation is poor."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bayespline.engine.descent import descend
from bayespline.engine.design import Design
from bayespline.engine.laplace.likelihood import LaplaceEvaluation
from bayespline.engine.laplace.student import FisherLikelihood
from bayespline.engine.threads import one_thread
from bayespline.noise.families.binomial import Binomial
from bayespline.noise.families.student import Student

_AS_GOOD = 2.71
"""The rise in deviance at which a test at 5% rejects a value on the boundary."""

_WILD = 1.5
"""The degrees of freedom below which a few codes in Gaussian noise bring coverage under 92%."""

_FEW_TRIALS = 5
"""Up to so many in a level, Laplace's sd of a group is too small by more than 5%."""


def family_notes(design: Design, point: LaplaceEvaluation) -> list[str]:
    """The notes that apply to a fit at this point."""
    notes = [note] if (note := _limit_note(point)) else []
    if isinstance(point.likelihood, FisherLikelihood):
        notes.append(
            "Outliers leave some effects with two nearly equal modes, where Laplace's approximation "
            "fails, so the variances and loglik use Fisher's information in place of the observed."
        )
    if isinstance(point.family, Student) and point.family.shape < _WILD:
        notes.append(
            "Some rows are very far out. If they are missing-value codes, set them to NaN and fit again: "
            "the curves resist them, but the bands may be too narrow."
        )
    if isinstance(point.family, Binomial):
        notes += _small_group_notes(design, point.likelihood.rows.response.total_weights)
    return notes


def _small_group_notes(design: Design, trials: np.ndarray) -> Iterator[str]:
    for group in design.groups:
        mean = trials.sum() / len(group.levels)
        if 1 < mean <= _FEW_TRIALS:
            yield (
                f"A level of {group.name} has {mean:.2g} trials on average. With so few, Laplace's "
                "approximation makes its sd too small, by about 30% at 2 and 8% at 5. The hierarchical "
                "posterior has no such error."
            )


def _limit_note(point: LaplaceEvaluation) -> str | None:
    """That the shape is at an end of its range, or that an infinite one fits as well."""
    family = point.family
    if not family.limits or family.shape in family.shape_limits:
        return family.shape_limits.get(family.shape)
    likelihood = point.likelihood
    theta = point.theta.copy()
    theta[likelihood.parameters.of_noise.start] = family.limits[0]
    with one_thread(likelihood.parameters.transform.n):
        limit = likelihood.tried(theta)
        if limit is not None and _AS_GOOD < limit.deviance - point.deviance < 20 * _AS_GOOD:
            limit = descend(likelihood, limit, 0.01).point  # which leaves the shape, where it is flat
    if limit is None or limit.deviance - point.deviance > _AS_GOOD:
        return None
    return (
        f"The {family.limit_name} limit, at an infinite shape, fits about as well: its loglik is at most "
        f"{max(limit.deviance - point.deviance, 0) / 2:.2g} lower."
    )
