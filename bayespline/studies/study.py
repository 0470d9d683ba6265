"""The entry point for simulation studies."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bayespline.inputs.arguments import (
    Seed,
    choice,
    fits_in_memory,
    flag,
    generator,
    noise_level,
    warn,
    whole,
)
from bayespline.smoothing.rules import METHODS
from bayespline.spline.dense import make_solver
from bayespline.spline.penalty import CURVATURE, AnyPenalty, Penalty, checked_penalty
from bayespline.studies.replicates import SCORES, Batch, Setting
from bayespline.studies.schedule import run

T = TypeVar("T")


def study(
    signals: Mapping[str, Callable[[np.ndarray], Any]],
    *,
    n: int | Iterable[int],
    sigma_w: float | Iterable[float],
    methods: str | Iterable[str] = ("reml", "sure", "gcv"),
    penalty: AnyPenalty = CURVATURE,
    x: str = "even",
    replicates: int = 200,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Simulate known curves in Gaussian noise, and score each method against the truth.

    Every method sees the same data, and none is told the noise level. A replicate's data depend
    only on `seed`, its signal's name, n, σ_w and its number: not on the workers, nor on what else is in
    the study. An interrupt ends the study with a warning, and returns the rows that have finished.

    Parameters
    ----------
    signals : dict of functions, by name
        Each takes an array of x in [0, 1], and returns the true curve there.
    n, sigma_w : lists
        The numbers of rows, from 4, and the noise levels. Every combination is run with every signal.
    methods : list of str
        Any of `smooth`'s, and ``"posterior"`` for the exact posterior under the default priors.
    penalty : Penalty or (n + 2, n + 2) array
    x : {"even", "uniform"}
        Evenly spaced, or drawn afresh for each replicate.
    replicates : int
        For each combination.
    seed : int or numpy.random.Generator, optional
    n_jobs : int, optional
        As in joblib: −1 is every core. Inside ``joblib.parallel_config(backend="dask")``, the study
        runs on the Dask cluster.
    progress : bool
        Whether to show a bar on standard error.

    Returns
    -------
    DataFrame
        One row for each replicate and method: ``signal, n, sigma_w, replicate, method, lam, edf, loss,
        inefficiency, coverage, error``. `loss` is the mean squared error at the rows, `inefficiency` its
        ratio to that of the best λ for the replicate, and `coverage` the share of rows whose true value
        is in the 95% band. The posterior has its medians of `lam` and `edf`, and the loss of its mean.
        A row that failed has NaN for these five, and the reason in `error`, which is otherwise None.

    Examples
    --------
    >>> signals = {"wave": lambda x: np.sin(8 * x)}
    >>> table = bs.study(signals, n=[50, 100], sigma_w=[0.3], replicates=20, seed=0, progress=False)
    >>> table.groupby("n")["loss"].mean().round(3)  # about edf × 0.3²/n
    n
    50     0.017
    100    0.008
    Name: loss, dtype: float64
    """
    _check_signals(signals)
    sizes = _distinct("n", n, lambda value: whole("n", value, 4))
    levels = _distinct("sigma_w", sigma_w, noise_level)
    rules = _distinct("methods", methods, lambda value: choice("method", value, (*METHODS, "posterior")))
    x, replicates = choice("x", x, ("even", "uniform")), whole("replicates", replicates)
    if n_jobs is not None and (
        isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or not n_jobs
    ):
        raise ValueError(f"n_jobs={n_jobs!r} will not do; give a number of workers, or -1 for every core.")
    progress = flag("progress", progress)
    rows = len(signals) * len(sizes) * len(levels) * replicates * len(rules)
    fits_in_memory(f"A table of {rows:,} rows", 11 * rows, "ask for fewer replicates or settings")
    fits_in_memory(f"A replicate of {max(sizes):,} rows", 20 * max(sizes), "give a smaller n")
    for size in sizes:
        penalty = checked_penalty(penalty, size)
    # Only a solver finds a matrix to be indefinite, or a Penalty to be out of scale.
    m = 4 if isinstance(penalty, Penalty) else sizes[0]
    make_solver(np.linspace(0, 1, m), np.ones(m), np.zeros(m), penalty)

    entropy = int.from_bytes(generator(seed).bytes(16))
    settings = [
        Setting(str(name), signal, size, level, x, penalty, rules, entropy)
        for (name, signal), size, level in itertools.product(signals.items(), sizes, levels)
    ]
    table = _table(settings, run(settings, replicates, n_jobs, progress))
    errors = table["error"].dropna()
    if len(errors):
        warn(f"{len(errors):,} of {len(table):,} rows failed; see the error column. First: {errors.iloc[0]}")
    return table


def _check_signals(signals: Any) -> None:
    if not isinstance(signals, Mapping) or not signals:
        raise ValueError('signals must map names to functions; give a dict such as {"wave": np.sin}.')
    for name, signal in signals.items():
        if not isinstance(name, str):
            raise ValueError(f"signals has the name {name!r}, which is not text; give strings as names.")
        if not callable(signal):
            raise ValueError(f"signals[{name!r}] is a {type(signal).__name__}; give a function of x.")


def _distinct(name: str, given: Any, check: Callable[[Any], T]) -> tuple[T, ...]:
    """One value or several, each checked."""
    values = tuple(map(check, given if np.iterable(given) and not isinstance(given, str) else [given]))
    if not values:
        raise ValueError(f"{name} is empty; give at least one value.")
    if len(set(values)) < len(values):
        raise ValueError(
            f"{name} has {max(values, key=values.count)!r} more than once; give each value once."
        )
    return values


def _table(settings: Sequence[Setting], batches: list[Batch]) -> pd.DataFrame:
    methods = settings[0].methods
    batches = batches or [Batch.blank(0, range(0), len(methods))]
    which = np.repeat([batch.setting for batch in batches], [batch.errors.size for batch in batches])
    replicate = np.concatenate([np.array(batch.replicates, dtype=np.int64) for batch in batches])
    scores = np.concatenate([batch.scores for batch in batches]).reshape(-1, len(SCORES))
    labels = pd.DataFrame([(s.name, s.n, s.sigma_w) for s in settings], columns=["signal", "n", "sigma_w"])
    return (
        labels.take(which)
        .reset_index(drop=True)
        .assign(
            replicate=np.repeat(replicate, len(methods)),
            method=np.tile(np.array(methods, dtype=object), len(replicate)),
            **dict(zip(SCORES, scores.T, strict=True)),
            error=pd.Series(np.concatenate([batch.errors.ravel() for batch in batches]), dtype=object),
        )
    )
