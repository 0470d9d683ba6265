"""A penalised smooth as one term of the user's own PyMC model."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.interpolate import PPoly

from bayespline.bayes.priors import EdfCurve, read_prior
from bayespline.bayes.pymc.variables import add_variable
from bayespline.bayes.versions import ancestors, quietly
from bayespline.inputs.arguments import warn
from bayespline.inputs.columns import column
from bayespline.mixed.design import split_for
from bayespline.spline.penalty import AnyPenalty
from bayespline.spline.pieces import Splines
from bayespline.spline.split import centred

with quietly():
    import pymc as pm
    import pytensor.tensor as pt
    from pymc.data import MinibatchOp
    from pytensor.compile import SharedVariable
    from pytensor.graph.replace import clone_replace

_INFORMATION = 4.0
"""The precision of one row, in units of `scale`, to which the sampler's coordinates are suited."""

_SUSPECT = 2**24
"""Integers that have wrapped around 32 bits land anywhere in that range, and so mostly beyond this."""


def add_term(name: str, x: Any, penalty: AnyPenalty, k: int, sigma_s: Any, scale: float) -> Any:
    """The work of `pymc_term`."""
    model = pm.Model.get_context(error_if_none=False)
    if model is None:
        raise ValueError("pymc_term adds variables to a model; call it inside `with pm.Model():`.")
    is_symbolic = isinstance(x, pt.Variable)
    values = column(_all_rows(x, model) if is_symbolic else x, "x", dates=True).values
    if missing := np.count_nonzero(np.isnan(values)):
        raise ValueError(f"x has {missing:,} missing value(s), and a term cannot drop rows; drop them first.")
    ones = np.ones(len(values))
    split = split_for(values, ones, penalty, k)
    if not split.eigenvalues[0] > 0:
        raise ValueError("x has too few distinct values to be curved; use a linear term.")
    default = EdfCurve.of(split.eigenvalues, split.null.states.shape[2]).default(scale, len(values))
    prior = read_prior("sigma_s", sigma_s, default, in_model=True)
    null, penalised, eigenvalues = centred(split, values, ones)

    # Directions that the data pin down are sampled centred, and the others non-centred.
    spread = add_variable(f"{name}_sigma_s", prior)
    gain = pt.sqrt(1 + (spread * np.sqrt(_INFORMATION * eigenvalues) / scale) ** 2)
    z = pm.Normal(f"{name}_eta_z", 0, gain, shape=len(eigenvalues))
    coef = pm.Deterministic(f"{name}_eta", spread * z / gain)
    if free := null.states.shape[2]:
        sizes = np.sqrt(np.mean(null(values) ** 2, axis=0))
        z = pm.StudentT(f"{name}_beta_z", nu=3, sigma=2.5, shape=free)
        coef = pt.concatenate([pm.Deterministic(f"{name}_beta", z * (scale / sizes)), coef])
    pieces = Splines(null.knots, np.concatenate([null.states, penalised.states], axis=2)).to_ppoly()
    return _evaluate(pieces, coef, x if is_symbolic else values)


def _all_rows(x: Any, model: Any) -> np.ndarray:
    """The values of a symbolic x, with each minibatch replaced by all the rows that it is drawn from."""
    whole = {}
    for part in ancestors([x]):
        if part.owner is not None and isinstance(part.owner.op, MinibatchOp):
            whole[part] = part.owner.inputs[part.index]
        elif part in model.free_RVs:
            warn(
                f"x depends on the random variable {part.name!r}, so the knots come from one draw of its "
                "prior, and differ from run to run; give an x that is data."
            )
        elif isinstance(part, SharedVariable):
            _warn_if_wrapped(part)
    with quietly():
        return clone_replace(x, whole, rebuild_strict=False).eval(mode="FAST_COMPILE")


def _warn_if_wrapped(data: Any) -> None:
    if getattr(data, "dtype", None) != "int32":
        return
    largest = np.abs(data.get_value().astype(float)).max(initial=0)
    if largest > _SUSPECT:
        warn(
            f"pm.Data keeps the integers of {data.name!r} in 32 bits, and they reach {largest:,.0f}. Any "
            "that were beyond 2,147,483,647, as times in milliseconds are, have wrapped around into "
            "nonsense; give pm.Data floats, with .astype(float)."
        )


def _evaluate(pieces: PPoly, coef: Any, x: Any) -> Any:
    """A row reads the four coefficients of its own cubic piece, so a gradient costs rows + knots²."""
    cubics = pt.dot(pieces.c.reshape(math.prod(pieces.c.shape[:2]), -1), coef).reshape((4, -1))
    if isinstance(x, np.ndarray):
        piece = np.searchsorted(pieces.x[1:-1], x, side="right")
        t = x - pieces.x[piece]
    else:
        x = x.astype("float64").ravel()
        piece = pt.searchsorted(pt.constant(pieces.x[1:-1]), x, side="right")
        t = x - pt.constant(pieces.x)[piece]
    return ((cubics[0][piece] * t + cubics[1][piece]) * t + cubics[2][piece]) * t + cubics[3][piece]
