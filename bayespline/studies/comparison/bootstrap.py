"""The likelihood ratio of two nested estimates, and its draws where the smaller is true."""

from __future__ import annotations

import math
from contextlib import closing
from typing import NamedTuple

import numpy as np

from bayespline.additive.estimate import Estimate
from bayespline.additive.model import Model
from bayespline.additive.simulation import new_responses
from bayespline.engine.threads import one_thread
from bayespline.inputs.arguments import warn
from bayespline.progress import Progress
from bayespline.studies.workers import as_finished, count_workers

_ROWS_IN_A_BATCH = 20_000


class NestedPair(NamedTuple):
    """All that a worker needs."""

    small: Estimate
    large: Model
    constant: float
    """By how much the two restricted deviances differ through the coding of their fixed effects."""

    def gain(self, small: Estimate, large: Estimate) -> float:
        """Twice the rise in log-likelihood."""
        return small.point.deviance - large.point.deviance - self.constant


def null_statistics(pair: NestedPair, draws: int, rng: np.random.Generator, n_jobs: int | None) -> np.ndarray:
    """In any order, and NaN where a model could not be fitted. After an interrupt, those that are done."""
    entropy = int(rng.integers(2**63))
    rows = pair.large.design.matrix.rows
    size = max(min(_ROWS_IN_A_BATCH // (rows + 1000), draws // (4 * count_workers(n_jobs))), 1)
    arguments = [(pair, entropy, range(draws)[start : start + size]) for start in range(0, draws, size)]
    statistics: list[float] = []
    try:
        with (
            Progress("Bootstrap", draws) as progress,
            closing(as_finished(_batch, arguments, n_jobs)) as done,
        ):
            for batch in done:
                statistics += batch
                progress.advance(len(batch))
    except KeyboardInterrupt:
        if not statistics:
            raise
        warn(f"The bootstrap was interrupted; the p-value is from {len(statistics):,} draws of {draws:,}.")
    return np.array(statistics)


def _batch(pair: NestedPair, entropy: int, numbers: range) -> list[float]:
    """Each draw has its own stream, so none depends on how they are shared out."""
    with one_thread():
        return [_draw(pair, np.random.default_rng([entropy, number])) for number in numbers]


def _draw(pair: NestedPair, rng: np.random.Generator) -> float:
    y = new_responses(pair.small, 1, True, rng)[0]
    restricted = pair.small.likelihood.restricted
    try:
        small = Estimate.of(pair.small.model.with_response(y), restricted)
        large = Estimate.of(pair.large.with_response(y), restricted)
    except ValueError:  # such as responses that are all 0
        return math.nan
    return pair.gain(small, large)
