"""The PyMC models of an additive mixed model: the engine's `Elimination`, in plain PyTensor."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayespline.bayes.additive_priors import Components
from bayespline.bayes.versions import linalg, quietly
from bayespline.laws.likelihood import deviance_from_logs

with quietly():
    import pymc as pm
    import pytensor.tensor as pt


def variable_name(kind: str, label: str) -> str:
    """PyMC and netCDF give a slash and a double colon meanings of their own."""
    return f"{kind}[{label}]".replace("/", "÷").replace("::", "∷")


def additive_model(parts: Components, form: str, pointwise: bool = False) -> Any:
    """The model in either form. With `pointwise`, the hierarchical one records `mu`."""
    design = parts.design
    for component in design.components:
        if len(component.variances) > 1 and component.variances[-1].is_curve:
            raise ValueError(
                f"The {form} form does not take the curves of {component.name}; use the fit's bands."
            )
    curves = [variance.labels[0] for variance in design.variances if variance.is_curve]
    with pm.Model(coords={"term": list(parts.priors)}, model=None) as model:
        sigma_w = parts.sigma_w.variable("sigma_w")
        own = [
            prior.variable(variable_name("sigma_s", name), sigma_w) for name, prior in parts.priors.items()
        ]
        pm.Deterministic("sigma_s", pt.stack(own), dims="term")
        ratios = {name: sigma_s / sigma_w for name, sigma_s in zip(parts.priors, own, strict=True)}
        if curves:
            model.add_coord("smooth", curves)
            pm.Deterministic("lam", pt.stack([ratios[name] for name in curves]) ** -2, dims="smooth")
        correlations = _correlation_factors(model, parts)
        roots = {}
        for component in design.components:
            size = sum(variance.size for variance in component.variances)
            roots[component] = pt.zeros((size, size))
            first = 0
            for variance in component.variances:
                block = slice(first, first + variance.size)
                rows = (
                    pt.stack([ratios[label] for label in variance.labels])[:, None] * correlations[variance]
                )
                factor = _product(np.linalg.inv(variance.unit), rows)
                is_whole = variance.size == size
                roots[component] = (
                    factor if is_whole else pt.set_subtensor(roots[component][block, block], factor)
                )
                first = block.stop
        solved = _Elimination(parts, roots)
        if form == "collapsed":
            pm.Potential("loglik", solved.loglik(sigma_w))
        else:
            _add_coefficients(model, parts, solved, sigma_w, pointwise)
    return model


def _product(a: Any, b: Any) -> Any:
    """a @ b along small last axes, without a call to BLAS for each."""
    return (pt.as_tensor(a)[..., :, :, None] * pt.as_tensor(b)[..., None, :, :]).sum(axis=-2)


def _correlation_factors(model: Any, parts: Components) -> dict[Any, Any]:
    """Each variance's Cholesky factor. These partial correlations make a block's matrix uniform: LKJ(1)."""
    rows = {variance: list(map(list, np.eye(variance.size))) for variance in parts.design.variances}
    for label, (variance, i, j) in parts.pairs.items():
        shape = (variance.size - j) / 2
        row = rows[variance][i]
        partial = 2 * pm.Beta(variable_name("partial", label), shape, shape) - 1
        row[j], row[i] = row[i] * partial, row[i] * pt.sqrt(1 - partial**2)
    factors = {name: pt.stack([pt.stack(row) for row in matrix]) for name, matrix in rows.items()}
    if parts.pairs:
        model.add_coord("pair", list(parts.pairs))
        values = [(factors[each][i] * factors[each][j]).sum() for each, i, j in parts.pairs.values()]
        pm.Deterministic("correlation", pt.stack(values), dims="pair")
    return factors


class _Elimination:
    """The Cholesky factor of the joint precision of all coefficients over Λ, with y last.

    The leading group's effects are eliminated one at a time, for all its levels at once.
    """

    def __init__(self, parts: Components, roots: dict[Any, Any]) -> None:
        self.design = design = parts.design
        products = parts.model.products
        n, p = design.transform.n, design.transform.p
        self.roots, self.steps, self.log_det = roots, [], 0.0
        S = pt.constant(products.gram)
        if design.lead is not None:
            q = design.lead.q
            root = roots[design.lead]
            A = products.coupling.rows(np.arange(design.lead.size))
            A = (A if isinstance(A, np.ndarray) else A.toarray()).reshape(-1, q, n + 1)
            G = _product(root.T, _product(products.lead_gram.T.copy(), root)) + np.eye(q)
            own = [G[:, j] for j in range(q)]
            cross = [sum(root[i, j] * A[:, i].copy() for i in range(q)) for j in range(q)]
            for j in range(q):
                pivot = pt.sqrt(own[j][:, j])[:, None]
                self.steps.append((own[j] / pivot, cross[j] / pivot))
                row, far = self.steps[-1]
                for i in range(j + 1, q):
                    own[i], cross[i] = own[i] - row[:, i, None] * row, cross[i] - row[:, i, None] * far
                S -= pt.dot(far.T, far)
                self.log_det += 2 * pt.log(pivot).sum()
        M = self.times_roots(self.times_roots(S).T) + np.diag(np.arange(n + 1) < n - p)
        self.factor = linalg().cholesky(M, lower=True, on_error="nan")
        self.log_det += 2 * pt.log(pt.diagonal(self.factor)[:-1]).sum()

    def times_roots(self, matrix: Any, transposed: bool = False) -> Any:
        """matrix Λ, or matrix Λᵀ, along the columns."""
        pieces, stop = [], 0
        for component, coefficients, _ in self.design.transform.dense_blocks:
            root = self.roots[component]
            q = sum(variance.size for variance in component.variances)
            part = matrix[:, coefficients]
            stop = coefficients.stop
            if q == 1:
                pieces.append(part * root[0, 0])
            else:
                turned = pt.dot(part.reshape((-1, q)), root.T if transposed else root)
                pieces.append(turned.reshape(part.shape))
        return pt.concatenate([*pieces, matrix[:, stop:]], axis=1)

    def loglik(self, sigma_w: Any) -> Any:
        """The restricted log-likelihood."""
        transform = self.design.transform
        dof = self.design.matrix.rows - transform.p
        constant = transform.log_det_fixed - np.log(self.design.weights).sum()
        log_Q = 2 * pt.log(self.factor[-1, -1])
        return -deviance_from_logs(dof, log_Q, self.log_det, constant, pt.log(sigma_w), pt) / 2


def _add_coefficients(
    model: Any, parts: Components, solved: _Elimination, sigma_w: Any, pointwise: bool
) -> None:
    """Every coefficient, moved by the sampler in units of its law given the variances and the data."""
    design = parts.design
    data = parts.model.data
    transform = design.transform
    n = transform.n
    random = n - transform.p
    q = design.matrix.q
    levels = design.matrix.lead_size // max(q, 1)
    z = pm.Flat("coefficients_z", shape=n + levels * q)
    right = pt.concatenate([sigma_w * z[:n], -solved.factor[-1, -1:]])
    units = linalg().solve_triangular(solved.factor.T, right, lower=False)
    coef = solved.times_roots(units[None], transposed=True)[0]  # its last entry, for y, is −1
    lead: dict[int, Any] = {}
    for j, (row, far) in reversed(list(enumerate(solved.steps))):
        known = pt.dot(far, coef) + sum(row[:, i] * value for i, value in lead.items())
        lead[j] = (sigma_w * z[n + j * levels : n + (j + 1) * levels] - known) / row[:, j]
    # The random coefficients over Λ are N(0, σ_w²). The rest is the Jacobian of the map from z.
    squares = (units[:random] ** 2).sum() + sum((value**2).sum() for value in lead.values())
    constant = (random + levels * q) * math.log(2 * math.pi) + transform.log_det_fixed
    pm.Potential(
        "coefficients_prior",
        transform.p * pt.log(sigma_w) - (squares / sigma_w**2 + solved.log_det + constant) / 2,
    )

    coef = coef[:-1] + parts.model.products.origin
    rows = design.at(data.rows)
    T = transform.matrix()
    mu = rows.offset + (pt.dot((rows.local @ T).toarray(), coef) if n else pt.zeros(len(rows.offset)))
    if design.fixed.names:
        model.add_coord("fixed", design.fixed.names)
        pm.Deterministic("beta", pt.dot((design.of_parameters().local @ T).toarray(), coef), dims="fixed")
    if smooths := [smooth for term in design.curves for smooth in term.components]:
        model.add_coord("random", [f"{smooth.name}[{j}]" for smooth in smooths for j in range(smooth.size)])
        eta = [coef[transform.block_of(each).coefficients] * each.variances[0].unit[0, 0] for each in smooths]
        pm.Deterministic("eta", pt.concatenate(eta), dims="random")
    for group in design.groups:
        if group is design.lead:
            effects = pt.dot(pt.stack([lead[j] for j in range(q)], axis=1), solved.roots[group].T)
            index, values = design.matrix.lead
            mu = mu + (effects.ravel()[index] * values).sum(axis=1)
        else:
            effects = coef[transform.block_of(group).coefficients].reshape((-1, group.q))
        dims = variable_name("level", group.name), variable_name("effect", group.name)
        model.add_coords(dict(zip(dims, (list(map(str, group.levels.labels)), group.effects), strict=True)))
        pm.Deterministic(variable_name("effects", group.name), pt.dot(effects, group.whitener.T), dims=dims)
    model.add_coord("row", np.flatnonzero(data.used))
    if pointwise:
        mu = pm.Deterministic("mu", mu, dims="row")
    sd = sigma_w / np.sqrt(data.row_weights[data.used])
    pm.Normal("y", mu, sd, observed=parts.model.y.values[data.used], dims="row")
