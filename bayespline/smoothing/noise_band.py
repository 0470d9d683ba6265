"""The range of λ whose residuals are as large as the noise may be."""

from __future__ import annotations

import math
from typing import NamedTuple

from scipy.special import chdtr

from bayespline.inputs.arguments import fraction, instance, noise_level
from bayespline.report import Summary, summarise
from bayespline.smoothing.fit import SplineFit, problem_of
from bayespline.smoothing.rules import for_rss


class NoiseBand(NamedTuple):
    """The paper's λ⁻ and λ⁺, and the chance that the noise itself lies in the band."""

    lower: float
    upper: float
    probability: float

    def summary(self) -> Summary:
        """The three numbers."""
        return summarise("Range of λ that matches the noise", self._asdict())

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def noise_band(fit: SplineFit, *, sigma_w: float, eps: float) -> NoiseBand:
    """The values of λ between which the RSS is within N(1 ± eps)σ_w².

    Parameters
    ----------
    fit : SplineFit
        Gives the data and the penalty; its own λ plays no part.
    sigma_w : float
        The noise level.
    eps : float
        The band's relative half-width, between 0 and 1.

    Returns
    -------
    lower, upper, probability : float
        A bound is infinite where the residuals never get that large, and 0 where ties keep them larger.

    Examples
    --------
    >>> fit = bs.smooth([0, 1, 2, 3], [0, 1, 4, 9])
    >>> bs.noise_band(fit, sigma_w=1, eps=0.5).upper  # even the line's RSS, 4, is below 6
    inf
    """
    instance("fit", fit, SplineFit)
    n, variance, eps = fit.n_obs, noise_level(sigma_w) ** 2, fraction("eps", eps)
    low, high = n * (1 - eps), n * (1 + eps)
    lower, upper = (math.exp(for_rss(problem_of(fit), size * variance)) for size in (low, high))
    return NoiseBand(lower, upper, float(chdtr(n, high) - chdtr(n, low)))
