"""The PyMC models of an additive mixed model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayespline.additive.generalised import FamilyModel
from bayespline.bayes.additive_priors import ModelPriors
from bayespline.bayes.noise_priors import UniformPhi
from bayespline.bayes.priors import HalfT, Ratio
from bayespline.bayes.pymc.coefficients import flat
from bayespline.bayes.pymc.elimination import SymbolicElimination, product, root_of
from bayespline.bayes.pymc.responses import add_family
from bayespline.bayes.pymc.serial import add_normal
from bayespline.bayes.pymc.spread import add_spread
from bayespline.bayes.pymc.variables import add_variable
from bayespline.bayes.versions import quietly
from bayespline.engine.design import Design
from bayespline.engine.products import CrossProducts
from bayespline.laws.likelihood import deviance_from_logs
from bayespline.terms.smooth import Smooth
from bayespline.terms.term import Component, Variance

with quietly():
    import pymc as pm
    import pytensor.tensor as pt


def variable_name(kind: str, label: str) -> str:
    """PyMC and netCDF give a slash and a double colon meanings of their own.

    No `kind` may be the name of a vector, since ArviZ would label that vector's entries just so.
    """
    return f"{kind}[{label}]".replace("/", "÷").replace("::", "∷")


def starting_values(priors: ModelPriors) -> dict[str, float]:
    """The fit's own values, where they are off the boundary and the prior is sure to allow them."""
    names = {f"sigma_s[{name}]": variable_name("sd", name) for name in priors.sigma_s}
    start = {}
    for name, value in priors.estimates().items():
        prior = priors.by_column[name]
        if isinstance(prior, HalfT | Ratio) and value > 0:
            start[names.get(name, name)] = value
        elif isinstance(prior, UniformPhi):
            start[name] = min(max(value, 0.01), 0.99)
    return start


def additive_model(priors: ModelPriors, form: str, with_coefficients: bool = False) -> Any:
    """The model in either form. `with_coefficients` records them in the engine's own terms too."""
    design = priors.design
    with pm.Model(model=None) as model:
        sigma_w = add_variable("sigma_w", priors.sigma_w)
        sigma_s = _add_sds(model, priors, sigma_w)
        roots = _roots(model, priors, {name: sd / sigma_w for name, sd in sigma_s.items()})
        if form == "collapsed":
            solved = SymbolicElimination(priors.model.products, roots)
            pm.Potential("loglik", _loglik(design, solved, sigma_w))
            return model

        phi = None if priors.phi is None else add_variable("phi", priors.phi)
        shape = None if priors.shape is None else add_variable("shape", priors.shape)
        coefficients = _add_coefficients(priors.estimate.point.frozen().products, roots, sigma_w)
        if with_coefficients:
            pm.Deterministic("coefficients", coefficients)
        _name_coefficients(model, design, coefficients)
        eta = _predictor(design, coefficients)
        used = priors.model.data.used
        model.add_coord("row", np.flatnonzero(used))
        if isinstance(priors.model, FamilyModel):
            add_family(priors.model, eta, sigma_w, shape)
            return model
        sd = sigma_w / np.sqrt(design.weights)
        if priors.model.spread is not None:
            sd *= pt.exp(add_spread(priors, sigma_s, with_coefficients))
        add_normal(eta, sd, priors.model.y.values[used], getattr(priors.model, "series", None), phi)
    return model


def _add_sds(model: Any, priors: ModelPriors, sigma_w: Any) -> dict[str, Any]:
    """Each σ_s as a variable of its own, and then all of them as `sigma_s`, and each curve's `lam`."""
    sds = {
        name: add_variable(variable_name("sd", name), prior, sigma_w)
        for name, prior in priors.sigma_s.items()
    }
    if sds:
        model.add_coord("term", list(sds))
        pm.Deterministic("sigma_s", pt.stack(list(sds.values())), dims="term")
    if curves := [variance.labels[0] for variance in priors.design.variances if variance.is_curve]:
        model.add_coord("smooth", curves)
        pm.Deterministic("lam", (sigma_w / pt.stack([sds[name] for name in curves])) ** 2, dims="smooth")
    return sds


def _roots(model: Any, priors: ModelPriors, ratios: Mapping[str, Any]) -> dict[Component, Any]:
    """Each component's Λ, from each σ_s/σ_w."""
    factors = {}
    for variance, correlation_factor in _add_correlations(model, priors).items():
        sds = pt.stack([ratios[label] for label in variance.labels])
        factors[variance] = product(np.linalg.inv(variance.unit), sds[:, None] * correlation_factor)
    return {component: root_of(component, factors) for component in priors.design.components}


