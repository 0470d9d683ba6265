"""From draws of an additive model's parameters, in the user's terms, to all that follows from them."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayespline.additive.estimate import Estimate
from bayespline.additive.generalised import FamilyModel
from bayespline.bayes.additive_priors import ModelPriors
from bayespline.bayes.draws import Draws
from bayespline.bayes.pointwise import family_rows, gaussian_rows
from bayespline.bayes.priors import PointMass
from bayespline.engine.conditional import Conditional
from bayespline.engine.laplace.likelihood import LaplaceLikelihood
from bayespline.engine.likelihood import Likelihood
from bayespline.engine.noisy import NoisyLikelihood
from bayespline.engine.parameters import lower_entries
from bayespline.engine.spread import SpreadScale
from bayespline.engine.threads import one_thread
from bayespline.noise.serial import log_range_of
from bayespline.progress import Progress
from bayespline.terms.term import Variance


class Values(NamedTuple):
    """Draws of the parameters, along the first axis of each array. None stands for what the model lacks."""

    sigma_s: np.ndarray
    """With a column for each of the priors' `sigma_s`."""
    correlation_roots: dict[Variance, np.ndarray]
    """A root of each variance's correlation matrix."""
    sigma_w: np.ndarray
    phi: np.ndarray | None
    shape: np.ndarray | None
    gammas: np.ndarray | None
    """The spread's γ."""

    @classmethod
    def sampled(cls, priors: ModelPriors, draws: Draws, gammas: np.ndarray | None) -> Values:
        """From the variables of a PyMC model."""
        sigma_w = draws.flat("sigma_w")
        matrices = {
            each: np.tile(np.eye(each.size), (len(sigma_w), 1, 1)) for each in priors.design.variances
        }
        for k, (variance, row, column) in enumerate(priors.pairs.values()):
            matrices[variance][:, row, column] = draws.flat("correlation")[:, k]
        roots = {}
        for variance, matrix in matrices.items():
            values, vectors = np.linalg.eigh(matrix, UPLO="L")
            roots[variance] = vectors * np.sqrt(values.clip(0))[:, None]
        return cls(
            sigma_s=draws.flat("sigma_s") if priors.sigma_s else np.empty((len(sigma_w), 0)),
            correlation_roots=roots,
            sigma_w=sigma_w,
            phi=None if priors.phi is None else draws.flat("phi"),
            shape=None if priors.shape is None else draws.flat("shape"),
            gammas=gammas,
        )


def open_likelihood(priors: ModelPriors, estimate: Estimate) -> Likelihood:
    """One whose θ reaches every value of the parameters. The fit's may have lost φ, or a curve of `sigma`."""
    if not isinstance(estimate.likelihood, NoisyLikelihood):
        return estimate.likelihood
    likelihood = priors.model.likelihood(restricted=True)
    assert isinstance(likelihood, NoisyLikelihood)
    if isinstance(priors.phi, PointMass):
        likelihood = replace(likelihood, phi=priors.phi.value)
    if likelihood.scale is None or not likelihood.scale.spread.has_curves:
        return likelihood
    working = likelihood.scale.working.likelihood
    return replace(
        likelihood, scale=SpreadScale(likelihood.scale.spread, working.at(working.parameters.start()))
    )


def thetas_of(priors: ModelPriors, likelihood: Likelihood, values: Values) -> np.ndarray:
    """The engine's θ at each draw. It is a smooth function of the values."""
    parameters = likelihood.parameters
    thetas = np.zeros((len(values.sigma_w), len(parameters)))
    for variance, correlation_root in values.correlation_roots.items():
        places = [list(priors.sigma_s).index(label) for label in variance.labels]
        ratios = values.sigma_s[:, places] / values.sigma_w[:, None]
        roots = np.linalg.inv(variance.unit) @ (ratios[:, :, None] * correlation_root)
        factors = np.swapaxes(np.linalg.qr(roots.swapaxes(1, 2), mode="r"), 1, 2)
        factors *= np.copysign(1, factors.diagonal(axis1=1, axis2=2))[:, None]
        thetas[:, parameters.places[variance]] = np.arcsinh(factors[:, *lower_entries(variance.size)])

    if isinstance(likelihood, NoisyLikelihood):
        if likelihood.phi is None and values.phi is not None:
            thetas[:, likelihood.of_range] = log_range_of(values.phi)[:, None]
        if likelihood.scale is not None and values.gammas is not None:
            units = values.gammas / likelihood.scale.roots
            thetas[:, likelihood.of_spread] = likelihood.scale.coordinates(units.T).T
    if isinstance(likelihood, LaplaceLikelihood) and values.shape is not None:
        for theta, shape, scale in zip(thetas, values.shape, values.sigma_w, strict=True):
            theta[parameters.of_noise] = list(
                replace(likelihood.family, shape=shape, scale=scale).parameters.values()
            )
    return thetas


