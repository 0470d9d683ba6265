"""One setting of a study, and the data that it simulates."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayespline.inputs.columns import column
from bayespline.noise.serial import AR1, series_of
from bayespline.spline.penalty import AnyPenalty


class Sample(NamedTuple):
    """One replicate's data."""

    x: np.ndarray  # rising, in [0, 1]
    truth: np.ndarray  # the signal at x
    y: np.ndarray
    rng: np.random.Generator  # for any further draws


@dataclass(frozen=True, eq=False)
class Setting:
    """One signal, size and noise, with all else that its replicates need."""

    name: str  # of the signal
    signal: Callable[[np.ndarray], Any]
    n: int
    sigma_w: float  # the true noise level
    phi: float  # the true correlation of rows a median gap apart
    x: str  # "even" or "uniform"
    penalty: AnyPenalty
    methods: tuple[str, ...]
    serial: AR1 | None  # what the methods assume of the noise
    entropy: int  # from the study's seed

    @cached_property
    def _stream(self) -> int:
        """Named by content, not position, so that a setting keeps its noise when others are added.

        φ has no part in it, so every φ colours the same white noise.
        """
        label = ascii((self.name, self.n, self.sigma_w.hex(), self.entropy))
        return int.from_bytes(hashlib.sha256(label.encode()).digest()[:16])

    def simulate(self, replicate: int) -> Sample:
        """The data of the replicate with this number."""
        rng = np.random.default_rng(np.random.SeedSequence(self._stream, spawn_key=(replicate,)))
        x = np.arange(self.n) / (self.n - 1) if self.x == "even" else np.sort(rng.random(self.n))
        truth = _checked_signal(np.asarray(self.signal(x.copy())), x)
        noise = rng.standard_normal(self.n)
        if self.phi:
            noise = series_of(x).at(self.phi).colour(noise)
        return Sample(x, truth, truth + self.sigma_w * noise, rng)


def _checked_signal(given: np.ndarray, x: np.ndarray) -> np.ndarray:
    """What a signal returned, as a finite number for each x."""
    if given.dtype == float and given.shape == x.shape and np.isfinite(given).all():
        return given.copy()
    if given.dtype.kind == "f" and np.isinf(given).any():
        raise ValueError("The signal is infinite at some x; make it finite on all of [0, 1].")
    truth = column(given, "The signal").values
    if len(truth) == 1:
        truth = np.repeat(truth, len(x))
    if len(truth) != len(x):
        raise ValueError(f"The signal has {len(truth)} values for {len(x)} of x; return one for each.")
    if np.isnan(truth).any():
        raise ValueError(f"The signal is NaN at x = {x[np.isnan(truth)][0]:g}; define it on all of [0, 1].")
    return truth
