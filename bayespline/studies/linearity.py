"""The test of whether the data need a curve at all."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bayespline.inputs.arguments import Seed, generator, instance, whole
from bayespline.report import Summarised, Summary, summarise
from bayespline.smoothing.criteria import Problem
from bayespline.smoothing.fit import SplineFit, problem_of
from bayespline.smoothing.rules import choose
from bayespline.spline.penalty import Penalty
from bayespline.studies.null_law import NullLaw
from bayespline.studies.spectrum import MAX_EXACT_KNOTS, spectrum_of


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
    _null: str
    _notes: tuple[str, ...]

    def summary(self) -> Summary:
        """The hypothesis, the statistic and the p-value."""
        facts = {"null": self._null, "statistic": self.statistic, "pvalue": self.pvalue, "draws": self.draws}
        return summarise("Restricted likelihood-ratio test of σ_s = 0", facts, notes=self._notes)


def linearity_test(fit: SplineFit, *, draws: int = 10_000, seed: Seed = None) -> LinearityTest:
    """Test σ_s = 0, which for the default penalty is a straight line against a curve.

    The null law of the restricted likelihood ratio is simulated from the eigenvalues of RᵀWR. It is
    exact for independent Gaussian noise with the variances that the weights state. Beyond 1,000 knots,
    the eigenvalues are replaced by a shorter list that gives the same edf as a function of λ.

    Parameters
    ----------
    fit : SplineFit
        Gives the data, the penalty, and σ_w if that was known. Its own rule and λ play no part.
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
    problem, draws, rng = problem_of(fit), whole("draws", draws), generator(seed)
    d, dof, known_noise = problem.solver.null_dim, problem.dof(restricted=True), problem.sigma_w is not None
    null = "the curve is in the penalty's null space"
    if isinstance(problem.penalty, Penalty):
        null = f"the curve is {('zero', 'a constant', 'a straight line')[d]}"
    if problem.rank == 0:
        raise ValueError(
            f"With {problem.data.m} distinct x values, no data could refute that {null}; "
            f"the test needs at least {d + 1}."
        )
    if dof == 1 and not known_noise:
        raise ValueError(
            f"With {problem.data.n} rows, a curve cannot be told from noise; "
            f"give at least {d + 2} rows, or give sigma_w to smooth."
        )

    statistic, count, notes = _statistic(problem), draws, []
    if statistic == 0:
        notes.append("REML's estimate of σ_s is 0, so no null draw could have a smaller statistic.")
    else:
        spectrum = spectrum_of(problem)
        batches = NullLaw(spectrum, dof, known_noise).draws(draws, rng)
        count = sum(int(np.count_nonzero(batch >= statistic)) for batch in batches)
        if not spectrum.exact:
            notes.append(
                f"With over {MAX_EXACT_KNOTS:,} knots, the null law uses eigenvalues fitted to edf(λ)."
            )
    if count == 0:
        notes.append("No null draw was as large, so this is the least p-value that so many draws can give.")
    if known_noise:
        notes.append(f"σ_w is held at the given {problem.sigma_w:g}.")
    return LinearityTest(statistic, (1 + count) / (1 + draws), draws, null, tuple(notes))


def _statistic(problem: Problem) -> float:
    best = choose(problem, "reml").rho
    if best == math.inf:
        return 0.0
    rho = np.array([best, math.inf])
    curve, null = problem.loglik(rho, *problem.solver.likelihood(rho), problem.sigma_w, restricted=True)
    return max(2 * float(curve - null), 0.0)
