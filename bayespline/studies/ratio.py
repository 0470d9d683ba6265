"""The likelihood-ratio test of two nested fits."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from bayespline.additive.estimate import Estimate
from bayespline.additive.fit import GammFit, doubts_of_tests, estimate_of
from bayespline.additive.gamm import gamm
from bayespline.additive.generalised import FamilyModel
from bayespline.additive.inference.criteria import parameter_count
from bayespline.additive.inference.variances import TIE
from bayespline.engine.threads import one_thread
from bayespline.inputs.arguments import Seed, generator, instance, whole
from bayespline.noise.serial import AR1
from bayespline.report import Summarised, Summary, show, summarise
from bayespline.smoothing.fit import SplineFit, problem_of
from bayespline.spline.penalty import Penalty
from bayespline.studies.comparison.approximation import approximate_pvalue
from bayespline.studies.comparison.bootstrap import NestedPair, null_statistics
from bayespline.studies.comparison.nesting import Nesting, NotNested, nesting
from bayespline.studies.comparison.rows import FittedRows
from bayespline.studies.workers import check_n_jobs

_MOST_DRAWS = 1_000_000
_MOST_KNOTS = 1000
"""Of a fit by `smooth`, which is fitted again by `gamm`."""

_CURE = "bs.compare ranks models that are not nested."


@dataclass(frozen=True, repr=False)
class LikelihoodRatio(Summarised):
    """The result of `likelihood_ratio`. Its summary says what is approximate in it.

    Attributes
    ----------
    statistic : float
        Twice the gain in log-likelihood.
    df : int
        How many more parameters the larger model has.
    pvalue : float
    method : {"reml", "ml"}
        The likelihood that was used.
    draws : int
        The bootstrap draws on which the p-value rests; 0 without one.
    """

    statistic: float
    df: int
    pvalue: float
    method: str
    draws: int
    _notes: tuple[str, ...]
    _fits: tuple[GammFit, GammFit] = field(compare=False)

    def summary(self) -> Summary:
        """The two models and the test, with notes on its approximations and on the larger fit's faults."""
        small, large = self._fits
        facts = {
            "small": _described(small),
            "large": _described(large),
            **{name: getattr(self, name) for name in ("method", "statistic", "df", "pvalue")},
            **({"draws": self.draws} if self.draws else {}),
        }
        return summarise("Likelihood-ratio test", facts, notes=[*self._notes, *doubts_of_tests(large)])


def likelihood_ratio(
    small: SplineFit | GammFit,
    large: SplineFit | GammFit,
    *,
    draws: int = 0,
    seed: Seed = None,
    n_jobs: int | None = None,
) -> LikelihoodRatio:
    """Test a model against a larger one of the same rows.

    They may differ in fixed effects, smooths, groups, `correlation` and `sigma`. The Poisson family also
    lies within the negative binomial, and the Gaussian within Student's. Two REML fits with the same fixed
    effects are compared as they are, and any others by ML.

    Parameters
    ----------
    small, large : GammFit or SplineFit
    draws : int
        The size of a parametric bootstrap, each draw of which fits both models to responses simulated from
        the smaller, with new groups. With 0 the p-value is from a χ², or from a mixture of them where
        the smaller model has a parameter at its edge, as a variance is at 0. Fixed effects that have under
        15 degrees of freedom, for which a χ² is far off, get the p-value of their F test.
    seed : int or numpy.random.Generator, optional
    n_jobs : int, optional
        joblib's workers, as in `study`. The result is the same on any number.

    Returns
    -------
    LikelihoodRatio
        With `statistic`, `df` and `pvalue`.

    Examples
    --------
    >>> table = {"y": [1, 3, 5, 7, 12, 14, 18, 22], "g": list("aabbccdd")}
    >>> test = bs.likelihood_ratio(bs.gamm("y ~ 1", table), bs.gamm("y ~ (1 | g)", table))
    >>> round(test.statistic, 2), test.df, round(test.pvalue, 4)
    (8.65, 1, 0.0016)
    """
    instance("small", small, SplineFit, GammFit)
    instance("large", large, SplineFit, GammFit)
    draws = whole("draws", draws, 0, _MOST_DRAWS)
    rng = generator(seed)
    check_n_jobs(n_jobs)
    if cause := FittedRows.of(small).difference(FittedRows.of(large)):
        raise ValueError(f"small and large are fits of different data: {cause}.")
    fits = _as_gamm("small", small), _as_gamm("large", large)
    given = [estimate_of(fit) for fit in fits]
    nested = _nesting(*given)
    df = parameter_count(given[1]) - parameter_count(given[0])
    if df <= 0:
        raise ValueError(f"large has no more parameters than small, so there is nothing to test. {_CURE}")
    if draws:
        _refuse_repeats(given[0])

    restricted = nested.has_same_fixed and all(each.likelihood.restricted for each in given)
    null, other = (each.by_method(restricted) for each in given)
    pair = NestedPair(null, other.model, _coding_constant(null, other, nested) if restricted else 0.0)
    gain = pair.gain(null, other)
    statistic = gain if gain > TIE else 0.0
    notes = _notes_on_fits(given, null, other, nested, gain)
    if draws:
        statistics = null_statistics(pair, draws, rng, n_jobs)
        draws = int(np.isfinite(statistics).sum())
        as_large = np.count_nonzero(np.maximum(statistics, 0) >= statistic - TIE)
        pvalue = float((1 + as_large) / (1 + draws))
        notes += _notes_on_draws(pvalue, draws, len(statistics))
    else:
        pvalue, note = approximate_pvalue(statistic, df, given[0], given[1], nested)
        notes.append(f"{note} Give draws=999 for a parametric bootstrap.")
    method = "reml" if restricted else "ml"
    return LikelihoodRatio(float(statistic), df, float(pvalue), method, draws, tuple(notes), fits)


