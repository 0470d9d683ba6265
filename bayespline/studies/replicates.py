"""What a study's workers do: simulate data, apply each method, and score it against the truth."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayespline.bayes.posterior import posterior
from bayespline.engine.threads import one_thread
from bayespline.inputs.columns import Column, column
from bayespline.smoothing.criteria import Problem
from bayespline.smoothing.estimate import estimate
from bayespline.smoothing.fit import fit_at
from bayespline.smoothing.observations import Observations, check_size
from bayespline.smoothing.rules import NEED_NOISE, Choice, choose
from bayespline.smoothing.search import minimise
from bayespline.smoothing.smooth import pose
from bayespline.spline.knots import find_knots
from bayespline.spline.penalty import AnyPenalty, Penalty
from bayespline.studies.fast_path import FAST_METHODS, NO_LOSS, Scorer, in_band, rounded_up_to_one
from bayespline.studies.stacks import MAX_STACKED_ROWS, make_stacks

SCORES = ("lam", "edf", "loss", "inefficiency", "coverage")
Scores = tuple[float, float, float, float, float]


class Sample(NamedTuple):
    """A replicate's data, and its generator for any further draws."""

    x: np.ndarray
    truth: np.ndarray
    y: np.ndarray
    rng: np.random.Generator


@dataclass(frozen=True, eq=False)
class Setting:
    """One signal, size and noise level, with all else that its replicates need."""

    name: str
    signal: Callable[[np.ndarray], Any]
    n: int
    sigma_w: float
    x: str
    penalty: AnyPenalty
    methods: tuple[str, ...]
    entropy: int

    @cached_property
    def _stream(self) -> int:
        """Named by content, not position, so that a setting keeps its noise when others are added."""
        label = ascii((self.name, self.n, self.sigma_w.hex(), self.entropy))
        return int.from_bytes(hashlib.sha256(label.encode()).digest()[:16])

    def simulate(self, replicate: int) -> Sample:
        """The data of the replicate with this number."""
        rng = np.random.default_rng(np.random.SeedSequence(self._stream, spawn_key=(replicate,)))
        x = np.arange(self.n) / (self.n - 1) if self.x == "even" else np.sort(rng.random(self.n))
        truth = _checked_signal(np.asarray(self.signal(x.copy())), x)
        return Sample(x, truth, truth + self.sigma_w * rng.standard_normal(self.n), rng)


def _checked_signal(given: np.ndarray, x: np.ndarray) -> np.ndarray:
    """What a signal returned, as a finite number for each x."""
    if given.dtype == float and given.shape == x.shape and np.isfinite(given).all():
        return given.copy()
    if given.dtype.kind == "f" and np.isinf(given).any():
        raise ValueError("The signal is infinite at some x; make it finite on all of [0, 1].")
    truth = column(given, "The signal").values
    if len(truth) == 1:
        truth = np.repeat(truth, len(x))
    if len(truth) != len(x):
        raise ValueError(f"The signal has {len(truth)} values for {len(x)} of x; return one for each.")
    if np.isnan(truth).any():
        raise ValueError(f"The signal is NaN at x = {x[np.isnan(truth)][0]:g}; define it on all of [0, 1].")
    return truth


@dataclass(frozen=True, eq=False)
class Batch:
    """Finished replicates of one setting. Both arrays are by replicate and method."""

    setting: int
    replicates: range
    scores: np.ndarray
    errors: np.ndarray  # text, or None

    @classmethod
    def blank(cls, setting: int, replicates: range, methods: int, error: str | None = None) -> Batch:
        shape = (len(replicates), methods)
        return cls(setting, replicates, np.full((*shape, len(SCORES)), np.nan), np.full(shape, error, object))


