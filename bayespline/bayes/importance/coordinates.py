"""Coordinates without bounds for a model's free parameters, and their prior density."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, log_expit

from bayespline.bayes.additive_draws import Values
from bayespline.bayes.additive_priors import ModelPriors
from bayespline.bayes.priors import PointMass, Prior, Ratio
from bayespline.engine.laplace.likelihood import LaplaceLikelihood
from bayespline.engine.likelihood import Likelihood
from bayespline.engine.noisy import NoisyLikelihood
from bayespline.engine.parameters import triangular
from bayespline.noise.serial import log_range_of, phi_of

_FARTHEST = 150.0
"""The prior is taken for 0 beyond this in any coordinate, where squares would overflow."""


class Support(NamedTuple):
    """The interval in which a prior has its mass, on the scale of its `log_density`.

    A coordinate is the logit of the value's share of the interval, or with no upper end log(value − lower).
    """

    lower: float
    upper: float

    @classmethod
    def of(cls, prior: Prior, inside: np.ndarray) -> Support:
        """Found from the density, by looking outwards from some places that may have mass."""
        inside = inside[np.isfinite(prior.log_density(inside))]
        if len(inside) == 0:
            return cls(-math.inf, math.inf)
        return cls(_end(prior, inside.min(), -1), _end(prior, inside.max(), 1))

    @property
    def _log_width(self) -> float:
        return self.upper + math.log(-math.expm1(self.lower - self.upper))

    def from_coordinate(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The place on the prior's scale, and the log of its slope in z."""
        if self.upper == math.inf:
            place = np.logaddexp(self.lower, z)
            return place, z - place
        log_excess = self._log_width + log_expit(z)
        place = np.logaddexp(self.lower, log_excess)
        return place, log_excess + log_expit(-z) - place

    def to_coordinate(self, place: float) -> float:
        """The inverse. A place that is outside or at an end is moved a little inside."""
        margin = min(0.01, (self.upper - self.lower) / 10)
        place = min(max(place, self.lower + margin), self.upper - margin)
        log_excess = place + math.log(-math.expm1(self.lower - place))
        if self.upper == math.inf:
            return log_excess
        return log_excess - self.upper - math.log(-math.expm1(place - self.upper))


def _end(prior: Prior, inside: float, direction: int) -> float:
    """The last place with mass, going one way; infinite if it is not near."""
    far = inside + 20 * direction
    for _ in range(8):
        places = np.linspace(inside, far, 65)
        last = np.flatnonzero(np.isfinite(prior.log_density(places)))[-1]
        if last == 64:
            return direction * math.inf
        inside, far = places[last : last + 2]
    return inside


@np.errstate(divide="ignore")
def _on_prior_scale(name: str, value: np.ndarray | float) -> np.ndarray:
    """The log range of φ, and the log of any other parameter."""
    return log_range_of(value) if name == "phi" else np.log(value)


class _Scalar(NamedTuple):
    """A free parameter that has a prior of its own."""

    prior: Prior
    support: Support
    deciles: np.ndarray
    """The first, fifth and ninth of its coordinate under the prior; none if that is improper."""


