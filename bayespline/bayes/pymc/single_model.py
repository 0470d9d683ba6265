"""The PyMC models of one smooth."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from bayespline.bayes.exact import Points, Variances
from bayespline.bayes.pymc.coefficients import flat, normal
from bayespline.bayes.pymc.serial import add_normal, whiten
from bayespline.bayes.pymc.variables import add_variable
from bayespline.bayes.versions import quietly
from bayespline.noise.serial import phi_of, series_of
from bayespline.spline.dense import Dense
from bayespline.spline.split import split_at_knots

with quietly():
    import pymc as pm
    import pytensor.tensor as pt


def single_model(variances: Variances, form: str, pointwise: bool = False) -> Any:
    """The model in either form. With `pointwise`, the hierarchical one records `mu`."""
    with pm.Model(model=None) as model:
        sigma_w = add_variable("sigma_w", variances.sigma_w)
        sigma_s = add_variable("sigma_s", variances.sigma_s, sigma_w)
        phi = None if variances.phi is None else add_variable("phi", variances.phi)
        pm.Deterministic("lam", (sigma_w / sigma_s) ** 2)
        at = Points(pt.log(sigma_s), pt.log(sigma_w), -math.inf if phi is None else -pt.log(-pt.log(phi)))
        if variances.valley is not None:
            pm.Potential("without_spike", variances.without_spike(at, pt))
        if form == "collapsed":
            pm.Potential("loglik", variances.loglik(at, pt))
        else:
            _add_curve(model, variances, sigma_s, sigma_w, phi, pointwise)
    return model


class _Coordinates(NamedTuple):
    """Coefficients (b, c) of columns X that are orthogonal, or nearly so, under the noise's precision P.

    They give η = `rotation` c and β = b − `overlap` η. Both are None where X is just [F, R].
    """

    information: Any  # the diagonal of XᵀPX
    scores: Any  # XᵀPy
    rotation: np.ndarray | None = None
    overlap: np.ndarray | None = None


def _add_curve(
    model: Any, variances: Variances, sigma_s: Any, sigma_w: Any, phi: Any, pointwise: bool
) -> None:
    """y = Fβ + Rη + w, with a flat β and η ~ N(0, σ_s²).

    In the Demmler–Reinsch basis all coefficients are independent given the variances and the data.
    The sampler moves each in units of that conditional law, so it meets no funnel.
    """
    data = variances.problem.data
    dense = variances.problem.independent
    if not isinstance(dense, Dense):
        split = split_at_knots(dense.knots, data.totals, variances.problem.penalty)
        dense = Dense(split, data.totals, data.means)
    F = dense.split.null.states[:, 0].copy()
    R = dense.split.range.states[:, 0].copy()
    d = dense.null_dim
    own = _for_independent_noise(dense) if phi is None else _for_serial_noise(variances, F, R, phi)

    model.add_coord("random", np.arange(R.shape[1]))
    c = normal("eta_z", sigma_s, own.information[d:] / sigma_w**2, own.scores[d:] / sigma_w**2, dims="random")
    eta = pm.Deterministic("eta", c if own.rotation is None else pt.dot(own.rotation, c), dims="random")
    curve = pt.dot(R, eta)
    if d:
        model.add_coord("fixed", np.arange(d))
        unit = sigma_w / own.information[:d] ** 0.5
        b = own.scores[:d] / own.information[:d] + unit * flat("beta_z", unit, dims="fixed")
        beta = pm.Deterministic(
            "beta", b if own.overlap is None else b - pt.dot(own.overlap, eta), dims="fixed"
        )
        curve += pt.dot(F, beta)

    used = data.used
    model.add_coord("row", np.flatnonzero(used))
    mu = curve[data.to_rows(np.arange(data.m))[used].astype(int)]
    if pointwise:
        mu = pm.Deterministic("mu", mu, dims="row")
    series = None if phi is None else series_of(data.x.values[used])
    add_normal(mu, sigma_w / np.sqrt(data.row_weights[used]), data.y.values[used], series, phi)


def _for_independent_noise(dense: Dense) -> _Coordinates:
    eigenvalues = dense.split.eigenvalues
    scores = np.pad(dense.scores, (0, len(eigenvalues) - len(dense.scores))) * np.sqrt(eigenvalues)
    return _Coordinates(
        np.append(dense.null_norms, eigenvalues), np.append(dense.beta * dense.null_norms, scores)
    )


def _for_serial_noise(variances: Variances, F: np.ndarray, R: np.ndarray, phi: Any) -> _Coordinates:
    """The columns are orthogonal at a typical φ. At any other, the scores are one Jacobi step from there."""
    problem = variances.problem
    series = problem.series
    assert series is not None
    typical = variances.typical()
    correlation = series.at(float(phi_of(typical.log_range)))
    roots = np.sqrt(problem.data.totals)
    F = F * roots[:, None]
    R = R * roots[:, None]
    y = problem.data.means * roots

    overlap = np.linalg.pinv(correlation.whiten(F)) @ correlation.whiten(R)
    rest = R - F @ overlap
    rotation = np.linalg.svd(correlation.whiten(rest))[2].T
    X = np.hstack([F, rest @ rotation])

    white = correlation.whiten(X)
    ridge = np.repeat([0, math.exp(np.clip(typical.rho, -600, 600))], [F.shape[1], R.shape[1]])
    information = (white**2).sum(axis=0) + ridge
    centre = np.zeros(X.shape[1])
    for _ in range(30):  # the columns of F are not quite orthogonal to each other
        centre += (correlation.whiten(y - X @ centre) @ white - ridge * centre) / information

    columns = whiten(series, phi, X.T.copy())[0]
    residuals = whiten(series, phi, y - X @ centre)[0]
    information = (columns**2).sum(axis=1)
    return _Coordinates(information, information * centre + pt.dot(columns, residuals), rotation, overlap)
