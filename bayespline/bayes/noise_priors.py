"""The priors of φ and of a family's shape. Each is a `Prior`, for every method."""

from __future__ import annotations

import math
import numbers
from typing import Any

import numpy as np

from bayespline.bayes.priors import HalfT, PointMass, Prior, check_distribution, held
from bayespline.inputs.arguments import positive
from bayespline.inputs.wording import ArgumentError, argument
from bayespline.noise.families.family import Family
from bayespline.noise.serial import AR1, read_phi


class UniformPhi:
    """The default for φ. Its log range then has Gumbel's law."""

    def log_density(self, place: np.ndarray) -> np.ndarray:
        return -place - np.exp(-place)

    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.random(count)

    def __str__(self) -> str:
        return "uniform from 0 to 1"


class Dispersion:
    """The default for the shape of a negative binomial or a gamma.

    1/√shape is the sd of the noise beyond Poisson's, as a share of the mean. So it is a size on the link's
    scale, and has the prior that σ_w has for s = 1.
    """

    size = HalfT(3, 1.0)

    def log_density(self, place: np.ndarray) -> np.ndarray:
        return self.size.log_density(-place / 2) - math.log(2)

    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.size.draws(count, rng) ** -2

    def __str__(self) -> str:
        return f"1/√shape is {self.size}"


class Tails:
    """The default for Student's degrees of freedom, which are at least 1: the excess is gamma."""

    RATE = 0.1

    @np.errstate(divide="ignore")
    def log_density(self, place: np.ndarray) -> np.ndarray:
        excess = np.expm1(np.clip(place, 0, 300))
        return np.log(self.RATE**2 * excess) - self.RATE * excess + place

    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return 1 + rng.gamma(2, 1 / self.RATE, count)

    def __str__(self) -> str:
        return f"1 + Gamma(2, scale={1 / self.RATE:g})"


def phi_prior(given: Any, serial: AR1 | None) -> Prior | None:
    """The prior of φ, for a fit that was given `serial`; None for independent noise."""
    if serial is None:
        if given is not None:
            raise ValueError(
                "phi is for a fit with serial noise; leave it out, or fit with "
                f"{argument('correlation', 'ar1')}."
            )
        return None
    if serial.phi is not None:
        return held("phi", given, serial.phi)
    if given is None:
        return UniformPhi()
    if isinstance(given, numbers.Real):
        return PointMass(read_phi(given))
    check_distribution("phi", given, "pm.Beta.dist(2, 2)")
    from bayespline.bayes.pymc.distribution import PhiDistribution

    return PhiDistribution("phi", given)


def shape_prior(given: Any, family: Family | None) -> Prior | None:
    """The prior of the shape; None where the family, which is None for the Gaussian, has none."""
    if family is None or "shape" not in family.parameters:
        if given is not None:
            raise ValueError("shape is for the negative binomial, gamma and Student families; leave it out.")
        return None
    is_student = family.name == "student"
    if given is None:
        return Tails() if is_student else Dispersion()
    if isinstance(given, numbers.Real):
        if is_student and given < 1:
            raise ArgumentError("shape", given, "is too few degrees of freedom; give 1 or more.")
        return PointMass(positive("shape", given))
    check_distribution("shape", given, "pm.Gamma.dist(2, 0.1)")
    from bayespline.bayes.pymc.distribution import Distribution

    prior = Distribution("shape", given)
    return prior.at_least(1) if is_student else prior