@dataclass(frozen=True, eq=False)
class Coordinates:
    """A *place* has an entry for each of `scalars`, then the arctanh of each partial correlation, and
    then the fixed terms of `sigma`, in units of their prior's sd.
    """

    priors: ModelPriors
    scalars: dict[str, _Scalar]
    """By their names in `to_frame`."""

    @classmethod
    def of(cls, priors: ModelPriors) -> Coordinates:
        scalars = {}
        estimates = priors.estimates()
        for name, prior in priors.by_column.items():
            if isinstance(prior, PointMass):
                continue
            draws = priors.draws[name]
            if draws is None:
                around = np.append(np.linspace(-40, 40, 801), _on_prior_scale(name, estimates[name]))
                scalars[name] = _Scalar(prior, Support.of(prior, around[np.isfinite(around)]), np.empty(0))
                continue
            typical = np.quantile(draws, [0.001, 0.1, 0.5, 0.9, 0.999], method="nearest")
            places = _on_prior_scale(name, typical).clip(-_FARTHEST, _FARTHEST)
            support = Support(-math.inf, math.inf) if isinstance(prior, Ratio) else Support.of(prior, places)
            scalars[name] = _Scalar(prior, support, np.array([support.to_coordinate(p) for p in places[1:4]]))
        return cls(priors, scalars)

    @property
    def _of_pairs(self) -> slice:
        return slice(len(self.scalars), len(self.scalars) + len(self.priors.pairs))

    @property
    def is_proper(self) -> bool:
        return all(len(scalar.deciles) for scalar in self.scalars.values())

    def _scalars_at(self, places: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Every scalar on its prior's scale, the fixed ones too, and the log of that map's Jacobian."""
        result = {
            name: np.full(len(places), _on_prior_scale(name, prior.value))
            for name, prior in self.priors.by_column.items()
            if isinstance(prior, PointMass)
        }
        log_jacobian = np.zeros(len(places))
        for z, (name, scalar) in zip(places.T, self.scalars.items(), strict=False):
            result[name], log_slope = scalar.support.from_coordinate(z)
            log_jacobian += log_slope
        return result, log_jacobian

    def log_prior(self, places: np.ndarray) -> np.ndarray:
        """The log of the prior density of each row."""
        is_near = np.abs(places).max(axis=1, initial=0) < _FARTHEST
        places = places.clip(-_FARTHEST, _FARTHEST)
        logs, total = self._scalars_at(places)
        for name, (prior, _, _) in self.scalars.items():
            total += prior.log_density(
                logs[name] - logs["sigma_w"] if isinstance(prior, Ratio) else logs[name]
            )
        for z, pair in zip(places[:, self._of_pairs].T, self.priors.pairs.values(), strict=True):
            # (1 + tanh z)/2 has a symmetric beta law.
            a = pair.concentration
            total += a * (log_expit(2 * z) + log_expit(-2 * z)) + math.log(2) - betaln(a, a)
        total -= np.sum(places[:, self._of_pairs.stop :] ** 2 + math.log(2 * math.pi), axis=1) / 2
        return np.where(is_near, total, -np.inf)

    def values(self, places: np.ndarray) -> Values:
        """The parameters at each row."""
        priors = self.priors
        count = len(places)
        logs, _ = self._scalars_at(places)
        values = {name: phi_of(log) if name == "phi" else np.exp(log) for name, log in logs.items()}
        values |= {
            name: np.full(count, prior.value)
            for name, prior in priors.by_column.items()
            if isinstance(prior, PointMass)
        }
        roots = {each: np.tile(np.eye(each.size), (count, 1, 1)) for each in priors.design.variances}
        for z, (variance, i, j) in zip(places[:, self._of_pairs].T, priors.pairs.values(), strict=True):
            row = roots[variance][:, i]
            row[:, j] = row[:, i] * np.tanh(z)
            row[:, i] /= np.cosh(z)
        gammas = None
        if (spread := priors.model.spread) is not None:
            free = places[:, self._of_pairs.stop :] * priors.gamma_sd
            gammas = np.insert(free, spread.intercept, 0, axis=1)
        return Values(
            sigma_s=np.reshape(
                [values[f"sigma_s[{name}]"] for name in priors.sigma_s], (len(priors.sigma_s), count)
            ).T,
            correlation_roots=roots,
            sigma_w=values.get("sigma_w", np.ones(count)),
            phi=values.get("phi"),
            shape=values.get("shape"),
            gammas=gammas,
        )

    def place_of(self, likelihood: Likelihood, theta: np.ndarray, sigma_w: float) -> np.ndarray:
        """A place near a θ of one of the model's likelihoods, and away from every boundary."""
        values = {"sigma_w": sigma_w}
        partials = []
        for variance, factor in likelihood.parameters.factors(theta).items():
            root = triangular(variance.unit @ np.hstack([factor, 0.3 * np.eye(variance.size)]))
            root *= np.sign(np.diag(root))
            for i, (label, row) in enumerate(zip(variance.labels, root, strict=True)):
                values[f"sigma_s[{label}]"] = sigma_w * math.hypot(*row)
                partials += [math.asinh(row[j] / math.hypot(*row[j + 1 :])) for j in range(i)]
        slopes = np.empty(0)
        if isinstance(likelihood, LaplaceLikelihood):
            values["shape"] = min(likelihood.family_at(theta).shape, 1000)
        if isinstance(likelihood, NoisyLikelihood):
            values["phi"] = max(likelihood.phi_at(theta), 0.05)
            if (scale := likelihood.scale) is not None:
                gamma = scale.to_gamma @ theta[likelihood.of_spread]
                slopes = np.delete(gamma, scale.spread.intercept) / self.priors.gamma_sd
        own = [
            scalar.support.to_coordinate(float(_on_prior_scale(name, values[name])))
            for name, scalar in self.scalars.items()
        ]
        return np.concatenate([own, partials, slopes])
