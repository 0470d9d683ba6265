"""The PyMC models of an additive mixed model: the algebra of `Conditional`, in plain PyTensor."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayespline.bayes.additive_priors import Components
from bayespline.bayes.versions import linalg, quietly

with quietly():
    import pymc as pm
    import pytensor.tensor as pt


def variable_name(kind: str, label: str) -> str:
    """PyMC and netCDF give a slash and a double colon meanings of their own."""
    return f"{kind}[{label}]".replace("/", "÷").replace("::", "∷")


def additive_model(parts: Components, form: str, pointwise: bool = False) -> Any:
    """The model in either form. With `pointwise`, the hierarchical one records `mu`."""
    smooths = parts.design.smooths
    with pm.Model(coords={"term": list(parts.priors)}, model=None) as model:
        sigma_w = parts.sigma_w.variable("sigma_w")
        own = [
            prior.variable(variable_name("sigma_s", name), sigma_w) for name, prior in parts.priors.items()
        ]
        pm.Deterministic("sigma_s", pt.stack(own), dims="term")
        ratios = [sigma_s / sigma_w for sigma_s in own]
        if smooths:
            model.add_coord("smooth", [smooth.name for smooth in smooths])
            pm.Deterministic("lam", pt.stack(ratios[: len(smooths)]) ** -2, dims="smooth")
        roots = [pt.stack([[ratio / smooth.unit]]) for ratio, smooth in zip(ratios, smooths, strict=False)]
        factors = _correlation_factors(model, parts)
        for group in parts.design.groups:
            rows = pt.stack([ratios[i] for i in parts.places(group)])[:, None] * factors[group.name]
            roots.append(_product(np.linalg.inv(group.whitener), rows))
        solved = _Elimination(parts, roots)
        if form == "collapsed":
            pm.Potential("loglik", solved.loglik(sigma_w))
        else:
            _add_coefficients(model, parts, solved, sigma_w, pointwise)
    return model


def _product(a: Any, b: Any) -> Any:
    """a @ b along small last axes, without a call to BLAS for each."""
    return (pt.as_tensor(a)[..., :, :, None] * pt.as_tensor(b)[..., None, :, :]).sum(axis=-2)


def _correlation_factors(model: Any, parts: Components) -> dict[str, Any]:
    """Each group's Cholesky factor. These partial correlations make a block's matrix uniform: LKJ(1)."""
    rows = {group.name: list(map(list, np.eye(group.shape[1]))) for group in parts.groups}
    for label, (group, i, j) in parts.pairs.items():
        stop = next(block.stop for block in group.blocks if block.start <= j < block.stop)
        shape, row = (stop - j) / 2, rows[group.name][i]
        partial = 2 * pm.Beta(variable_name("partial", label), shape, shape) - 1
        row[j], row[i] = row[i] * partial, row[i] * pt.sqrt(1 - partial**2)
    factors = {name: pt.stack([pt.stack(row) for row in matrix]) for name, matrix in rows.items()}
    if parts.pairs:
        model.add_coord("pair", list(parts.pairs))
        values = [(factors[g.name][i] * factors[g.name][j]).sum() for g, i, j in parts.pairs.values()]
        pm.Deterministic("correlation", pt.stack(values), dims="pair")
    return factors


class _Elimination:
    """The Cholesky factor of the joint precision of all coefficients over Λ, with y last.

    The leading group's effects are eliminated one at a time, for all its levels at once.
    """

    def __init__(self, parts: Components, roots: list[Any]) -> None:
        self.system = system = parts.system
        self.roots, self.steps, self.log_det = roots, [], 0.0
        S = pt.constant(system.gram)
        if system.lead is not None:
            (levels, q), root, A = parts.design.lead_shape, roots[system.lead], system.coupling.matrix
            A = (A if isinstance(A, np.ndarray) else A.toarray()).reshape(levels, q, -1)
            G = _product(root.T, _product(system.lead_gram, root)) + np.eye(q)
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
        M = self.times_roots(self.times_roots(S).T) + np.diag(np.arange(system.n + 1) < system.n - system.p)
        self.factor = linalg().cholesky(M, lower=True, on_error="nan")
        self.log_det += 2 * pt.log(pt.diagonal(self.factor)[:-1]).sum()

    def times_roots(self, matrix: Any, transposed: bool = False) -> Any:
        """matrix Λ, or matrix Λᵀ, along the columns."""
        pieces, stop = [], 0
        for factor, root in zip(self.system.factors, self.roots, strict=True):
            if factor.start is not None:
                part, stop = matrix[:, factor.span], factor.span.stop
                if factor.q == 1:
                    pieces.append(part * root[0, 0])
                else:
                    turned = pt.dot(part.reshape((-1, factor.q)), root.T if transposed else root)
                    pieces.append(turned.reshape(part.shape))
        return pt.concatenate([*pieces, matrix[:, stop:]], axis=1)

    def loglik(self, sigma_w: Any) -> Any:
        """The restricted log-likelihood."""
        system = self.system
        deviance = (system.rows - system.p) * pt.log(2 * math.pi * sigma_w**2) + (
            self.factor[-1, -1] / sigma_w
        ) ** 2
        return -(deviance + self.log_det + system.log_det_fixed - system.log_weights) / 2


def _add_coefficients(
    model: Any, parts: Components, solved: _Elimination, sigma_w: Any, pointwise: bool
) -> None:
    """Every coefficient, moved by the sampler in units of its law given the variances and the data."""
    design, system, data = parts.design, parts.system, parts.fit._model
    (levels, q), n, random = design.lead_shape, system.n, system.n - system.p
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
    constant = (random + levels * q) * math.log(2 * math.pi) + system.log_det_fixed
    pm.Potential(
        "coefficients_prior",
        system.p * pt.log(sigma_w) - (squares / sigma_w**2 + solved.log_det + constant) / 2,
    )

    coef, rows = coef[:-1] + system.offset, design.at(design.rows_of(data.frame[data.used]))
    mu = pt.dot((rows.local @ system.transform).toarray(), coef) if n else 0.0
    if design.fixed.names:
        model.add_coord("fixed", design.fixed.names)
        pm.Deterministic(
            "beta", pt.dot((design.of_parameters().local @ system.transform).toarray(), coef), dims="fixed"
        )
    if smooths := design.smooths:
        sizes = [len(smooth.split.eigenvalues) for smooth in smooths]
        model.add_coord(
            "random", [f"{s.name}[{j}]" for s, size in zip(smooths, sizes, strict=True) for j in range(size)]
        )
        pm.Deterministic(
            "eta", coef[: sum(sizes)] * np.repeat([s.unit for s in smooths], sizes), dims="random"
        )
    for group, factor, root in zip(
        design.groups, system.factors[len(smooths) :], solved.roots[len(smooths) :], strict=True
    ):
        if factor.start is None:
            effects = pt.dot(pt.stack([lead[j] for j in range(q)], axis=1), root.T)
            entries = rows.lead.tocoo()
            mu = pt.inc_subtensor(
                (mu + pt.zeros(system.rows))[entries.row], entries.data * effects.ravel()[entries.col]
            )
        else:
            effects = coef[factor.span].reshape(group.shape)
        dims = variable_name("level", group.name), variable_name("effect", group.name)
        model.add_coords(dict(zip(dims, (list(map(str, group.levels)), group.effects), strict=True)))
        pm.Deterministic(variable_name("effects", group.name), pt.dot(effects, group.whitener.T), dims=dims)
    model.add_coord("row", np.flatnonzero(data.used))
    if pointwise:
        mu = pm.Deterministic("mu", mu, dims="row")
    sd = sigma_w / np.sqrt(data.row_weights[data.used])
    pm.Normal("y", mu, sd, observed=data.y.values[data.used], dims="row")
