"""The posterior of one smooth's two variances, by quadrature over their logs."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayespline.bayes.priors import Fixed, Freedom, Prior, Ratio, noise_prior, read_prior
from bayespline.bayes.quadrature import Envelope, Unbounded
from bayespline.bayes.surface import Surface
from bayespline.inputs.arguments import warn
from bayespline.inputs.wording import argument
from bayespline.smoothing.criteria import Problem
from bayespline.spline.solver import log_of

_TAIL = 3.0 ** np.arange(13)
"""Nodes beyond those where the likelihood bends. So far out, every log density is straight."""


class Variances:
    """The likelihood and the priors of σ_s and σ_w."""

    def __init__(self, problem: Problem, sigma_s: Any, sigma_w: Any) -> None:
        if problem.rank == 0:
            raise ValueError(
                f"The penalty leaves free every curve through {problem.data.m} distinct x, so the data say "
                "nothing about smoothness; a posterior needs more distinct x."
            )
        size = math.sqrt(problem.null_rss / problem.dof(restricted=True))
        self.sigma_w = noise_prior(sigma_w, problem.sigma_w, size)
        if size == 0 and not isinstance(self.sigma_w, Fixed):
            raise ValueError(
                "The data lie exactly on an unpenalised curve, such as a line, so σ_w cannot be estimated; "
                f"give {argument('sigma_w')} as a number."
            )
        self.problem, self.surface = problem, Surface(problem)
        self._size = size or getattr(self.sigma_w, "value", 0.0)
        span = self.surface.edges[0], self.surface.edges[-1]
        freedom = Freedom(self.surface.edf, problem.solver.null_dim, problem.data.m, span)
        self.sigma_s = read_prior("sigma_s", sigma_s, freedom.default(self._size, problem.data.n), freedom)
        self.valley = None if isinstance(self.sigma_w, Fixed) else self._find_valley()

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

    def without_spike(self, u: Any, v: Any, xp: Any = np) -> Any:
        """The term of the log density that levels the likelihood beyond `valley`."""
        data = self.problem.data
        return 0.0 if self.valley is None else (data.n - data.m) * xp.minimum(v - u - self.valley / 2, 0)

    def envelope(self, null: bool = False) -> Envelope:
        """The posterior of (log σ_s, log σ_w); with `null`, under σ_s = 0."""
        prior = Fixed(0.0) if null else self.sigma_s

        def log_density(u: np.ndarray, v: np.ndarray) -> np.ndarray:
            priors = prior.log_density(u - v if isinstance(prior, Ratio) else u) + self.sigma_w.log_density(v)
            return self.surface.loglik(u, v) + priors + self.without_spike(u, v)

        # The best variances at each λ show where the likelihood bends.
        rho = self.surface.edges[[0, -1]]
        best = (self.surface.at(rho)[1] - math.log(self.surface.dof)) / 2
        if isinstance(self.sigma_w, Fixed) or not self.surface.null_rss:
            best = np.full(2, math.log(getattr(self.sigma_w, "value", self._size)))
        try:
            return Envelope(log_density, [_nodes(prior, best - rho / 2), _nodes(self.sigma_w, best)])
        except Unbounded as error:
            name, limit = ("sigma_s", "sigma_w")[error.axis], "0" if error.low else "infinity"
            raise ValueError(
                f"The posterior does not integrate: its mass runs off to {name} = {limit}. "
                f"Give {name} a number, or a proper prior that falls faster there."
            ) from None

    def prior_edf(self, count: int = 20_000) -> np.ndarray | None:
        """Draws of the edf under the priors, or None if one is improper."""
        rng = np.random.default_rng(0)
        s, w = self.sigma_s.draws(count, rng), self.sigma_w.draws(count, rng)
        if s is None or w is None:
            return None
        with np.errstate(all="ignore"):
            rho = -2 * np.log(s if isinstance(self.sigma_s, Ratio) else s / w)
        return self.surface.edf(rho[~np.isnan(rho)])


def _nodes(prior: Prior, bends: np.ndarray) -> np.ndarray:
    """The first grid for one log σ. A prior of the user's may be narrow, so its quantiles join."""
    if isinstance(prior, Fixed):
        return np.array([log_of(prior.value)])
    low, high = bends.min() - 2, bends.max() + 2
    nodes = [low - _TAIL, np.linspace(low, high, math.ceil(2 * (high - low))), high + _TAIL]
    nodes.append(getattr(prior, "landmarks", nodes[0]))
    return np.unique(np.concatenate(nodes))
