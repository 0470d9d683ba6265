"""The posterior of one smooth, by any of the three methods."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayespline.bayes.account import Account, Sampling
from bayespline.bayes.averaged import AveragedCurve, curves_given
from bayespline.bayes.draws import SAMPLE, DrawnVariable, Draws
from bayespline.bayes.exact import Points, Variances
from bayespline.bayes.noise_priors import shape_prior
from bayespline.bayes.pointwise import gaussian_rows
from bayespline.bayes.priors import PointMass
from bayespline.bayes.result import Posterior
from bayespline.bayes.smoothness import EdfPlot
from bayespline.noise.serial import Correlation, log_range_of, phi_of, series_of
from bayespline.smoothing.fit import SplineFit, problem_of
from bayespline.spline.pieces import stencil

MAX_KNOTS, MAX_ROWS = 2000, 100_000
"""The limits of the hierarchical form, whose gradient costs knots² + rows."""


def read_variances(fit: SplineFit, sigma_s: Any, sigma_w: Any, phi: Any, shape: Any, form: str) -> Variances:
    """Check the size and the priors."""
    shape_prior(shape, None)
    data = problem_of(fit).data
    if form == "hierarchical" and (data.m > MAX_KNOTS or data.n > MAX_ROWS):
        raise ValueError(
            f"The hierarchical form takes at most {MAX_KNOTS:,} knots and {MAX_ROWS:,} rows, and this fit "
            f'has {data.m:,} and {data.n:,}; use "exact" or "collapsed", which give the same posterior at '
            "any size."
        )
    return Variances(problem_of(fit), sigma_s, sigma_w, phi)


def single_posterior(
    fit: SplineFit,
    variances: Variances,
    method: str,
    pointwise: bool,
    rng: np.random.Generator,
    options: dict[str, Any],
) -> Posterior:
    """`options` has `draws`, `chains` and whatever else goes to PyMC."""
    points, weights, log_evidence = variances.posterior.rule
    prior_edf = variances.prior_edf()
    if prior_edf is None:
        log_evidence = log_bayes_factor = math.nan
    else:
        log_bayes_factor = log_evidence - variances.integral(null=True).rule.log_integral

    if method == "exact":
        shape = options["chains"], options["draws"]
        drawn = variances.posterior.draws(math.prod(shape), rng)
        draws = _as_draws(variances, drawn, shape)
        sampling = Sampling(description=f"exact, {math.prod(shape):,} independent draws")
    else:
        draws, sampling = _sample(variances, method, pointwise, rng, options)
        points = drawn = _as_points(draws)
        weights = np.ones(math.prod(draws.shape))
    if pointwise:
        _add_rows(draws, variances, drawn, rng)

    data = variances.problem.data
    priors = {name: str(prior) for name, prior in variances.priors.items()}
    return Posterior(
        method=method,
        log_bayes_factor=log_bayes_factor,
        log_evidence=log_evidence,
        _fit=fit,
        _draws=draws,
        _law=AveragedCurve(variances, points, weights),
        _account=Account(
            subject=f"the spline of {data.y.name} on {data.x.name}", priors=priors, sampling=sampling
        ),
        _smoothness=EdfPlot(
            problem=variances.problem,
            prior_edf=prior_edf,
            is_phi_free=variances.serial is not None,
            prior_phi=None
            if variances.phi is None
            else variances.phi.draws(20_000, np.random.default_rng(0)),
        ),
    )


@np.errstate(over="ignore")
def _values(at: Points) -> dict[str, np.ndarray]:
    return {"sigma_s": np.exp(at.log_sigma_s), "sigma_w": np.exp(at.log_sigma_w), "phi": phi_of(at.log_range)}


@np.errstate(over="ignore")
def _as_draws(variances: Variances, at: Points, shape: tuple[int, int]) -> Draws:
    """The parameters and what follows from them. A fixed one keeps its last digit."""
    drawn = _values(at)
    values = {
        name: np.full(shape, prior.value) if isinstance(prior, PointMass) else drawn[name]
        for name, prior in variances.priors.items()
    }
    values |= {"lam": np.exp(at.rho), "edf": variances.edf(at)}
    return Draws({name: DrawnVariable(SAMPLE, flat.reshape(shape)) for name, flat in values.items()})


@np.errstate(divide="ignore")
def _as_points(draws: Draws) -> Points:
    sigma_w = draws.flat("sigma_w")
    phi = draws.flat("phi") if "phi" in draws.variables else np.zeros(len(sigma_w))
    return Points(np.log(draws.flat("sigma_s")), np.log(sigma_w), log_range_of(phi))


def _sample(
    variances: Variances,
    form: str,
    pointwise: bool,
    rng: np.random.Generator,
    options: dict[str, Any],
) -> tuple[Draws, Sampling]:
    from bayespline.bayes.pymc.nuts import diagnose, sample
    from bayespline.bayes.pymc.single_model import single_model

    model = single_model(variances, form, pointwise)
    draws = sample(model, _values(variances.typical()), int(rng.integers(2**31)), options)
    draws.add("edf", variances.edf(_as_points(draws)))
    return draws, diagnose(draws, form)


def _add_rows(draws: Draws, variances: Variances, at: Points, rng: np.random.Generator) -> None:
    data = variances.problem.data
    used = data.used
    if "mu" not in draws.variables:
        rows = stencil(data.knots.values, data.to_rows(data.knots.values)[used])
        draws.add("mu", curves_given(variances, rows, at, rng), "row")
    correlations = None
    if variances.phi is not None:
        series = series_of(data.x.values[used])
        correlations = (Correlation(series, np.exp(-log_range) * series.gaps) for log_range in at.log_range)
    y = data.y.values[used]
    sd = draws.flat("sigma_w")[:, None] / np.sqrt(data.row_weights[used])
    draws.add_checks(used, y, *gaussian_rows(y, draws.flat("mu"), sd, correlations, rng))
    draws.groups["constant_data"] = {"x": (("row",), data.x.values[used])}