def run_batch(index: int, setting: Setting, replicates: range) -> Batch:
    """Score some replicates. A failure spoils only the rows that depend on it."""
    batch, samples = Batch.blank(index, replicates, len(setting.methods)), {}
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
    methods = [(j, method) for j, method in enumerate(setting.methods) if method in FAST_METHODS]
    if not (methods and setting.n <= MAX_STACKED_ROWS and isinstance(setting.penalty, Penalty)):
        return
    # A signal that dwarfs its noise would cost the scores their digits.
    rows = [i for i, sample in samples.items() if np.abs(sample.truth).max() < 1e5 * setting.sigma_w]
    if not rows:
        return
    x, truth, y = (np.array([samples[i][k] for i in rows]) for k in range(3))
    scaled = truth / setting.sigma_w, y / setting.sigma_w
    for held, stack in make_stacks(x, *scaled, setting.penalty, setting.x == "even"):
        scorer = Scorer(stack, setting.sigma_w)
        for j, method in methods:
            scores[np.take(rows, held), j] = scorer.score(method)


def describe(error: BaseException) -> str:
    """An exception as one line of a table."""
    return " ".join(f"{type(error).__name__}: {error}".split())


class _Replicate:
    """One simulated data set, fitted as `smooth` would. No method is told its noise level."""

    def __init__(self, setting: Setting, sample: Sample) -> None:
        self.setting, self.sample = setting, sample

    def score(self, method: str) -> Scores:
        return self._posterior() if method == "posterior" else self._rule(method)

    @cached_property
    def problem(self) -> Problem:
        x, _, y, _ = self.sample
        check_size("y", y)
        data = Observations.pool(Column(x, "x"), Column(y, "y"), None, None, find_knots(x))
        return pose(data, self.setting.penalty, None)

    @cached_property
    def truth(self) -> np.ndarray:
        """At the knots."""
        knots = self.problem.data.knots
        return self.sample.truth[knots.order[knots.starts[:-1]]]

    @cached_property
    def least(self) -> float:
        """The loss of the best λ."""
        solver, variance = self.problem.solver, self.setting.sigma_w**2
        best = minimise(
            lambda rho: solver.profile(rho, truth=self.truth).loss / variance,
            solver,
            self.setting.n,
            deep=True,
            avoid_zero=False,
        )
        return self._loss(self._errors(solver.solve(best).residuals) ** 2)

    @cached_property
    def reml(self) -> Choice:
        return choose(self.problem, "reml")

    def _rule(self, method: str) -> Scores:
        problem = self.problem
        if method == "reml":
            chosen = self.reml
        else:
            chosen = choose(problem, method, self.reml.rho if method in NEED_NOISE else None)
        solution = problem.solver.solve(chosen.rho)
        found = estimate(problem, method, chosen, solution.profile)
        squares = self._errors(solution.residuals) ** 2
        loss, covered = self._loss(squares), in_band(squares, found.sigma_w**2, solution.variances)
        ratio = float(rounded_up_to_one(self._ratio(loss)))
        return math.exp(chosen.rho), found.edf, loss, ratio, self._mean(covered)

    def _posterior(self) -> Scores:
        law = posterior(fit_at(self.problem, "reml", self.reml), seed=self.sample.rng)
        lam, edf = np.median(law.to_frame()[["lam", "edf"]].to_numpy(), axis=0)
        band = law.predict(self.problem.data.knots.values)
        mean, lower, upper = (band[name].to_numpy() for name in ("mean", "lower", "upper"))
        loss, covered = self._loss((mean - self.truth) ** 2), (lower <= self.truth) & (self.truth <= upper)
        return lam, edf, loss, self._ratio(loss), self._mean(covered)

    def _errors(self, residuals: np.ndarray) -> np.ndarray:
        return self.problem.data.means - self.truth - residuals

    def _mean(self, at_knots: np.ndarray) -> float:
        """The mean over the rows."""
        return float(self.problem.data.totals @ at_knots) / self.problem.data.n

    def _loss(self, squares: np.ndarray) -> float:
        loss = self._mean(squares)
        return loss if loss >= NO_LOSS * self.setting.sigma_w**2 else 0.0

    def _ratio(self, loss: float) -> float:
        return loss / self.least if self.least else math.inf if loss else 1.0
