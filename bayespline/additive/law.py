"""The law of an additive model's coefficients, at one θ or as a mixture over several."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayespline.engine.conditional import Conditional
from bayespline.engine.functionals import Functionals
from bayespline.engine.likelihood import Evaluation, Likelihood
from bayespline.engine.threads import one_thread
from bayespline.inputs.arguments import fits_in_memory
from bayespline.laws.bands import Mixture
from bayespline.laws.law import runs


@dataclass(frozen=True, eq=False)
class AdditiveLaw:
    """A mixture of K Gaussian laws. It is a `Law` of `Functionals`."""

    likelihood: Likelihood
    thetas: np.ndarray
    """Of shape (K, parameters)."""
    sigma_w: np.ndarray
    """Of shape (K,)."""
    shares: np.ndarray
    """Of shape (K,), summing to 1."""
    known: Evaluation | None = None
    """The likelihood at the first θ, if it is at hand."""

    @classmethod
    def single(cls, likelihood: Likelihood, point: Evaluation) -> AdditiveLaw:
        """The law at one point of a likelihood."""
        return cls(likelihood, point.theta[None], np.array([point.sigma_w]), np.ones(1), point)

    @property
    def _dense(self) -> int:
        return self.likelihood.parameters.transform.n

    @cached_property
    def _first(self) -> Conditional:
        return (self.known or self.likelihood.at(self.thetas[0])).conditional

    def conditionals(self) -> Iterator[Conditional]:
        """Each of the K. Only the first is kept, since each holds dense matrices."""
        yield self._first
        for theta in self.thetas[1:]:
            yield self.likelihood.at(theta).conditional

    def mixtures(self, points: Functionals) -> Iterator[Mixture]:
        yield self.mixture(points)

    def mixture(self, points: Functionals) -> Mixture:
        """The law of each functional."""
        n = len(points.unknown)
        count = len(self.shares)
        fits_in_memory(
            f"Averaging {n:,} rows over {count} draws", 4 * n * count, "predict fewer rows at a time"
        )
        means = np.empty((count, n))
        variances = np.empty((count, n))
        parts = runs(n, self._dense + 1)
        with one_thread(self._dense):
            for k, conditional in enumerate(self.conditionals()):
                means[k] = conditional.mean(points)
                for run in parts:
                    shared, own = conditional.loadings(points.take(run) if len(parts) > 1 else points)
                    variances[k, run] = np.einsum("ij,ij->i", shared, shared) + own.power(2).sum(axis=1)
        variances[:, points.unknown] = np.nan
        return Mixture(self.shares, means, np.sqrt(variances) * self.sigma_w[:, None], self.sigma_w)

    def draws(self, points: Functionals, count: int, rng: np.random.Generator) -> np.ndarray:
        n = len(points.unknown)
        fits_in_memory(
            f"Simulating {count:,} curves at {n:,} rows", (count + self._dense) * n, "pass fewer rows"
        )
        result = np.empty((count, n))
        source = (
            np.zeros(count) if len(self.shares) == 1 else rng.choice(len(self.shares), count, p=self.shares)
        )
        with one_thread(self._dense):
            for k, conditional in enumerate(self.conditionals()):
                chosen = source == k
                result[chosen] = conditional.draws(points, self.sigma_w[k], int(chosen.sum()), rng)
        return result

    def mean(self, points: Functionals) -> np.ndarray:
        """The mean of each functional, which is quicker than its whole law."""
        result = np.zeros(len(points.unknown))
        with one_thread(self._dense):
            for share, conditional in zip(self.shares, self.conditionals(), strict=True):
                result += share * conditional.mean(points)
        return result

    @cached_property
    def coefficients(self) -> np.ndarray:
        """The mean of all the coefficients."""
        with one_thread(self._dense):
            return self.shares @ np.array([conditional.coefficients for conditional in self.conditionals()])
