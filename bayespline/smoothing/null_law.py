"""Draws of the restricted likelihood ratio where σ_s = 0, after Crainiceanu and Ruppert.

In the Demmler–Reinsch basis, null data are independent standard normal scores z_j. So a draw needs
no fit: Q(λ) = Σ z_j² λ/(μ_j + λ) + a χ² for the rest, and D(λ) = Σ log(1 + μ_j/λ).
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from bayespline.smoothing.spectrum import Spectrum, within_reach

_STEP = 0.1
_DRAWS_AT_ONCE = 1000


class NullLaw:
    """The law of the statistic, for a spectrum and `dof` = N − d."""

    def __init__(self, spectrum: Spectrum, dof: int, known_noise: bool) -> None:
        logs = spectrum.logs
        self.counts = spectrum.counts
        self.rest = max(dof - self.counts.sum(), 0)  # the scores that no curve can fit
        self.dof = self.counts.sum() + self.rest
        self.known_noise = known_noise
        # With few ties their scatter may be tiny, which puts the optimum far below every eigenvalue.
        ratios = logs[:, None] - np.arange(logs.max() + 12, logs.min() - 30, -_STEP)
        D = self.counts @ np.logaddexp(0, ratios)
        lost = expit(-ratios)  # λ/(μ + λ), by eigenvalue and λ
        tried = within_reach(D, self.counts @ lost + self.rest, self.dof, known_noise)
        self.D = D[tried]
        self.lost = lost[:, tried]

    def statistics(self, squares: np.ndarray, rest: np.ndarray) -> np.ndarray:
        """The statistic for each row of squared scores, with the sum of squares `rest` beside them."""
        Q = squares @ self.lost + rest[:, None]
        total = (squares.sum(axis=1) + rest)[:, None]
        gains = (total - Q if self.known_noise else self.dof * np.log(total / Q)) - self.D
        return np.maximum(_peaks(gains), 0)

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """`count` independent statistics, a batch at a time."""
        for start in range(0, count, _DRAWS_AT_ONCE):
            size = min(_DRAWS_AT_ONCE, count - start)
            squares = 2 * rng.standard_gamma(self.counts / 2, (size, len(self.counts)))
            yield self.statistics(squares, 2 * rng.standard_gamma(self.rest / 2, size))


def _peaks(values: np.ndarray) -> np.ndarray:
    """The maximum of each row, raised to the top of the parabola through it and its neighbours."""
    rows = np.arange(len(values))
    at = values.argmax(axis=1)
    middle = np.clip(at, 1, values.shape[1] - 2)
    left, centre, right = (values[rows, middle + shift] for shift in (-1, 0, 1))
    bend = (centre - left) + (centre - right)
    inside = (at == middle) & (bend > 0)
    return values[rows, at] + inside * (right - left) ** 2 / (8 * np.where(inside, bend, 1))
