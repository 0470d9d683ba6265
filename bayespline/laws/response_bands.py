"""Bands on the scale of a family's response, from the law of its linear predictor η."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bayespline.laws.bands import Mixture
from bayespline.laws.law import runs
from bayespline.laws.responses import ResponseLaw, moments_of_mean
from bayespline.noise.families.family import Family
from bayespline.noise.families.links import Link

_MOST_COMPONENTS = 48
"""A larger mixture is thinned for the quantiles of a new response, whose own noise hides the loss."""


def mean_columns(
    of_link: dict[str, np.ndarray], link: Link, mixture: Mixture | None
) -> dict[str, np.ndarray]:
    """`mean`, `sd`, `lower` and `upper` of μ, from those of η.

    A fit's are η's transformed, with the sd by the delta method. A posterior, which gives the
    `mixture` of η, has μ's own moments.
    """
    if mixture is None:
        mean = link.mean(of_link["mean"])
        sd = link.mean_slope(of_link["mean"]) * of_link["sd"]
    else:
        mean, sd = moments_of_mean(mixture, link)
    return {
        "mean": mean,
        "sd": sd,
        "lower": link.mean(of_link["lower"]),
        "upper": link.mean(of_link["upper"]),
    }


def new_response_columns(
    eta: Mixture, families: Sequence[Family], level: float, weights: np.ndarray
) -> dict[str, np.ndarray]:
    """The same `mean`, with the sd and the quantiles of new responses. Each component has its family."""
    link = families[0].link
    mean = link.mean(eta.means[0]) if len(families) == 1 else moments_of_mean(eta, link)[0]
    kept, shares = _thinned(eta.shares)
    tail = (1 - level) / 2
    parts = []
    for run in runs(len(weights), 400):
        part = Mixture(shares, eta.means[kept, run], eta.sds[kept, run], eta.noise[kept])
        if len(kept) < len(eta.shares):
            part = _matched(part, eta._replace(means=eta.means[:, run], sds=eta.sds[:, run]))
        law = ResponseLaw(part, [families[k] for k in kept])
        w = np.where(weights[run] > 0, weights[run], np.nan)
        parts.append([law.sd(w), law.quantile(tail, w), law.quantile(1 - tail, w)])
    sd, lower, upper = np.hstack(parts)
    return {"mean": mean, "sd": sd, "lower": lower, "upper": upper}


def _thinned(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The components that systematic resampling keeps, and their new shares."""
    if len(shares) <= _MOST_COMPONENTS:
        return np.arange(len(shares)), shares
    places = (np.arange(_MOST_COMPONENTS) + 0.5) / _MOST_COMPONENTS
    kept, counts = np.unique(np.searchsorted(np.cumsum(shares), places), return_counts=True)
    return kept, counts / _MOST_COMPONENTS


def _matched(thinned: Mixture, whole: Mixture) -> Mixture:
    """A thinned mixture, moved to the whole one's mean and sd, which it would miss by chance."""
    mean, sd = thinned.moments()
    wanted_mean, wanted_sd = whole.moments()
    stretch = np.divide(wanted_sd, sd, out=np.ones_like(sd), where=sd > 0)
    return thinned._replace(means=wanted_mean + stretch * (thinned.means - mean), sds=stretch * thinned.sds)
