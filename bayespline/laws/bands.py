"""Credible, prediction and simultaneous bands, for a Gaussian law or a mixture of them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from bayespline.inputs.arguments import choice, fraction
from bayespline.inputs.columns import weight_column

INTERVALS = ("credible", "prediction", "simultaneous")

SIMULATED_CURVES = 4000
"""How many curves set the width of a simultaneous band. Its level is then right to about 0.003."""


class Mixture(NamedTuple):
    """K Gaussian laws of n values. A fit has one; a posterior has one for each smoothness."""

    shares: np.ndarray  # (K,), summing to 1
    means: np.ndarray  # (K, n)
    sds: np.ndarray  # (K, n)
    noise: np.ndarray  # (K,), σ_w

    @classmethod
    def single(cls, mean: np.ndarray, sd: np.ndarray, sigma_w: float) -> Mixture:
        return cls(np.ones(1), mean[None], sd[None], np.array([sigma_w]))

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation of each value."""
        if len(self.shares) == 1:
            return self.means[0], self.sds[0]
        mean = self.shares @ self.means
        return mean, np.sqrt(self.shares @ (self.sds**2 + (self.means - mean) ** 2))

    def quantile(self, probability: float) -> np.ndarray:
        """Each value's quantile, by Newton's method inside the bracket of the components' own."""
        own = self.means + ndtri(probability) * self.sds
        low, high, at = own.min(axis=0), own.max(axis=0), self.shares @ own
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            precision = 1e-9 * (high - low) + 4 * np.spacing(np.abs(at))
            todo = np.flatnonzero(high - low > precision)
            for _ in range(100):
                if len(todo) == 0:
                    break
                here, sds = at[todo], np.maximum(self.sds[:, todo], 1e-300)
                z = (here - self.means[:, todo]) / sds
                excess = self.shares @ ndtr(z) - probability
                low[todo], high[todo] = np.where(excess < 0, [here, high[todo]], [low[todo], here])
                step = here - excess * np.sqrt(2 * np.pi) / (self.shares @ (np.exp(-z * z / 2) / sds))
                inside = (step >= low[todo]) & (step <= high[todo])
                at[todo] = np.where(inside, step, (low[todo] + high[todo]) / 2)
                todo = todo[np.abs(at[todo] - here) > precision[todo]]
        return at


class Band(NamedTuple):
    """A checked request for a band."""

    level: float
    interval: str

    @classmethod
    def read(cls, level: Any, interval: Any, deriv: int = 0) -> Band:
        band = cls(fraction("level", level), choice("interval", interval, INTERVALS))
        if deriv and band.interval == "prediction":
            raise ValueError(
                'A derivative is never observed, so it has no prediction interval; use "credible".'
            )
        return band

    def weights(self, given: Any, n: int, weighted: bool) -> np.ndarray | None:
        """The weights of n new rows if this is a prediction interval, and otherwise None."""
        if self.interval != "prediction":
            if given is not None:
                raise ValueError('weights= is for the noise of new rows; pass it with interval="prediction".')
            return None
        if given is None and weighted:
            raise ValueError("The fit is weighted, so a prediction interval needs the new rows' weights=.")
        values = np.ones(1) if given is None else weight_column(given).values
        if len(values) not in (1, n):
            raise ValueError(
                f"weights has {len(values)} values for {n} new rows; give one each, or one for all."
            )
        return np.broadcast_to(values, n)

    def columns(self, law: Mixture, weights: np.ndarray | None, critical: float) -> dict[str, np.ndarray]:
        """`mean`, `sd`, `lower` and `upper`. `critical` is a simultaneous band's half-width in sd."""
        if weights is not None:
            with np.errstate(divide="ignore", invalid="ignore"):
                law = law._replace(sds=np.sqrt(law.sds**2 + law.noise[:, None] ** 2 / weights))
        mean, sd = law.moments()
        tail = (1 - self.level) / 2
        if self.interval != "simultaneous" and len(law.shares) > 1:
            return {"mean": mean, "sd": sd, "lower": law.quantile(tail), "upper": law.quantile(1 - tail)}
        half = sd * (critical if self.interval == "simultaneous" else -ndtri(tail))
        return {"mean": mean, "sd": sd, "lower": mean - half, "upper": mean + half}

    def critical_value(self, errors: np.ndarray, sd: np.ndarray) -> float:
        """The multiple of `sd` within which a share `level` of the rows of `errors` lie throughout."""
        varies = (sd > 0) & np.isfinite(sd)
        worst = np.abs(errors[:, varies] / sd[varies]).max(axis=1, initial=0)
        return max(float(np.quantile(worst, self.level)), -ndtri((1 - self.level) / 2))


def covering_points(knots: np.ndarray, edf: float) -> np.ndarray:
    """Points across the knots, dense enough to follow a curve of this edf wherever the data are."""
    count = int(np.clip(6 * edf, 150, 3000))
    by_rank = knots[np.linspace(0, len(knots) - 1, count).astype(int)]
    return np.union1d(np.linspace(knots[0], knots[-1], count), by_rank)
