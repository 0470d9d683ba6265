"""The count of parameters on which AIC, BIC and the likelihood ratio rest."""

from __future__ import annotations

from bayespline.additive.estimate import Estimate
from bayespline.engine.design import Design
from bayespline.engine.noisy import NoisyLikelihood
from bayespline.engine.parameters import Parameters


def parameter_count(estimate: Estimate) -> int:
    """The fixed effects, the variances and covariances, and the noise's own. An estimate of 0 counts."""
    return _of_design(estimate.model.design) + noise_parameter_count(estimate)


def noise_parameter_count(estimate: Estimate) -> int:
    """σ_w, φ and the parameters of `sigma`, or a family's shape and scale."""
    model = estimate.model
    if model.family_name != "gaussian":
        return len(estimate.likelihood.parameters.noise)
    of_size = 1 if model.spread is None else _of_design(model.spread.design)
    return of_size + (model.serial is not None and model.serial.phi is None)


def noise_edf(estimate: Estimate) -> float:
    """The same, with each curve in `sigma` counted by its degrees of freedom in place of its λ."""
    likelihood = estimate.likelihood
    count = noise_parameter_count(estimate)
    if not isinstance(likelihood, NoisyLikelihood) or likelihood.scale is None:
        return count
    wiggles = likelihood.scale.working.conditional.edfs
    return count - len(wiggles) + sum(wiggles.values())


def _of_design(design: Design) -> int:
    return design.transform.p + len(Parameters(design.transform))
