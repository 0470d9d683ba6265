"""The law that importance sampling draws from: a mixture of skewed Student's t, fitted to weighted draws."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, softmax

from bayespline.bayes.importance.pareto import effective_draws

_SKEWS = np.linspace(-0.75, 0.75, 16)
_ROUNDS = 6  # of the EM algorithm
_MOST_PARTS = 5


@dataclass(frozen=True, eq=False, kw_only=True)
class SkewT:
    """A place whose `_unskewed` form is multivariate t.

    The log of a σ that may be 0 has a long tail below and a short one above, which a t alone fits badly.
    """

    centre: np.ndarray
    scale: np.ndarray
    skew: np.ndarray
    """Between −1 and 1, for each coordinate."""
    mean: np.ndarray
    root: np.ndarray
    """Lower triangular. It and `mean` are those of the t."""
    dof: float

    @classmethod
    def plain(cls, mean: np.ndarray, root: np.ndarray, dof: float) -> SkewT:
        """With no skew."""
        zeros = np.zeros(len(mean))
        return cls(centre=mean, scale=zeros + 1, skew=zeros, mean=zeros, root=root, dof=dof)

    @classmethod
    def fitted(cls, places: np.ndarray, weights: np.ndarray) -> SkewT:
        """With the moments of draws whose weights sum to 1, and the skews that make them most normal."""
        centre = weights @ places
        scale = np.sqrt(weights @ (places - centre) ** 2)
        standard = (places - centre) / scale
        trials, log_slopes = _unskewed(standard, _SKEWS[:, None, None])
        variances = weights @ trials**2 - (weights @ trials) ** 2
        skew = _SKEWS[np.argmax(weights @ log_slopes - np.log(variances) / 2, axis=0)]
        even, _ = _unskewed(standard, skew)
        mean = weights @ even
        covariance = (even - mean).T * weights @ (even - mean)
        root = np.linalg.cholesky(covariance + 1e-14 * np.eye(len(mean)))
        return cls(centre=centre, scale=scale, skew=skew, mean=mean, root=root, dof=10.0 + 2 * len(mean))

    def log_density(self, places: np.ndarray) -> np.ndarray:
        size = len(self.mean)
        even, log_slopes = _unskewed((places - self.centre) / self.scale, self.skew)
        squares = np.sum(np.linalg.solve(self.root, (even - self.mean).T) ** 2, axis=0)
        constant = math.lgamma((self.dof + size) / 2) - math.lgamma(self.dof / 2)
        constant -= size / 2 * math.log(self.dof * math.pi) + np.log(np.diag(self.root) * self.scale).sum()
        return constant + log_slopes.sum(axis=1) - (self.dof + size) / 2 * np.log1p(squares / self.dof)

    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        normal = rng.standard_normal((count, len(self.mean))) @ self.root.T
        even = self.mean + normal * np.sqrt(self.dof / rng.chisquare(self.dof, (count, 1)))
        flat = 1 - self.skew**2
        return self.centre + self.scale * (even - self.skew * np.sqrt(even**2 + flat)) / flat


def _unskewed(standard: np.ndarray, skew: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A smooth map whose slope goes from 1 − skew to 1 + skew, and the log of that slope."""
    length = np.sqrt(1 + standard**2)
    return standard + skew * length, np.log1p(skew * standard / length)


@dataclass(frozen=True, eq=False)
class Proposal:
    """A mixture."""

    parts: Sequence[SkewT]
    shares: np.ndarray
    """They sum to 1."""

    @classmethod
    def blend(cls, proposals: Sequence[Proposal], sizes: Sequence[float]) -> Proposal:
        """The mixture of several, in proportion to their sizes."""
        shares = np.concatenate([size * each.shares for each, size in zip(proposals, sizes, strict=True)])
        return cls([part for each in proposals for part in each.parts], shares / shares.sum())

    def widened(self) -> Proposal:
        """With each part twice as wide, and heavy tails."""
        return Proposal([replace(part, root=2 * part.root, dof=4) for part in self.parts], self.shares)

    def by_part(self, places: np.ndarray) -> np.ndarray:
        """The log of each part's share of the density, of shape (parts, places)."""
        return np.log(self.shares)[:, None] + [part.log_density(places) for part in self.parts]

    def log_density(self, places: np.ndarray) -> np.ndarray:
        return logsumexp(self.by_part(places), axis=0)

    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        counts = rng.multinomial(count, self.shares)
        places = [part.draws(own, rng) for part, own in zip(self.parts, counts, strict=True)]
        return np.vstack(places)[rng.permutation(count)]

    def refitted(self, places: np.ndarray, weights: np.ndarray) -> Proposal:
        """Fitted to draws whose weights sum to 1. It has one more part if Akaike's criterion prefers that."""
        members = softmax(self.by_part(places), axis=0) * weights
        same = _by_em(self.parts, members, places, weights)
        if len(same.parts) >= _MOST_PARTS:
            return same

        # Cut the largest part in two, across its longest axis.
        members = softmax(same.by_part(places), axis=0) * weights
        largest = int(np.argmax(same.shares))
        part = same.parts[largest]
        standard = (places - part.centre) / part.scale
        direction = np.linalg.eigh(standard.T * members[largest] @ standard)[1][:, -1]
        split = members[largest] * (standard @ direction > 0)
        members[largest] -= split
        richer = _by_em([*same.parts, part], np.vstack([members, split]), places, weights)

        size = places.shape[1]
        gain = weights @ (richer.log_density(places) - same.log_density(places))
        return richer if gain * effective_draws(weights) > 1 + size * (size + 5) / 2 else same


def _by_em(parts: Sequence[SkewT], members: np.ndarray, places: np.ndarray, weights: np.ndarray) -> Proposal:
    """`members` divides each draw's weight among the parts. One that has few draws keeps its form."""
    least = 3 * places.shape[1] + 5
    for _ in range(_ROUNDS if len(parts) > 1 else 1):
        shares = members.sum(axis=1)
        parts = [
            SkewT.fitted(places, own / share) if share > 1e-3 and effective_draws(own) > least else part
            for part, own, share in zip(parts, members, shares, strict=True)
        ]
        shares = np.maximum(shares, 1e-3)
        proposal = Proposal(parts, shares / shares.sum())
        members = softmax(proposal.by_part(places), axis=0) * weights
    return proposal
