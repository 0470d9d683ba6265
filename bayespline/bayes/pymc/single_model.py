"""The PyMC models of one smooth."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayespline.bayes.exact import Variances
from bayespline.bayes.versions import quietly
from bayespline.spline.dense import Dense
from bayespline.spline.split import split_at_knots

with quietly():
    import pymc as pm
    import pytensor.tensor as pt


def single_model(variances: Variances, form: str, pointwise: bool = False) -> Any:
    """The model in either form. With `pointwise`, the hierarchical one records `mu`."""
    with pm.Model(model=None) as model:
        sigma_w = variances.sigma_w.variable("sigma_w")
        sigma_s = variances.sigma_s.variable("sigma_s", sigma_w)
        pm.Deterministic("lam", (sigma_w / sigma_s) ** 2)
        if variances.valley is not None:
            pm.Potential("without_spike", variances.without_spike(pt.log(sigma_s), pt.log(sigma_w), pt))
        if form == "collapsed":
            pm.Potential("loglik", variances.surface.loglik(pt.log(sigma_s), pt.log(sigma_w), pt))
        else:
            _add_curve(model, variances, sigma_s, sigma_w, pointwise)
    return model


def _add_curve(model: Any, variances: Variances, sigma_s: Any, sigma_w: Any, pointwise: bool) -> None:
    """y = Fβ + Rη + w, with a flat β and η ~ N(0, σ_s²).

    In the Demmler–Reinsch basis all coefficients are independent given the variances and the data.
    The sampler moves each in units of that conditional law, so it meets no funnel.
    """
    data, dense = variances.problem.data, variances.problem.solver
    if not isinstance(dense, Dense):
        dense = Dense(
            split_at_knots(dense.knots, data.totals, variances.problem.penalty), data.totals, data.means
        )
    F, R, k = dense.split.null.states[:, 0], dense.split.range.states[:, 0], dense.split.eigenvalues
    used = data.used
    model.add_coords({"random": np.arange(len(k)), "row": np.flatnonzero(used)})

    scores = np.pad(dense.scores, (0, len(k) - len(dense.scores)))
    ratios = sigma_s / sigma_w * np.sqrt(k)
    gain = pt.sqrt(1 + ratios**2)  # the prior's sd over the conditional one
    shift = ratios / gain * scores / sigma_w  # the conditional mean over the conditional sd
    z = pm.Normal("eta_z", -shift, gain, dims="random")
    curve = pt.dot(R.copy(), pm.Deterministic("eta", sigma_s * (z + shift) / gain, dims="random"))
    if dense.null_dim:
        model.add_coord("fixed", np.arange(dense.null_dim))
        z = pm.CustomDist("beta_z", sigma_w, logp=_flat_in_units_of, dims="fixed")
        beta = pm.Deterministic("beta", dense.beta + sigma_w * z / np.sqrt(dense.null_norms), dims="fixed")
        curve += pt.dot(F.copy(), beta)
    mu = curve[data.to_rows(np.arange(data.m))[used].astype(int)]
    if pointwise:
        mu = pm.Deterministic("mu", mu, dims="row")
    pm.Normal("y", mu, sigma_w / np.sqrt(data.row_weights[used]), observed=data.y.values[used], dims="row")


def _flat_in_units_of(value: Any, scale: Any) -> Any:
    """The log density of z, where z times `scale` is flat."""
    return pt.zeros_like(value) + pt.log(scale)
