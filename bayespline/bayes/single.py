"""The posterior of one smooth, by any of the three methods."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayespline.bayes.account import Account, Sampling
from bayespline.bayes.averaged import AveragedCurve, curves_given
from bayespline.bayes.draws import SAMPLE, Draws, Variable
from bayespline.bayes.exact import Variances
from bayespline.bayes.priors import Fixed
from bayespline.bayes.result import Posterior
from bayespline.bayes.smoothness import EdfPlot
from bayespline.smoothing.fit import SplineFit, problem_of
from bayespline.spline.pieces import stencil

MAX_KNOTS, MAX_ROWS = 2000, 100_000
"""The limits of the hierarchical form, whose gradient costs knots² + rows."""


def read_variances(fit: SplineFit, sigma_s: Any, sigma_w: Any, form: str) -> Variances:
    """Check the size and the priors."""
    data = problem_of(fit).data
    if form == "hierarchical" and (data.m > MAX_KNOTS or data.n > MAX_ROWS):
        raise ValueError(
            f"The hierarchical form takes at most {MAX_KNOTS:,} knots and {MAX_ROWS:,} rows, and this fit "
            f'has {data.m:,} and {data.n:,}; use "exact" or "collapsed", which give the same posterior at '
            "any size."
        )
    return Variances(problem_of(fit), sigma_s, sigma_w)


def single_posterior(
    fit: SplineFit,
    variances: Variances,
    method: str,
    pointwise: bool,
    rng: np.random.Generator,
    options: dict[str, Any],
) -> Posterior:
    """`options` has `draws`, `chains` and whatever else goes to PyMC."""
    problem, envelope, prior_edf = problem_of(fit), variances.envelope(), variances.prior_edf()
    *points, log_evidence = envelope.nodes()
    log_bayes_factor = (
        math.nan if prior_edf is None else log_evidence - variances.envelope(null=True).nodes()[-1]
    )
    if method == "exact":
        shape = options["chains"], options["draws"]
        u, v = envelope.draws(math.prod(shape), rng)
        draws = _complete(variances, shape, u, v)
        sampling = Sampling(description=f"exact, {len(u):,} independent draws")
    else:
        from bayespline.bayes.pymc.nuts import diagnose, sample
        from bayespline.bayes.pymc.single_model import single_model

        typical = np.exp([np.average(logs, weights=points[2]) for logs in points[:2]])
        start = dict(zip(("sigma_s", "sigma_w"), typical, strict=True))
        draws = sample(single_model(variances, method, pointwise), start, int(rng.integers(2**31)), options)
        with np.errstate(divide="ignore"):
            u, v = np.log(draws.flat("sigma_s")), np.log(draws.flat("sigma_w"))
        draws.add("edf", variances.surface.edf(2 * (v - u)))
        points = [u, v, np.ones(len(u))]
        sampling = diagnose(draws, method)
    if pointwise:
        data, used = problem.data, problem.data.used
        if "mu" not in draws.variables:
            rows = stencil(
                data.knots.values, data.knots.values[data.to_rows(np.arange(data.m))[used].astype(int)]
            )
            draws.add("mu", curves_given(problem, rows, u, v, rng), "row")
        draws.add_rows(used, data.y.values, data.row_weights, rng)
        draws.groups["constant_data"] = {"x": (("row",), data.x.values[used])}
    edf = float(variances.surface.edf(2 * (points[1] - points[0])[points[2].argmax()]))
    law = AveragedCurve(problem, points[0], points[1], points[2], edf)
    priors = {"sigma_s": str(variances.sigma_s), "sigma_w": str(variances.sigma_w)}
    subject = f"the spline of {problem.data.y.name} on {problem.data.x.name}"
    return Posterior(
        method=method,
        log_bayes_factor=log_bayes_factor,
        log_evidence=math.nan if prior_edf is None else log_evidence,
        _fit=fit,
        _draws=draws,
        _law=law,
        _account=Account(subject=subject, priors=priors, sampling=sampling),
        _smoothness=EdfPlot(problem=problem, prior_edf=prior_edf),
    )


def _complete(variances: Variances, shape: tuple[int, int], u: np.ndarray, v: np.ndarray) -> Draws:
    """The variables that follow from draws of log σ_s and log σ_w. A fixed one keeps its last digit."""
    with np.errstate(over="ignore"):
        values = {
            name: np.full(len(logs), prior.value) if isinstance(prior, Fixed) else np.exp(logs)
            for name, prior, logs in (("sigma_s", variances.sigma_s, u), ("sigma_w", variances.sigma_w, v))
        }
        values |= {"lam": np.exp(2 * (v - u)), "edf": variances.surface.edf(2 * (v - u))}
    return Draws({name: Variable(SAMPLE, flat.reshape(shape)) for name, flat in values.items()})
