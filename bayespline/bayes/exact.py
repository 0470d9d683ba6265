"""The posterior of one smooth's σ_s, σ_w and φ, by quadrature over their logs and φ's log range."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayespline.bayes.noise_priors import phi_prior
from bayespline.bayes.priors import EdfCurve, HalfT, PointMass, Prior, Ratio, noise_prior, read_prior
from bayespline.bayes.quadrature import Envelope, Rule, Unbounded
from bayespline.bayes.serial_surface import SerialSurface
from bayespline.bayes.surface import Interpolant
from bayespline.inputs.arguments import warn
from bayespline.inputs.wording import argument
from bayespline.noise.serial import log_range_of
from bayespline.smoothing.criteria import Problem
from bayespline.spline.solver import log_of

_TAIL = 3.0 ** np.arange(13)
"""Nodes beyond those where the likelihood bends. So far out, every log density is straight."""

_ENDS = (
    ("sigma_s", "infinity", "0"),
    ("sigma_w", "infinity", "0"),
    ("phi", "1", "0"),
)
"""The variable on each axis of the quadrature, with its upper and lower limit."""


class Points(NamedTuple):
    """Values of the three parameters, as arrays that broadcast together, or as symbols."""

    log_sigma_s: Any
    log_sigma_w: Any
    log_range: Any  # −∞ for independent noise

    @property
    def rho(self) -> np.ndarray:
        """log λ."""
        return 2 * (self.log_sigma_w - self.log_sigma_s)

    def take(self, which: Any) -> Points:
        """Some of the points."""
        return Points(*(values[which] for values in self))


class Variances:
    """The likelihood and the priors of σ_s, σ_w and φ.

    The priors of σ_s and σ_w are set as for independent noise, so that they are the same with and without φ.
    """

    def __init__(self, problem: Problem, sigma_s: Any, sigma_w: Any, phi: Any = None) -> None:
        if problem.rank == 0:
            raise ValueError(
                f"The penalty leaves free every curve through {problem.data.m} distinct x, so the data say "
                "nothing about smoothness; a posterior needs more distinct x."
            )
        self.phi = phi_prior(phi, problem.serial)
        self.problem = problem if self.phi is None else problem.at(0.0)
        """At φ where that is fixed, and otherwise at φ = 0."""
        size = math.sqrt(self.problem.null_rss / problem.dof(restricted=True))
        self.sigma_w = noise_prior(sigma_w, problem.sigma_w, size)
        if size == 0 and not isinstance(self.sigma_w, PointMass):
            raise ValueError(
                "The data lie exactly on an unpenalised curve, such as a line, so σ_w cannot be estimated; "
                f"give {argument('sigma_w')} as a number."
            )
        self._size = size or getattr(self.sigma_w, "value", 0.0)
        self.surface = Interpolant(self.problem)
        """That of `problem`."""
        span = self.surface.edges[0], self.surface.edges[-1]
        edf_curve = EdfCurve(self.surface.edf, problem.solver.null_dim, problem.data.m, span)
        self.sigma_s = read_prior(
            "sigma_s", sigma_s, edf_curve.default(self._size, problem.data.n), edf_curve
        )
        self.valley = None if isinstance(self.sigma_w, PointMass) else self._find_valley()
        self.serial: SerialSurface | None = None
        """The likelihood, if φ is free."""
        if isinstance(self.phi, PointMass):
            self.problem = problem.at(self.phi.value)
            self.surface = Interpolant(self.problem)
        elif self.phi is not None:
            self.serial = SerialSurface(problem)

    @property
    def priors(self) -> dict[str, Prior]:
        """By the name of the variable."""
        own = {"sigma_s": self.sigma_s, "sigma_w": self.sigma_w}
        return own if self.phi is None else own | {"phi": self.phi}

    def _find_valley(self) -> float | None:
        """The ρ at the foot of the spike that the likelihood has at σ_w = 0 if all ties agree exactly."""
        data, surface = self.problem.data, self.surface
        if data.n == data.m or data.scatter:
            return None
        rho = np.arange(surface.edges[0], surface.edges[-1], 0.25)
        D, log_Q = surface.at(rho)
        falling = np.diff(D + surface.dof * log_Q) < -1e-3
        cause = "Rows with the same x all have exactly the same y, which on its own points to σ_w = 0"
        if not falling.any():
            raise ValueError(
                f"{cause}, and there is no posterior; remove the duplicates, or give {argument('sigma_w')}."
            )
        warn(f"{cause}. The posterior passes over that solution; if the rows are duplicates, remove them.")
        return float(rho[falling.argmax()])

    def without_spike(self, at: Points, xp: Any = np) -> Any:
        """The term of the log density that levels the likelihood beyond `valley`."""
        data = self.problem.data
        return 0.0 if self.valley is None else (data.n - data.m) * xp.minimum(at.rho - self.valley, 0) / 2

    def loglik(self, at: Points, xp: Any = np) -> Any:
        """The restricted log-likelihood."""
        if self.serial is None:
            return self.surface.loglik(at.log_sigma_s, at.log_sigma_w, xp)
        return self.serial.loglik(at.log_sigma_s, at.log_sigma_w, at.log_range, xp)

    def edf(self, at: Points) -> np.ndarray:
        """tr H."""
        return self.surface.edf(at.rho) if self.serial is None else self.serial.edf(at.rho, at.log_range)

    @cached_property
    def posterior(self) -> Integral:
        """The posterior on its grid."""
        return self.integral()

    def typical(self) -> Points:
        """One point in the thick of the posterior."""
        at, weights, _ = self.posterior.rule
        return Points(*(np.average(values, weights=weights) for values in at))

    def integral(self, null: bool = False) -> Integral:
        """The posterior; with `null`, under σ_s = 0."""
        sigma_s = PointMass(0.0) if null else self.sigma_s
        is_sheared = self.serial is not None and self._is_wider_than_ridge(self.sigma_w)

        def log_density(*coordinates: np.ndarray) -> np.ndarray:
            at = _points(coordinates, is_sheared)
            result = self.loglik(at) + self.without_spike(at)
            result += sigma_s.log_density(-at.rho / 2 if isinstance(sigma_s, Ratio) else at.log_sigma_s)
            result += self.sigma_w.log_density(at.log_sigma_w)
            return result if self.phi is None else result + self.phi.log_density(at.log_range)

        # The best variances at each λ show where the likelihood bends.
        rho = self.surface.edges[[0, -1]]
        best = (self.surface.at(rho)[1] - math.log(self.surface.dof)) / 2
        if isinstance(self.sigma_w, PointMass) or not self.surface.null_rss:
            best = np.full(2, math.log(getattr(self.sigma_w, "value", self._size)))
        spacing = 0.5 if self.serial is None else 1.0
        axes = [_nodes(sigma_s, best - rho / 2, spacing), _nodes(self.sigma_w, best, spacing), self._ranges()]
        try:
            return Integral(Envelope(log_density, axes), is_sheared)
        except Unbounded as error:
            name, *limits = _ENDS[error.axis]
            raise ValueError(
                f"The posterior does not integrate: its mass runs off to {name} = {limits[error.low]}. "
                f"Give {name} a number, or a proper prior that falls faster there."
            ) from None

    def _is_wider_than_ridge(self, sigma_w: Prior) -> bool:
        """Whether the prior pins log σ_w less tightly than the data do at a given φ."""
        if isinstance(sigma_w, PointMass | HalfT):
            return isinstance(sigma_w, HalfT)
        landmarks = getattr(sigma_w, "landmarks", [])
        return len(landmarks) == 0 or np.std(landmarks) > 3 / math.sqrt(2 * self.surface.dof)

    def _ranges(self) -> np.ndarray:
        """The first grid for the log range."""
        if self.serial is None:
            return np.array([self.problem.log_range])
        low, high = self.serial.range_edges[[0, -1]]
        inside = np.linspace(low, high, math.ceil(2 * (high - low)))
        landmarks = getattr(self.phi, "landmarks", inside)
        return np.unique(np.concatenate([low - _TAIL[:4], inside, landmarks, high + _TAIL[:6]]))

    def prior_edf(self, count: int = 20_000) -> np.ndarray | None:
        """Draws of the edf under the priors, or None if one is improper."""
        rng = np.random.default_rng(0)
        sigma_s = self.sigma_s.draws(count, rng)
        sigma_w = self.sigma_w.draws(count, rng)
        phi = np.zeros(count) if self.phi is None else self.phi.draws(count, rng)
        if sigma_s is None or sigma_w is None or phi is None:
            return None
        with np.errstate(all="ignore"):
            ratio = sigma_s if isinstance(self.sigma_s, Ratio) else sigma_s / sigma_w
            at = Points(np.log(ratio), np.zeros(count), log_range_of(phi))
        return self.edf(at.take(~np.isnan(ratio)))


@dataclass(frozen=True, eq=False)
class Integral:
    """A posterior on its grid.

    Towards a random walk the data fix σ_w²(1 − φ²) far better than σ_w or φ. A product grid could not follow
    that ridge, so its second axis is then the log of σ_w √(1 − φ²): it `is_sheared`.
    """

    envelope: Envelope
    is_sheared: bool

    @cached_property
    def rule(self) -> Rule:
        """Weighted `Points`, and the log of the evidence."""
        rule = self.envelope.rule()
        return rule._replace(points=_points(rule.points, self.is_sheared))

    def draws(self, count: int, rng: np.random.Generator) -> Points:
        """Independent draws."""
        return _points(self.envelope.draws(count, rng), self.is_sheared)


def _points(coordinates: Any, is_sheared: bool) -> Points:
    log_sigma_s, second, log_range = coordinates
    if not is_sheared:
        return Points(log_sigma_s, second, log_range)
    innovation = -np.expm1(-2 * np.exp(-log_range))  # 1 − φ²
    return Points(log_sigma_s, second - np.log(innovation) / 2, log_range)


def _nodes(prior: Prior, bends: np.ndarray, spacing: float) -> np.ndarray:
    """The first grid for one log σ. A prior of the user's may be narrow, so its quantiles join."""
    if isinstance(prior, PointMass):
        return np.array([log_of(prior.value)])
    low = bends.min() - 2
    high = bends.max() + 2
    inside = np.linspace(low, high, math.ceil((high - low) / spacing))
    return np.unique(np.concatenate([low - _TAIL, inside, getattr(prior, "landmarks", inside), high + _TAIL]))
