"""The entry point for simulation studies."""

from __future__ import annotations

import itertools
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
from bayespline.noise.serial import AR1, read_correlation, read_phi
from bayespline.smoothing.rules import METHODS
from bayespline.spline.dense import make_solver
from bayespline.spline.penalty import CURVATURE, AnyPenalty, Penalty, checked_penalty
from bayespline.studies.replicates import Batch, Scores
from bayespline.studies.schedule import run
from bayespline.studies.setting import Setting
from bayespline.studies.workers import check_n_jobs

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
    phi: float | Iterable[float] = 0,
    correlation: AR1 | str | None = None,
) -> pd.DataFrame:
    """Simulate known curves in Gaussian noise, and score each method against the truth.

    Every method sees the same data, and none is told the noise level. A replicate's data depend
    only on `seed`, its signal's name, n, σ_w, φ and its number: not on the workers, nor on what else is in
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
    phi : float or list
        The true noise's correlation between rows a median gap apart. Each is run with every combination.
    correlation : "ar1" or AR1, optional
        What the methods assume, as in `smooth`. By default they take the noise to be independent.

    Returns
    -------
    DataFrame
        One row for each replicate and method: ``signal, n, sigma_w, replicate, method, lam, edf, loss,
        inefficiency, coverage, error``. `loss` is the mean squared error at the rows, `inefficiency` its
        ratio to that of the best λ for the replicate, and `coverage` the share of rows whose true value
        is in the 95% band. The posterior has its medians of `lam` and `edf`, and the loss of its mean.
        A row that failed has NaN for these five, and the reason in `error`, which is otherwise None.

        Given `phi` or `correlation`, there are two more columns: the true ``phi``, and the method's
        ``phi_estimate``. The best λ stays that of the spline for independent noise, so that studies which
        differ in `correlation` can be compared. A method that models the noise can beat it.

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
    phis = _distinct("phi", phi, read_phi)
    serial = _read_assumption(correlation, rules)
    x = choice("x", x, ("even", "uniform"))
    replicates = whole("replicates", replicates)
    check_n_jobs(n_jobs)
    progress = flag("progress", progress)
    rows = len(signals) * len(sizes) * len(levels) * len(phis) * replicates * len(rules)
    fits_in_memory(f"A table of {rows:,} rows", 13 * rows, "ask for fewer replicates or settings")
    fits_in_memory(f"A replicate of {max(sizes):,} rows", 20 * max(sizes), "give a smaller n")
    for size in sizes:
        penalty = checked_penalty(penalty, size)
    # Only a solver finds a matrix to be indefinite, or a Penalty to be out of scale.
    m = 4 if isinstance(penalty, Penalty) else sizes[0]
    make_solver(np.linspace(0, 1, m), np.ones(m), np.zeros(m), penalty)

    entropy = int.from_bytes(generator(seed).bytes(16))
    settings = [
        Setting(
            name=str(name),
            signal=signals[name],
            n=size,
            sigma_w=level,
            phi=true_phi,
            x=x,
            penalty=penalty,
            methods=rules,
            serial=serial,
            entropy=entropy,
        )
        for name, size, level, true_phi in itertools.product(signals, sizes, levels, phis)
    ]
    table = _table(settings, run(settings, replicates, n_jobs, progress))
    if serial is None and phis == (0,) and not np.iterable(phi):
        table = table.drop(columns=["phi", "phi_estimate"])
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


def _read_assumption(correlation: Any, methods: tuple[str, ...]) -> AR1 | None:
    serial = read_correlation(correlation)
    if serial is None:
        return None
    if serial.time not in (None, "x") or serial.by:
        raise ValueError(
            f"correlation={serial!r} names columns, and a study's rows are one series along x; "
            "give 'ar1' or AR1(phi=...)."
        )
    if "loocv" in methods:
        raise ValueError(
            "'loocv' does not measure prediction under serial noise, since a row's neighbours share its "
            "noise; leave it out of methods."
        )
    return serial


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
    labels = [(setting.name, setting.n, setting.sigma_w, setting.phi) for setting in settings]
    table = pd.DataFrame(labels, columns=["signal", "n", "sigma_w", "phi"]).take(which).reset_index(drop=True)
    replicate = np.concatenate([np.array(batch.replicates, dtype=np.int64) for batch in batches])
    scores = np.concatenate([batch.scores for batch in batches]).reshape(-1, len(Scores._fields))
    table = table.assign(
        replicate=np.repeat(replicate, len(methods)),
        method=np.tile(np.array(methods, dtype=object), len(replicate)),
        **dict(zip(Scores._fields, scores.T, strict=True)),
        error=pd.Series(np.concatenate([batch.errors.ravel() for batch in batches]), dtype=object),
    )
    last = ["phi", "phi_estimate"]
    return table[[*table.columns.drop(last), *last]]
