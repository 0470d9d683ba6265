"""The test of whether the data need a curve at all."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayespline.inputs.arguments import Seed, generator, instance, whole
from bayespline.report import Summarised, Summary, summarise
from bayespline.smoothing.checking import MOST_ROWS_FOR_SUMMARY
from bayespline.smoothing.criteria import Problem
from bayespline.smoothing.fit import SplineFit, fit_at, problem_of
from bayespline.smoothing.null_law import NullLaw
from bayespline.smoothing.plane import with_best_phi, with_best_phi_at
from bayespline.smoothing.rules import choose
from bayespline.smoothing.spectrum import MAX_EXACT_KNOTS, spectrum_of
from bayespline.spline.penalty import Penalty

_FEWEST_RANGES = 5
"""A series shorter than this many times the range of its noise, −1/log φ, tells too little of φ."""


@dataclass(frozen=True, repr=False)
class LinearityTest(Summarised):
    """The result of `linearity_test`.

    Attributes
    ----------
    statistic : float
        Twice the gain in restricted log-likelihood from σ_s = 0 to the best σ_s.
    pvalue : float
        (1 + the number of null draws that are at least as large)/(1 + `draws`).
    draws : int
    """

    statistic: float
    pvalue: float
    draws: int
    _null: str  # the hypothesis, in words
    _notes: tuple[str, ...]
    _curve: Problem = field(compare=False)  # at the best φ for a curve

    def summary(self) -> Summary:
        """The hypothesis, the statistic and the p-value, with a note if the noise is not as assumed."""
        facts = {"null": self._null, "statistic": self.statistic, "pvalue": self.pvalue, "draws": self.draws}
        notes = [*self._notes, *self._doubts]
        return summarise("Restricted likelihood-ratio test of σ_s = 0", facts, notes=notes)

    @cached_property
    def _doubts(self) -> list[str]:
        """The advice of the checks of the noise that REML's curve fails."""
        if self._curve.data.n > MOST_ROWS_FOR_SUMMARY:
            return ["The noise was not checked, since the fit is large; the fit's check() does that."]
        checks = fit_at(self._curve, "reml", choose(self._curve, "reml")).check()
        failed = checks[~checks["passed"]].drop("smoothness", errors="ignore")
        if failed.empty:
            return []
        return ["The p-value is in doubt, since the noise fails a check.", *failed["advice"]]


def linearity_test(fit: SplineFit, *, draws: int = 10_000, seed: Seed = None) -> LinearityTest:
    """Test σ_s = 0, which for the default penalty is a straight line against a curve.

    The null law of the restricted likelihood ratio is simulated from the eigenvalues of RᵀWR. It is
    exact for independent Gaussian noise with the variances that the weights state. Beyond 1,000 knots,
    the eigenvalues are replaced by a shorter list that gives the same edf as a function of λ.

    Serial noise passes for a curve unless the fit has a `correlation`. With one, φ is estimated under
    both hypotheses, and the null law is that of the rows as the null hypothesis's φ whitens them.

    Parameters
    ----------
    fit : SplineFit
        Gives the data, the penalty, the correlation, and σ_w if that was known. Its own rule and λ play
        no part.
    draws : int
        The size of the simulation. The least possible p-value is 1/(1 + draws).
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    LinearityTest
        With `statistic` and `pvalue`.

    Examples
    --------
    >>> x = np.linspace(0, 1, 100)
    >>> y = np.sin(8 * x) + np.random.default_rng(0).normal(0, 0.3, 100)
    >>> bs.linearity_test(bs.smooth(x, y), draws=999, seed=0).pvalue
    0.001
    """
    instance("fit", fit, SplineFit)
    draws = whole("draws", draws)
    rng = generator(seed)
    problem = problem_of(fit)
    _check_testable(problem)

    curve = problem if fit.method == "reml" else with_best_phi(problem, "reml")
    best = choose(curve, "reml").rho
    if best == math.inf:
        null = curve
        statistic = 0.0
    else:
        null = with_best_phi_at(problem, math.inf)
        statistic = max(2 * (_loglik(curve, best) - _loglik(null, math.inf)), 0.0)
    notes = []
    if statistic == 0:
        as_large = draws
        notes.append("REML's estimate of σ_s is 0, so no null draw could have a smaller statistic.")
    else:
        spectrum = spectrum_of(null)
        law = NullLaw(spectrum, null.dof(restricted=True), known_noise=null.sigma_w is not None)
        as_large = sum(int(np.count_nonzero(batch >= statistic)) for batch in law.draws(draws, rng))
        if not spectrum.exact:
            notes.append(
                f"With over {MAX_EXACT_KNOTS:,} knots, the null law uses eigenvalues fitted to edf(λ)."
            )
    if as_large == 0:
        notes.append("No null draw was as large, so this is the least p-value that so many draws can give.")
    if problem.sigma_w is not None:
        notes.append(f"σ_w is held at the given {problem.sigma_w:g}.")
    notes += _notes_on_phi(null, curve)
    pvalue = (1 + as_large) / (1 + draws)
    return LinearityTest(statistic, pvalue, draws, _null_hypothesis(problem), tuple(notes), curve)


def _null_hypothesis(problem: Problem) -> str:
    if not isinstance(problem.penalty, Penalty):
        return "the curve is in the penalty's null space"
    shapes = {0: "zero", 1: "a constant", 2: "a straight line"}
    return f"the curve is {shapes[problem.solver.null_dim]}"


def _check_testable(problem: Problem) -> None:
    d = problem.solver.null_dim
    if problem.rank == 0:
        raise ValueError(
            f"With {problem.data.m} distinct x values, no data could refute that "
            f"{_null_hypothesis(problem)}; the test needs at least {d + 1}."
        )
    if problem.dof(restricted=True) == 1 and problem.sigma_w is None:
        raise ValueError(
            f"With {problem.data.n} rows, a curve cannot be told from noise; "
            f"give at least {d + 2} rows, or give sigma_w to smooth."
        )


def _loglik(problem: Problem, rho: float) -> float:
    at = np.array([rho])
    D, Q = problem.solver.likelihood(at)
    return float(problem.loglik(at, D, Q, problem.sigma_w, restricted=True)[0])


def _notes_on_phi(null: Problem, curve: Problem) -> list[str]:
    if null.series is None:
        return []
    if not null.estimates_phi:
        return [f"φ is held at the given {null.phi:g}."]
    notes = [f"φ is estimated as {null.phi:.3g} under the null hypothesis, and {curve.phi:.3g} with a curve."]
    if null.phi > math.exp(-_FEWEST_RANGES / null.series.span):
        notes.append(
            "Under the null hypothesis the noise stays correlated over much of the series, and can pass "
            "for a curve. The test is then weak, and a small p-value may be two or three times too small."
        )
    return notes