def _add_correlations(model: Any, priors: ModelPriors) -> dict[Variance, Any]:
    """The Cholesky factor of each variance's correlations. These partial ones make them uniform: LKJ(1)."""
    rows = {variance: list(map(list, np.eye(variance.size))) for variance in priors.design.variances}
    for label, pair in priors.pairs.items():
        variance, i, j = pair
        partial = 2 * pm.Beta(variable_name("partial", label), pair.concentration, pair.concentration) - 1
        row = rows[variance][i]
        row[j] = row[i] * partial
        row[i] = row[i] * pt.sqrt(1 - partial**2)
    factors = {variance: pt.stack([pt.stack(row) for row in matrix]) for variance, matrix in rows.items()}
    if priors.pairs:
        model.add_coord("pair", list(priors.pairs))
        values = [(factors[each][i] * factors[each][j]).sum() for each, i, j in priors.pairs.values()]
        pm.Deterministic("correlation", pt.stack(values), dims="pair")
    return factors


def _loglik(design: Design, solved: SymbolicElimination, sigma_w: Any) -> Any:
    """The restricted log-likelihood under independent Gaussian noise."""
    dof = design.matrix.rows - design.transform.p
    constant = design.transform.log_det_fixed - np.log(design.weights).sum()
    return -deviance_from_logs(dof, pt.log(solved.Q), solved.log_det, constant, pt.log(sigma_w), pt) / 2


def _add_coefficients(working: CrossProducts, roots: Mapping[Component, Any], sigma_w: Any) -> Any:
    """Every coefficient, with its prior: flat for the fixed effects, and N(0, σ_w² ΛΛᵀ) for the others.

    The sampler moves them in units of their law given the variances under the `working` Gaussian model, so
    it meets no funnel. That is only a change of variables, and the model is exact whatever the noise.
    """
    transform = working.transform
    lead_size = 0 if transform.lead is None else transform.lead.component.size
    solved = SymbolicElimination(working, roots)
    coefficients, squares = solved.coefficients(
        sigma_w * flat("coefficients_z", shape=transform.n + lead_size)
    )
    penalised = transform.n - transform.p + lead_size
    log_jacobian = transform.p * pt.log(sigma_w) - (solved.log_det + transform.log_det_fixed) / 2
    log_density = -(squares / sigma_w**2 + penalised * math.log(2 * math.pi)) / 2
    pm.Potential("coefficients_prior", log_density + log_jacobian)
    return coefficients + np.append(working.origin, np.zeros(lead_size))


def _predictor(design: Design, coefficients: Any) -> Any:
    """The linear predictor of the fit's rows."""
    n = design.transform.n
    eta = pt.as_tensor(design.offset)
    if n:
        X = design.matrix.local.matrix(design.width) @ design.transform.matrix()
        eta += pt.dot(X.toarray(), coefficients[:n])
    if design.lead is not None:
        index, values = design.matrix.lead
        eta += (coefficients[n:][index.ravel()].reshape(index.shape) * values).sum(axis=1)
    return eta


def _name_coefficients(model: Any, design: Design, coefficients: Any) -> None:
    """Record `beta`, `eta`, and each group's `effects` and any `wiggles`, in the user's units."""
    transform = design.transform
    if design.fixed.names:
        model.add_coord("fixed", design.fixed.names)
        to_beta = design.to_beta().toarray()
        pm.Deterministic("beta", pt.dot(to_beta, coefficients[: transform.n]), dims="fixed")
    if curves := [curve for term in design.curves for curve in term.components]:
        model.add_coord("random", [f"{curve.name}[{j}]" for curve in curves for j in range(curve.size)])
        units = [curve.variances[0].unit[0, 0] if isinstance(curve, Smooth) else 1.0 for curve in curves]
        eta = [coefficients[transform.block_of(curve).coefficients] for curve in curves]
        pm.Deterministic(
            "eta", pt.concatenate(eta) * np.repeat(units, [c.size for c in curves]), dims="random"
        )
    for group in design.groups:
        by_level = coefficients[transform.block_of(group).coefficients].reshape((-1, group.q))
        named = len(group.effects)
        level, effect, wiggle = (variable_name(kind, group.name) for kind in ("level", "effect", "wiggle"))
        model.add_coords({level: list(map(str, group.levels.labels)), effect: group.effects})
        effects = pt.dot(by_level[:, :named], group.whitener.T)
        pm.Deterministic(variable_name("effects", group.name), effects, dims=(level, effect))
        if group.q > named:
            model.add_coord(wiggle, np.arange(group.q - named))
            wiggles = by_level[:, named:] * group.variances[-1].unit[0, 0]
            pm.Deterministic(variable_name("wiggles", group.name), wiggles, dims=(level, wiggle))
