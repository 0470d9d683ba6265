"""The units in which the kernels work: x spans 1, and the largest a_k is 1."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayespline.spline.penalty import Penalty


class Units(NamedTuple):
    """Knots and a penalty, rescaled."""

    h: np.ndarray
    a: tuple[float, float, float]
    per_state: np.ndarray  # a rescaled (p, q, u) times this is in the user's units
    log_penalty: float  # the log of the user's penalty over the rescaled one

    @property
    def has_chasm(self) -> bool:
        """Whether a gap is so much wider than many others that a state loses its digits in crossing it."""
        sample = np.sort(self.h[:: 1 + len(self.h) // 1000])
        return bool(self.h.max() > 1e6 * sample[len(sample) // 20])

    @classmethod
    def of(cls, knots: np.ndarray, penalty: Penalty) -> Units:
        width = float(knots[-1] - knots[0])
        h = np.diff(knots)
        h /= width
        # Closer knots than this arise only near x = 0, and their powers would underflow.
        np.maximum(h, 1e-30, out=h)
        a0, a1, a2 = penalty.a0, penalty.a1 / width, penalty.a2 / width**2
        size = max(abs(a0), abs(a1), abs(a2))
        lowest = (a0, a1, a2)[penalty.null_dim]
        if not 1e-130 < size < 1e130 or abs(lowest) < 1e-40 * size:
            raise ValueError(
                f"{penalty} is out of scale for x that spans {width:g}: its terms overflow, or differ by "
                "more than 1e40. Rescale x or the coefficients, or set the negligible one to 0."
            )
        per_state = np.array([1, 1 / width, 1 / width**2])
        return cls(h, (a0 / size, a1 / size, a2 / size), per_state, math.log(width) + 2 * math.log(size))
