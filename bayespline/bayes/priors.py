"""Priors for a standard deviation: the defaults, a number, a PyMC distribution, and `EdfPrior`."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from bayespline.inputs.arguments import fraction, noise_level, non_negative, positive
from bayespline.report import show


@dataclass(frozen=True)
class EdfPrior:
    """A prior for σ_s under which the edf exceeds `upper` with probability `tail`.

    This is the penalised-complexity prior of Ventrucci and Rue: σ_s/σ_w is exponential.

    Examples
    --------
    >>> bs.EdfPrior(10)
    EdfPrior(upper=10.0, tail=0.05)
    """

    upper: float
    tail: float = 0.05

    def __post_init__(self) -> None:
        object.__setattr__(self, "upper", positive("upper", self.upper))
        object.__setattr__(self, "tail", fraction("tail", self.tail))


class Prior(Protocol):
    """A checked prior. Its `str` is for the summary, and pymc/variables.py has its form in PyMC."""

    def log_density(self, place: np.ndarray) -> np.ndarray:
        """The log of the density of log σ, of the log of a shape, or of φ's log range."""

    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray | None:
        """Draws of the value itself, or None if the prior is improper."""


class PointMass(NamedTuple):
    """All the mass at one value."""

    value: float

    def log_density(self, place: np.ndarray) -> np.ndarray:
        return np.zeros(np.shape(place))

    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return np.full(count, self.value)

    def __str__(self) -> str:
        return f"fixed at {show(self.value)}"


class HalfT(NamedTuple):
    """Half of Student's t; with one degree of freedom, half-Cauchy."""

    nu: int
    scale: float

    def log_density(self, place: np.ndarray) -> np.ndarray:
        nu, z = self.nu, place - math.log(self.scale)
        constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(nu * math.pi / 4) / 2
        return constant + z - (nu + 1) / 2 * np.logaddexp(0, 2 * z - math.log(nu))

    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.scale * np.abs(rng.standard_t(self.nu, count))

    def __str__(self) -> str:
        return f"{'half-Cauchy' if self.nu == 1 else f'half-t({self.nu})'} with scale {show(self.scale)}"


class Ratio(NamedTuple):
    """An `EdfPrior` on some data. Its density and draws are those of σ_s/σ_w, not of σ_s."""

    given: EdfPrior
    rate: float

    def log_density(self, place: np.ndarray) -> np.ndarray:
        z = place + math.log(self.rate)
        return z - np.exp(z)

    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.exponential(1 / self.rate, count)

    def __str__(self) -> str:
        return f"EdfPrior with P(edf > {self.given.upper:g}) = {self.given.tail:g}"


class EdfCurve(NamedTuple):
    """How the edf of a smooth falls with ρ = log λ, from `most` to `least` within `span`."""

    edf: Callable[[np.ndarray], np.ndarray]
    least: int
    most: int
    span: tuple[float, float]

    @classmethod
    def of(cls, eigenvalues: np.ndarray, null_dim: int) -> EdfCurve:
        """From the eigenvalues of RᵀWR, of which the first is the largest and is above 0."""
        seen = eigenvalues[eigenvalues > 1e-24 * eigenvalues[0]]

        def edf(rho: np.ndarray) -> np.ndarray:
            return null_dim + (seen / (seen + np.exp(rho)[:, None])).sum(axis=1)

        return cls(edf, null_dim, null_dim + len(seen), (math.log(seen[-1]) - 20, math.log(seen[0]) + 20))

    def rho(self, edf: float) -> float:
        """Where the edf has this value."""
        low, high = self.span
        for _ in range(3):
            rho = np.linspace(low, high, 65)
            values = self.edf(rho)
            i = int(np.clip(np.count_nonzero(values > edf), 1, 64))
            low, high = rho[i - 1], rho[i]
        return float(np.interp(edf, values[[i, i - 1]], [high, low]))

    def default(self, size: float, rows: float) -> HalfT:
        """The default for σ_s, where the data vary about the null space by `size`."""
        edf = min(max(3, self.least + 1), (self.least + self.most) / 2)
        return HalfT(1, size * math.sqrt(rows) * math.exp(-self.rho(edf) / 2))

    def ratio(self, given: EdfPrior, name: str) -> Ratio:
        if not self.least < given.upper < self.most:
            raise ValueError(
                f"For {name}, EdfPrior(upper={given.upper:g}) is not an edf that this smooth can pass; "
                f"choose one strictly between {self.least} and {self.most}."
            )
        return Ratio(given, -math.log(given.tail) * math.exp(self.rho(given.upper) / 2))


def read_prior(
    name: str, given: Any, default: Prior, edf_curve: EdfCurve | None = None, *, in_model: bool = False
) -> Prior:
    """Check the user's prior. `edf_curve` is given where an `EdfPrior` makes sense."""
    if given is None:
        return default
    if isinstance(given, EdfPrior):
        if edf_curve is None:
            raise ValueError(
                f"{name} cannot take an EdfPrior, which is for the sigma_s of an s(x) beside Gaussian noise; "
                "give a distribution such as pm.HalfNormal.dist(1), or a number."
            )
        return edf_curve.ratio(given, name)
    if isinstance(given, numbers.Real):
        value = noise_level(given) if name == "sigma_w" else non_negative(name, given)
        if value > 1e150:
            raise ValueError(f"{name}={value:g} is out of range; give a number from 0 to 1e150.")
        return PointMass(value)
    check_distribution(name, given, "pm.HalfNormal.dist(10)")
    from bayespline.bayes.pymc.distribution import Distribution

    return Distribution(name, given, in_model)


def check_distribution(name: str, given: Any, example: str) -> None:
    """Refuse what is no symbol of PyMC's, without importing it."""
    if getattr(given, "owner", None) is None:
        raise ValueError(
            f"{name} is a {type(given).__name__}, which is not a prior; give a number, or an unnamed "
            f"PyMC distribution such as {example}."
        )


def noise_prior(given: Any, known: float | None, size: float) -> Prior:
    """The prior of σ_w. `known` is the value that the fit was given."""
    return read_prior("sigma_w", given, HalfT(3, size)) if known is None else held("sigma_w", given, known)


def held(name: str, given: Any, known: float) -> PointMass:
    """The prior of a value that the fit was given."""
    if given is not None and not (isinstance(given, numbers.Real) and given == known):
        raise ValueError(
            f"The fit was given {name}={known:g}, which the posterior holds fixed; "
            f"leave {name} out here, or fit without it."
        )
    return PointMass(known)
