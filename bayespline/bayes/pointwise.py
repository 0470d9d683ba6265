"""What `pointwise=True` adds to the draws: the groups for leave-one-out and predictive checks."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from bayespline.noise.families.family import Family, Response
from bayespline.noise.serial import Correlation


@np.errstate(all="ignore")  # σ_w may have underflowed to 0
def gaussian_rows(
    y: np.ndarray,
    mu: np.ndarray,
    sd: np.ndarray,
    correlations: Iterable[Correlation] | None,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's log density given the other rows, and a new response, both of shape (draws, rows).

    `mu` and `sd` broadcast to that shape, and serial noise has a correlation for each draw. The density given
    the other rows is the one that importance sampling needs, to leave a row out.
    """
    errors = (y - mu) / sd
    noise = rng.standard_normal(mu.shape)
    log_sd = np.log(sd) + np.zeros(mu.shape)
    for k, correlation in enumerate(correlations or ()):
        precision = correlation.precision()
        errors[k] = precision.matrix() @ errors[k] / np.sqrt(precision.diagonal)
        log_sd[k] -= np.log(precision.diagonal) / 2
        noise[k] = correlation.colour(noise[k])
    return -(errors**2 + math.log(2 * math.pi)) / 2 - log_sd, mu + sd * noise


def family_rows(
    response: Response, eta: np.ndarray, families: Iterable[Family], rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The same from draws of the linear predictor, each of which has its family."""
    loglik, new_y = np.empty((2, *eta.shape))
    for k, family in enumerate(families):
        loglik[k] = family.loglik(response, eta[k])
        new_y[k] = family.draw(eta[k], response.weights, rng)
    return loglik, new_y
