"""The entry point for a penalised smooth as one term of the user's own PyMC model."""

from __future__ import annotations

from typing import Any

from bayespline.inputs.arguments import instance, positive
from bayespline.mixed.design import DEFAULT_KNOTS
from bayespline.spline.penalty import CURVATURE, AnyPenalty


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
        With ``pm.Data``, ``pm.set_data`` evaluates the same curve at new values. Store floats
        there, since PyMC keeps integers in 32 bits. A ``pm.Minibatch`` has the knots of all its rows.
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
    from bayespline.bayes.pymc.term import add_term

    instance("name", name, str)
    return add_term(name, x, penalty, DEFAULT_KNOTS if k is None else k, sigma_s, positive("scale", scale))