def edfs_of(conditional: Conditional) -> list[float]:
    """The whole edf, and then that of each curve's penalised part."""
    return [conditional.edf, *(edf for variance, edf in conditional.edfs.items() if variance.is_curve)]


def count_edfs(priors: ModelPriors, likelihood: Likelihood, thetas: np.ndarray) -> np.ndarray:
    """`edfs_of` each θ."""
    edfs = []
    with one_thread(), Progress("Counting degrees of freedom", len(thetas)) as progress:
        for theta in thetas:
            # Where Laplace's approximation has no value, the rows keep the weights of the fit.
            point = likelihood.tried(theta) or priors.estimate.point.frozen().at(theta)
            edfs.append(edfs_of(point.conditional))
            progress.advance()
    return np.array(edfs)


def add_edfs(draws: Draws, priors: ModelPriors, edfs: np.ndarray) -> None:
    """Add `edf`, and `smooth_edf` with each curve's share of the unpenalised columns."""
    draws.add("edf", edfs[:, 0])
    if edfs.shape[1] > 1:
        free = priors.estimate.smooths()["edf"].to_numpy() - edfs_of(priors.estimate.point.conditional)[1:]
        draws.add("smooth_edf", edfs[:, 1:] + free, "smooth")


def draw_predictors(
    priors: ModelPriors,
    likelihood: Likelihood,
    thetas: np.ndarray,
    sigma_w: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """The linear predictor of the fit's rows, drawn from its Gaussian law at each θ."""
    rows = priors.design.at(priors.model.data.rows)
    is_new = np.append(True, (thetas[1:] != thetas[:-1]).any(axis=1) | (sigma_w[1:] != sigma_w[:-1]))
    firsts = np.flatnonzero(is_new)  # copies of a draw share one evaluation
    parts = []
    with one_thread(), Progress("Drawing each row's mean", len(thetas)) as progress:
        for first, count in zip(firsts, np.diff(firsts, append=len(thetas)), strict=True):
            parts.append(likelihood.at(thetas[first]).conditional.draws(rows, sigma_w[first], count, rng))
            progress.advance(count)
    return np.vstack(parts)


def add_rows(
    draws: Draws,
    priors: ModelPriors,
    likelihood: Likelihood,
    thetas: np.ndarray,
    eta: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Add what `pointwise=True` asks for, from the draws `eta` of the linear predictor in the fit's rows."""
    model = priors.model
    used = model.data.used
    draws.add("mu", model.link.mean(eta), "row")
    if isinstance(model, FamilyModel):
        assert isinstance(likelihood, LaplaceLikelihood)
        families = map(likelihood.family_at, thetas)
        draws.add_checks(used, model.response.values, *family_rows(model.response, eta, families, rng))
        return
    noise_sd = draws.flat("sigma_w")[:, None]
    correlations = None
    if isinstance(likelihood, NoisyLikelihood):
        if likelihood.scale is not None:
            noise_sd = noise_sd * np.exp([likelihood.log_sds_at(theta) for theta in thetas])
            draws.add("noise_sd", noise_sd, "row")
        if likelihood.series is not None:
            correlations = map(likelihood.series.at, draws.flat("phi"))
    y = model.y.values[used]
    draws.add_checks(
        used, y, *gaussian_rows(y, eta, noise_sd / np.sqrt(model.design.weights), correlations, rng)
    )
