"""The restricted likelihood-ratio test that some variances are 0.

Its null law is simulated for the effects as the other terms leave them (Greven and others, 2008).
That is Crainiceanu and Ruppert's exact law if one variance is the model's only one. A block of
correlated effects has the law of a balanced design, and several variances have the sum of theirs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from bayespline.additive.estimate import Estimate
from bayespline.additive.inference.result import UNTESTED, Test
from bayespline.additive.inference.spectra import variance_spectrum
from bayespline.engine.descent import descend
from bayespline.engine.likelihood import Evaluation, Likelihood
from bayespline.engine.parameters import lower_entries
from bayespline.smoothing.null_law import NullLaw
from bayespline.smoothing.spectrum import Spectrum
from bayespline.terms.term import Component, Variance

DRAWS = 10_000

_FAR = 20
"""Beyond all but so many draws, the tail is continued in the shape of a χ²'s."""

TIE = 1e-6
"""A smaller gain in deviance is rounding."""


def variance_test(
    estimate: Estimate, component: Component, variances: Sequence[Variance], rng: np.random.Generator
) -> Test:
    """Test some variances of one component together. The estimate must be REML's."""
    df = sum(variance.size * (variance.size + 1) // 2 for variance in variances)
    if not any(estimate.point.factors[variance].any() for variance in variances):
        return Test(df, math.nan, 0.0, 1.0)
    null = _null_peak(estimate, variances)
    if null is None:
        return UNTESTED
    statistic = null.deviance - estimate.point.deviance
    if statistic < TIE:
        return Test(df, math.nan, 0.0, 1.0)
    frozen = null.frozen()
    held = frozen.at(null.theta)
    draws = np.zeros(DRAWS)
    for variance in variances:
        spectrum = variance_spectrum(held, component, variance)
        draws += _null_draws(spectrum, variance.size, frozen.dof, frozen.sigma_w is not None, rng)
    return Test(df, math.nan, statistic, _tail(statistic, draws, df))


def _null_peak(estimate: Estimate, variances: Sequence[Variance]) -> Evaluation | None:
    """The best point at which they are 0. The gradient in a factor of 0 is 0, so a descent leaves it."""
    likelihood = estimate.likelihood
    point = estimate.point
    parameters = likelihood.parameters
    initial = parameters.factors(parameters.start())
    # Another variance may take their place, so it must not begin at 0 either.
    reopened = {
        variance: initial[variance]
        for variance, factor in point.factors.items()
        if np.abs(np.diag(factor)).min() < 0.1
    }
    starts: list[tuple[Likelihood, np.ndarray]] = [(likelihood, parameters.changed(point.theta, reopened))]
    if any(variance.is_curve and variance not in variances for variance in point.factors):
        starts.append((likelihood, point.theta))  # a curve's λ often has two peaks
    if estimate.model.serial is not None or any(parameter.limits for parameter in parameters.noise):
        whole = estimate.model.likelihood(restricted=True)  # and so may φ or the shape
        starts += [(whole, theta) for theta in whole.starts()]

    zeros = {variance: np.zeros((variance.size, variance.size)) for variance in variances}
    peaks = []
    for each, theta in starts:
        if (first := each.tried(each.parameters.changed(theta, zeros))) is not None:
            peaks.append(descend(each, first, max(each.rounding, 1e-9)).point)
    return min(peaks, key=lambda peak: peak.deviance, default=None)


def _null_draws(
    spectrum: Spectrum, size: int, dof: int, known_noise: bool, rng: np.random.Generator
) -> np.ndarray:
    if not len(spectrum.logs):
        return np.zeros(DRAWS)
    if size == 1:
        return np.concatenate(list(NullLaw(spectrum, dof, known_noise).draws(DRAWS, rng)))
    values = np.exp(spectrum.logs)
    equal_effects = (spectrum.counts @ values) ** 2 / (spectrum.counts @ values**2)
    return _balanced_draws(max(equal_effects / size, 1), size, dof, known_noise, rng)


def _balanced_draws(
    levels: float, size: int, dof: int, known_noise: bool, rng: np.random.Generator
) -> np.ndarray:
    """The statistic where the mean squares between so many levels are a Wishart matrix.

    The best covariance takes those of its eigenvalues that exceed the noise, which pools the others.
    """
    factors = np.zeros((DRAWS, size, size))  # Bartlett's
    rows, columns = lower_entries(size)
    factors[:, rows, columns] = rng.standard_normal((DRAWS, len(rows))) * (columns < levels)
    each = np.arange(size)
    factors[:, each, each] = np.sqrt(2 * rng.standard_gamma(np.maximum(levels - each, 0) / 2, (DRAWS, size)))
    squares = np.maximum(np.linalg.eigvalsh(factors @ factors.transpose(0, 2, 1))[:, ::-1] / levels, 1e-300)
    if known_noise:
        return levels * np.sum((squares > 1) * (squares - 1 - np.log(squares)), axis=1)
    within = max(dof - levels * size, 1)
    dof_in_all = within + levels * size
    rest = 2 * rng.standard_gamma(within / 2, (DRAWS, 1))
    total = rest + levels * squares.sum(axis=1, keepdims=True)
    pooled = dof_in_all - levels * (each + 1)
    noise = np.maximum(total - levels * squares.cumsum(axis=1), rest) / pooled
    gains = dof_in_all * np.log(total / dof_in_all) - levels * np.log(squares).cumsum(axis=1)
    gains -= pooled * np.log(noise)
    return np.max(gains * (squares > noise), axis=1, initial=0)


def _tail(statistic: float, draws: np.ndarray, df: int) -> float:
    far = np.partition(draws, -_FAR)[-_FAR]
    if statistic <= far:
        return (1 + np.count_nonzero(draws >= statistic)) / (1 + len(draws))
    return float(_FAR / len(draws) * chdtrc(df, statistic) / chdtrc(df, far))
