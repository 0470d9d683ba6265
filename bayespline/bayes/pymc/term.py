"""A penalised smooth as one term of the user's own PyMC model."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayespline.bayes.priors import Freedom, read_prior
from bayespline.bayes.versions import quietly
from bayespline.inputs.arguments import instance, positive
from bayespline.inputs.columns import column
from bayespline.mixed.design import DEFAULT_KNOTS, split_for
from bayespline.spline.penalty import CURVATURE, AnyPenalty
from bayespline.spline.pieces import Splines
from bayespline.spline.split import centred

_INFORMATION = 4.0
"""The precision of one row, in units of `scale`, to which the sampler's coordinates are suited."""


def pymc_term(
    name: str,
    x: Any,
    *,
    penalty: AnyPenalty = CURVATURE,
    k: int | None = None,
    sigma_s: Any = None,
    scale: float = 1.0,
) -> Any:
    """Add a smooth of x, with its own σ_s, to the PyMC model in context, and return its values.

    The term averages to 0 over the rows, so add an intercept. Its variables are ``{name}_sigma_s``,
    ``{name}_beta`` for the linear part and ``{name}_eta``.

    Parameters
    ----------
    name : str
    x : array-like or pm.Data
        With ``pm.Data``, ``pm.set_data`` evaluates the same curve at new values.
    penalty : Penalty or array
    k : int, optional
        The number of knots; by default every distinct x, up to 100.
    sigma_s : optional
        An unnamed PyMC distribution, or a number. The default is half-Cauchy.
    scale : float
        The size that the default priors expect the term to have. 1 suits a log or a logit, or a
        standardised response.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     log_rate = pm.Normal("level") + bs.pymc_term("trend", np.arange(6))
    ...     counts = pm.Poisson("counts", pm.math.exp(log_rate), observed=[2, 3, 6, 9, 4, 1])
    >>> "trend_sigma_s" in model.named_vars
    True
    """
    with quietly():
        import pymc as pm
        import pytensor.tensor as pt

    instance("name", name, str)
    model, scale = pm.Model.get_context(error_if_none=False), positive("scale", scale)
    if model is None:
        raise ValueError("pymc_term adds variables to a model; call it inside `with pm.Model():`.")
    symbolic = isinstance(x, pt.Variable)
    with quietly():
        values = column(x.eval(mode="FAST_COMPILE") if symbolic else x, "x", dates=True).values
    if missing := np.count_nonzero(np.isnan(values)):
        raise ValueError(f"x has {missing:,} missing value(s), and a term cannot drop rows; drop them first.")
    ones = np.ones(len(values))
    split = split_for(values, ones, penalty, DEFAULT_KNOTS if k is None else k)
    if not split.eigenvalues[0] > 0:
        raise ValueError("x has too few distinct values to be curved; use a linear term.")
    default = Freedom.of(split.eigenvalues, split.null.states.shape[2]).default(scale, len(values))
    prior = read_prior("sigma_s", sigma_s, default, in_model=True)
    null, penalised, eigenvalues = centred(split, values, ones)

    # Directions that the data pin down are sampled centred, and the others non-centred.
    spread = prior.variable(f"{name}_sigma_s")
    gain = pt.sqrt(1 + (spread * np.sqrt(_INFORMATION * eigenvalues) / scale) ** 2)
    z = pm.Normal(f"{name}_eta_z", 0, gain, shape=len(eigenvalues))
    coef = pm.Deterministic(f"{name}_eta", spread * z / gain)
    if free := null.states.shape[2]:
        sizes = np.sqrt(np.mean(null(values) ** 2, axis=0))
        z = pm.StudentT(f"{name}_beta_z", nu=3, sigma=2.5, shape=free)
        coef = pt.concatenate([pm.Deterministic(f"{name}_beta", z * (scale / sizes)), coef])

    # A row reads the four coefficients of its own cubic piece, so a gradient costs rows + knots².
    pieces = Splines(null.knots, np.concatenate([null.states, penalised.states], axis=2)).to_ppoly()
    cubics = pt.dot(pieces.c.reshape(math.prod(pieces.c.shape[:2]), -1), coef).reshape((4, -1))
    if symbolic:
        x = x.astype("float64").ravel()
        piece = pt.searchsorted(pt.constant(pieces.x[1:-1]), x, side="right")
        t = x - pt.constant(pieces.x)[piece]
    else:
        piece = np.searchsorted(pieces.x[1:-1], values, side="right")
        t = values - pieces.x[piece]
    return ((cubics[0][piece] * t + cubics[1][piece]) * t + cubics[2][piece]) * t + cubics[3][piece]