def _as_gamm(name: str, fit: SplineFit | GammFit) -> GammFit:
    """The same model of the same rows."""
    if isinstance(fit, GammFit):
        return fit
    problem = problem_of(fit)
    data = problem.data
    is_line = fit.method == "fixed" and fit.lam == math.inf
    is_curvature = isinstance(fit.penalty, Penalty) and fit.penalty.a0 == fit.penalty.a1 == 0
    if not is_curvature or problem.sigma_w is not None or not (is_line or fit.method in ("reml", "ml")):
        raise ValueError(
            f"{name} is a smooth with its own penalty, λ, rule or sigma_w, and the test needs a fit by REML "
            "or ML with the default penalty, or lam=inf. bs.linearity_test takes any smooth."
        )
    if data.m > _MOST_KNOTS and not is_line:
        raise ValueError(
            f"{name} is a smooth on {data.m:,} knots, and the limit is {_MOST_KNOTS:,}; fit it by "
            "gamm('y ~ s(x)'), or use bs.linearity_test."
        )
    rows = FittedRows.of(fit)
    return gamm(
        "y ~ x" if is_line else f"y ~ s(x, k={data.m})",
        {"x": data.x.values[rows.used], "y": rows.y},
        weights=rows.weights,
        method="ml" if fit.method == "ml" else "reml",
        correlation=problem.serial and AR1("x", phi=problem.serial.phi),
    )


def _nesting(small: Estimate, large: Estimate) -> Nesting:
    with one_thread():
        try:
            return nesting(small.model, large.model)
        except NotNested as error:
            cause = str(error)
        try:
            nesting(large.model, small.model)
        except NotNested:
            raise ValueError(
                f"The fits are not nested: small has {cause}, and large does not hold that. {_CURE}"
            ) from None
    raise ValueError(f"large is nested in small, which has {cause}; give the smaller model first.")


def _refuse_repeats(estimate: Estimate) -> None:
    model = estimate.model
    if isinstance(model, FamilyModel) and (model.response.repeats != 1).any():
        raise ValueError(
            "These weights repeat rows, and a bootstrap needs a new response for each repeat; write the "
            "rows out, or leave out draws=."
        )


def _coding_constant(small: Estimate, large: Estimate, nested: Nesting) -> float:
    """A restricted deviance holds log det FᵀV⁻¹F, which changes with the basis F of one span."""
    of_scales = small.model.design.transform.log_det_fixed - large.model.design.transform.log_det_fixed
    return of_scales + 2 * float(np.linalg.slogdet(nested.fixed)[1])


def _notes_on_fits(
    given: list[Estimate], small: Estimate, large: Estimate, nested: Nesting, gain: float
) -> list[str]:
    notes = []
    if small is not given[0] or large is not given[1]:
        reason = "one fit was by ML" if nested.has_same_fixed else "their fixed effects differ"
        notes.append(f"The models are compared by ML, since {reason}.")
    if not (small.converged and large.converged):
        notes.append("A search for the variances did not converge, so the statistic is in doubt.")
    if gain < -1e-3:
        notes.append(f"large's deviance is {show(-gain)} above small's, so its search missed its peak.")
    return notes


def _notes_on_draws(pvalue: float, draws: int, tried: int) -> list[str]:
    if not draws:
        raise ValueError("No simulated response could be fitted; leave out draws=, or use simpler models.")
    error = math.sqrt(pvalue * (1 - pvalue) / draws)
    notes = [f"The p-value is from a parametric bootstrap, with a standard error of {error:.2g}."]
    if pvalue == 1 / (1 + draws):
        notes = ["No bootstrap draw was as large, so this is the least p-value that so many draws can give."]
    if draws < tried:
        notes.append(f"{tried - draws:,} more simulated response(s) could not be fitted, and are left out.")
    return notes


def _described(fit: GammFit) -> str:
    model = estimate_of(fit).model
    parts = [fit.formula]
    if fit.family != "gaussian":
        parts.append(f"family={fit.family!r}")
    if model.serial is not None:
        parts.append(f"correlation={model.serial!r}")
    if model.spread is not None:
        parts.append(model.spread.argument)
    return ", ".join(parts)
