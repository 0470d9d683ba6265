"""What a study's workers do: apply each method to simulated data, and score it against the truth."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayespline.bayes.posterior import posterior
from bayespline.engine.threads import one_thread
from bayespline.inputs.columns import Column
from bayespline.smoothing.criteria import Problem
from bayespline.smoothing.estimate import estimate
from bayespline.smoothing.fit import fit_at
from bayespline.smoothing.observations import Observations, check_size
from bayespline.smoothing.plane import with_best_phi
from bayespline.smoothing.rules import NEED_NOISE, Choice, choose
from bayespline.smoothing.search import minimise
from bayespline.smoothing.smooth import pose
from bayespline.spline.knots import find_knots
from bayespline.spline.penalty import Penalty
from bayespline.studies.fast_path import FAST_METHODS, NO_LOSS, Scorer, in_band, rounded_up_to_one
from bayespline.studies.setting import Sample, Setting
from bayespline.studies.stacks import MAX_STACKED_ROWS, make_stacks


class Scores(NamedTuple):
    """How one method did on one replicate."""

    lam: float
    edf: float
    loss: float  # the mean squared error at the rows
    inefficiency: float  # the loss over that of the best λ
    coverage: float  # the share of rows whose true value is in the 95% band
    phi_estimate: float  # the φ that the method took


@dataclass(frozen=True, eq=False)
class Batch:
    """Finished replicates of one setting."""

    setting: int  # its position in the study
    replicates: range
    scores: np.ndarray  # by replicate, method and field of `Scores`
    errors: np.ndarray  # by replicate and method: text, or None

    @classmethod
    def blank(cls, setting: int, replicates: range, methods: int, error: str | None = None) -> Batch:
        shape = (len(replicates), methods)
        scores = np.full((*shape, len(Scores._fields)), np.nan)
        return cls(setting, replicates, scores, np.full(shape, error, object))


def run_batch(index: int, setting: Setting, replicates: range) -> Batch:
    """Score some replicates. A failure spoils only the rows that depend on it."""
    batch = Batch.blank(index, replicates, len(setting.methods))
    samples = {}
    with one_thread():  # so that no sum depends on a worker's share of cores
        for i, number in enumerate(replicates):
            try:
                samples[i] = setting.simulate(number)
            except Exception as error:
                batch.errors[i] = describe(error)
        _score_together(setting, samples, batch.scores)
        left = np.isnan(batch.scores).any(axis=2)
        batch.scores[left] = np.nan
        for i, sample in samples.items():
            replicate = _Replicate(setting, sample)
            for j in np.flatnonzero(left[i]):
                try:
                    batch.scores[i, j] = replicate.score(setting.methods[j])
                except Exception as error:
                    batch.errors[i, j] = describe(error)
    return batch


def _score_together(setting: Setting, samples: dict[int, Sample], scores: np.ndarray) -> None:
    """Fill in the rows that the fast path can."""
    methods = {j: method for j, method in enumerate(setting.methods) if method in FAST_METHODS}
    is_stackable = setting.serial is None and setting.n <= MAX_STACKED_ROWS
    if not (methods and is_stackable and isinstance(setting.penalty, Penalty)):
        return
    # A signal that dwarfs its noise would cost the scores their digits.
    rows = [i for i, sample in samples.items() if np.abs(sample.truth).max() < 1e5 * setting.sigma_w]
    if not rows:
        return
    x = np.array([samples[i].x for i in rows])
    truth = np.array([samples[i].truth for i in rows]) / setting.sigma_w
    y = np.array([samples[i].y for i in rows]) / setting.sigma_w
    for held, stack in make_stacks(x, truth, y, setting.penalty, even=setting.x == "even"):
        scorer = Scorer(stack, setting.sigma_w)
        for j, method in methods.items():
            scores[np.take(rows, held), j] = scorer.score(method)


def describe(error: BaseException) -> str:
    """An exception as one line of a table."""
    return " ".join(f"{type(error).__name__}: {error}".split())


class _Replicate:
    """One simulated data set, fitted as `smooth` would. No method is told its noise level."""

    def __init__(self, setting: Setting, sample: Sample) -> None:
        self.setting = setting
        self.sample = sample

    def score(self, method: str) -> Scores:
        return self._posterior() if method == "posterior" else self._rule(method)

    @cached_property
    def problem(self) -> Problem:
        """At REML's φ, where the methods estimate one."""
        x = self.sample.x
        y = self.sample.y
        check_size("y", y)
        data = Observations.pool(Column(x, "x"), Column(y, "y"), None, None, find_knots(x))
        return with_best_phi(pose(data, self.setting.penalty, None, self.setting.serial), "reml")

    @cached_property
    def truth(self) -> np.ndarray:
        """At the knots."""
        knots = self.problem.data.knots
        return self.sample.truth[knots.order[knots.starts[:-1]]]

    @cached_property
    def least(self) -> float:
        """The loss of the best λ at φ = 0: one yardstick, whatever the methods assume."""
        plain = self.problem.at(0.0) if self.problem.phi else self.problem
        variance = self.setting.sigma_w**2
        best = minimise(
            lambda rho: plain.solver.profile(rho, truth=self.truth).loss / variance,
            plain.solver,
            self.setting.n,
            deep=True,
            avoid_zero=False,
        )
        return self._loss(self._errors(plain.solver.solve(best).residuals) ** 2)

    @cached_property
    def reml(self) -> Choice:
        return choose(self.problem, "reml")

    def _rule(self, method: str) -> Scores:
        problem = with_best_phi(self.problem, "ml") if method == "ml" else self.problem
        if method == "reml":
            chosen = self.reml
        else:
            chosen = choose(problem, method, self.reml.rho if method in NEED_NOISE else None)
        solution = problem.solver.solve(chosen.rho)
        found = estimate(problem, method, chosen, solution.profile)
        squares = self._errors(solution.residuals) ** 2
        loss = self._loss(squares)
        return Scores(
            lam=math.exp(chosen.rho),
            edf=found.edf,
            loss=loss,
            inefficiency=float(rounded_up_to_one(self._ratio(loss))),
            coverage=self._mean(in_band(squares, found.sigma_w**2, solution.variances)),
            phi_estimate=problem.phi,
        )

    def _posterior(self) -> Scores:
        law = posterior(fit_at(self.problem, "reml", self.reml), seed=self.sample.rng)
        draws = law.to_frame()
        band = law.predict(self.problem.data.knots.values)
        loss = self._loss((band["mean"].to_numpy() - self.truth) ** 2)
        covered = (band["lower"].to_numpy() <= self.truth) & (self.truth <= band["upper"].to_numpy())
        return Scores(
            lam=np.median(draws["lam"]),
            edf=np.median(draws["edf"]),
            loss=loss,
            inefficiency=self._ratio(loss),
            coverage=self._mean(covered),
            phi_estimate=np.median(draws["phi"]) if self.problem.estimates_phi else self.problem.phi,
        )

    def _errors(self, residuals: np.ndarray) -> np.ndarray:
        return self.problem.data.means - self.truth - residuals

    def _mean(self, at_knots: np.ndarray) -> float:
        """The mean over the rows."""
        return float(self.problem.data.totals @ at_knots) / self.problem.data.n

    def _loss(self, squares: np.ndarray) -> float:
        loss = self._mean(squares)
        return loss if loss >= NO_LOSS * self.setting.sigma_w**2 else 0.0

    def _ratio(self, loss: float) -> float:
        if self.least:
            return loss / self.least
        return math.inf if loss else 1.0
