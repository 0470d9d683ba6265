"""From draws of an additive model's parameters, in the user's terms, to all that follows from them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayespline.additive.generalised import FamilyModel
from bayespline.bayes.additive_priors import ModelPriors
from bayespline.bayes.draws import Draws
from bayespline.bayes.pointwise import family_rows, gaussian_rows
from bayespline.engine.laplace.likelihood import LaplaceLikelihood
from bayespline.engine.likelihood import Likelihood
from bayespline.engine.noisy import NoisyLikelihood
from bayespline.engine.parameters import triangular
from bayespline.engine.spread import SpreadScale
from bayespline.engine.threads import one_thread
from bayespline.noise.serial import log_range_of
from bayespline.progress import Progress


def open_likelihood(priors: ModelPriors) -> Likelihood:
    """One whose θ reaches every value of the parameters. The fit's may have lost φ, or a curve of `sigma`."""
    if not isinstance(priors.estimate.likelihood, NoisyLikelihood):
        return priors.estimate.likelihood
    likelihood = priors.model.likelihood(restricted=True)
    assert isinstance(likelihood, NoisyLikelihood)
    if likelihood.scale is None or not likelihood.scale.spread.has_curves:
        return likelihood
    working = likelihood.scale.working.likelihood
    return replace(
        likelihood, scale=SpreadScale(likelihood.scale.spread, working.at(working.parameters.start()))
    )


def thetas_of(
    priors: ModelPriors, likelihood: Likelihood, draws: Draws, gammas: np.ndarray | None
) -> np.ndarray:
    """The engine's θ at each draw. `gammas` are the draws of the spread's γ, if it has one."""
    sigma_w = draws.flat("sigma_w")
    count = len(sigma_w)
    parameters = likelihood.parameters
    thetas = np.zeros((count, len(parameters)))
    for variance in priors.design.variances:
        matrices = np.tile(np.eye(variance.size), (count, 1, 1))
        for k, (owner, row, column) in enumerate(priors.pairs.values()):
            if owner is variance:
                matrices[:, row, column] = matrices[:, column, row] = draws.flat("correlation")[:, k]
        values, vectors = np.linalg.eigh(matrices)
        places = [list(priors.sigma_s).index(label) for label in variance.labels]
        ratios = draws.flat("sigma_s")[:, places] / sigma_w[:, None]
        roots = np.linalg.inv(variance.unit) @ (
            ratios[:, :, None] * vectors * np.sqrt(values.clip(0))[:, None]
        )
        for theta, root in zip(thetas, roots, strict=True):
            theta[:] = parameters.changed(theta, {variance: triangular(root)})

    if isinstance(likelihood, NoisyLikelihood):
        if likelihood.phi is None:
            thetas[:, likelihood.of_range] = log_range_of(draws.flat("phi"))[:, None]
        if likelihood.scale is not None and gammas is not None:
            thetas[:, likelihood.of_spread] = likelihood.scale.coordinates(
                (gammas / likelihood.scale.roots).T
            ).T
    if isinstance(likelihood, LaplaceLikelihood) and priors.shape is not None:
        for theta, shape, scale in zip(thetas, draws.flat("shape"), sigma_w, strict=True):
            theta[parameters.of_noise] = list(
                replace(likelihood.family, shape=shape, scale=scale).parameters.values()
            )
    return thetas


def add_edfs(draws: Draws, priors: ModelPriors, likelihood: Likelihood, thetas: np.ndarray) -> None:
    """Add `edf`, and `smooth_edf` with each curve's share of the unpenalised columns."""
    curves = [variance for variance in priors.design.variances if variance.is_curve]
    fitted = priors.estimate.point
    edfs = np.empty((len(thetas), 1 + len(curves)))
    with one_thread(), Progress("Counting degrees of freedom", len(thetas)) as progress:
        for own, theta in zip(edfs, thetas, strict=True):
            # Where Laplace's approximation has no value, the rows keep the weights of the fit.
            conditional = (likelihood.tried(theta) or fitted.frozen().at(theta)).conditional
            own[:] = conditional.edf, *(conditional.edfs[variance] for variance in curves)
            progress.advance()
    draws.add("edf", edfs[:, 0])
    if curves:
        free = priors.estimate.smooths()["edf"].to_numpy() - [
            fitted.conditional.edfs[each] for each in curves
        ]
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
    with one_thread():
        conditionals = (likelihood.at(theta).conditional for theta in thetas)
        return np.vstack(
            [each.draws(rows, sd, 1, rng) for each, sd in zip(conditionals, sigma_w, strict=True)]
        )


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
