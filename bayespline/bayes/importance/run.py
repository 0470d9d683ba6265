"""From a model's priors to draws of its parameters by importance sampling, and words on how that went."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayespline.additive.estimate import Estimate
from bayespline.bayes.account import Sampling
from bayespline.bayes.additive_draws import Values, add_edfs, open_likelihood, thetas_of
from bayespline.bayes.additive_priors import ModelPriors
from bayespline.bayes.draws import SAMPLE, DrawnVariable, Draws
from bayespline.bayes.forms import nuts_for
from bayespline.bayes.importance.coordinates import Coordinates
from bayespline.bayes.importance.peaks import Peak, find_peaks
from bayespline.bayes.importance.sampler import GREATEST_K, Weighted, weighted_draws
from bayespline.bayes.importance.target import MarginalPosterior
from bayespline.engine.laplace.likelihood import LaplaceLikelihood
from bayespline.engine.laplace.runaway import WatchedLikelihood
from bayespline.engine.likelihood import Likelihood
from bayespline.engine.threads import one_thread
from bayespline.progress import Progress

_EFFECTIVE_SHARE = 0.27
"""The effective draws that are sought, for each draw that is asked for."""

_FEWEST_EFFECTIVE = 400

_MOST_FAILED = 0.03
"""The share of draws without a likelihood that the proposal's far tails may account for."""


class Resampled(NamedTuple):
    """Draws of equal weight."""

    draws: Draws
    likelihood: Likelihood
    thetas: np.ndarray
    """Of that likelihood, at each draw."""
    sampling: Sampling
    log_evidence: float


def resample(priors: ModelPriors, count: int, rng: np.random.Generator) -> Resampled:
    """So many draws, as one chain. ArviZ then gives no R-hat, and its ESS allows for the copies."""
    coordinates = Coordinates.of(priors)
    goal = max(_EFFECTIVE_SHARE * count, _FEWEST_EFFECTIVE)
    with one_thread(priors.design.transform.n), np.errstate(all="ignore"), Progress("Sampling") as progress:
        estimate = priors.estimate
        if not estimate.likelihood.restricted:
            estimate = Estimate.of(priors.model, restricted=True)
        likelihood = _likelihood(priors, estimate)
        peaks = _peaks(MarginalPosterior(coordinates, likelihood, progress), estimate)
        if isinstance(likelihood, LaplaceLikelihood):
            likelihood = likelihood.rough()
        weighted = weighted_draws(MarginalPosterior(coordinates, likelihood, progress), peaks, goal, rng)

    chosen = weighted.resampled(count, rng)
    values = coordinates.values(weighted.places[chosen])
    return Resampled(
        draws=_as_draws(priors, values, weighted.details[chosen]),
        likelihood=likelihood,
        thetas=thetas_of(priors, likelihood, values),
        sampling=_diagnose(priors, weighted, goal),
        log_evidence=weighted.log_integral if coordinates.is_proper else math.nan,
    )


def _likelihood(priors: ModelPriors, estimate: Estimate) -> Likelihood:
    """The restricted one. A fit eases the rows where a variance runs away, but here a prior holds it."""
    if isinstance(estimate.likelihood, WatchedLikelihood) and estimate.likelihood.eased_for is not None:
        return priors.model.likelihood(restricted=True)
    return open_likelihood(priors, estimate)


def _peaks(target: MarginalPosterior, estimate: Estimate) -> list[Peak]:
    """Sought from the likelihood's peaks, from the starts of the fit's search, and from the priors' bulk."""
    coordinates = target.coordinates
    points = [estimate.point] if estimate.rival is None else [estimate.point, estimate.rival]
    starts = [coordinates.place_of(estimate.likelihood, point.theta, point.sigma_w) for point in points]
    for theta in target.likelihood.starts():
        if (point := target.likelihood.tried(theta)) is not None:
            starts.append(coordinates.place_of(target.likelihood, theta, point.sigma_w))
    typical = starts[0].copy()
    probes = []
    for j, scalar in enumerate(coordinates.scalars.values()):
        if len(scalar.deciles):
            low, typical[j], high = scalar.deciles
            probes += [(j, low), (j, high)]
    peaks = find_peaks(target, [*starts, typical], probes)
    if not peaks:
        raise ValueError(
            "The likelihood cannot be computed at the variances that the priors allow; give priors on the "
            "scale of the fit's estimates, or leave them out."
        )
    return peaks


def _as_draws(priors: ModelPriors, values: Values, details: np.ndarray) -> Draws:
    """The variables that the PyMC forms have too. `details` are those of `MarginalPosterior.described`."""
    draws = Draws({"sigma_w": DrawnVariable(SAMPLE, values.sigma_w[None])})

    def add(name: str, columns: np.ndarray, dim: str, labels: list[str]) -> None:
        if labels:
            draws.coords[dim] = np.array(labels)
            draws.add(name, columns, dim)

    terms = list(priors.sigma_s)
    curves = [variance.labels[0] for variance in priors.design.variances if variance.is_curve]
    with np.errstate(divide="ignore"):
        lams = (values.sigma_w[:, None] / values.sigma_s[:, [terms.index(name) for name in curves]]) ** 2
    roots = values.correlation_roots
    correlations = [
        np.sum(roots[each][:, i] * roots[each][:, j], axis=1) for each, i, j in priors.pairs.values()
    ]
    edfs, beta = np.split(details, [1 + len(curves)], axis=1)
    add("sigma_s", values.sigma_s, "term", terms)
    add("lam", lams, "smooth", curves)
    add("correlation", np.transpose(correlations), "pair", list(priors.pairs))
    for name, own in (("phi", values.phi), ("shape", values.shape)):
        if own is not None:
            draws.add(name, own)
    add("beta", beta, "fixed", list(priors.design.fixed.names))
    if priors.model.spread is not None and values.gammas is not None:
        names, to_slopes = priors.model.spread.slopes()
        add("sigma_beta", values.gammas @ to_slopes.T, "sigma_fixed", names)
    add_edfs(draws, priors, edfs)
    return draws


def _diagnose(priors: ModelPriors, weighted: Weighted, goal: float) -> Sampling:
    made = len(weighted.places)
    faults = []
    if weighted.has_heavy_tail:
        faults.append(
            f"A few draws have too much of the weight: Pareto k is {weighted.pareto_k:.2f}, and should be "
            f"under {GREATEST_K}"
        )
    if weighted.effective < min(goal, _FEWEST_EFFECTIVE):
        faults.append(
            f"The {made:,} weighted draws are worth only {weighted.effective:.0f} independent ones, and "
            f"intervals need about {_FEWEST_EFFECTIVE}"
        )
    if weighted.failed > _MOST_FAILED:
        faults.append(f"The likelihood could not be computed at {weighted.failed:.0%} of the draws")
    troubles = [
        f"{fault}. So part of the posterior may be missing; use {nuts_for(priors.model)}." for fault in faults
    ]
    description = f"importance sampling, {weighted.effective:,.0f} effective draws of {made:,}"
    if math.isfinite(weighted.pareto_k):
        description += f", Pareto k {weighted.pareto_k:.2f}"
    if weighted.pareto_k > GREATEST_K and not weighted.has_heavy_tail:
        description += f" (harmless: the largest weight is {weighted.largest_share:.1%})"
    return Sampling(
        description=description,
        troubles=troubles,
        effective_draws=weighted.effective,
        pareto_k=weighted.pareto_k,
    )
