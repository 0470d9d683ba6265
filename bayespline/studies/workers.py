"""Calls on joblib's workers, under whichever back end the user has chosen."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar
from warnings import catch_warnings, filterwarnings

Result = TypeVar("Result")


def check_n_jobs(n_jobs: Any) -> None:
    """Refuse all but None and a whole number other than 0."""
    if n_jobs is not None and (
        isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or not n_jobs
    ):
        raise ValueError(f"n_jobs={n_jobs!r} will not do; give a number of workers, or -1 for every core.")


def count_workers(n_jobs: int | None) -> int:
    """How many joblib will use."""
    from joblib import effective_n_jobs

    return max(effective_n_jobs(n_jobs), 1)


def as_finished(
    function: Callable[..., Result], arguments: Sequence[tuple[Any, ...]], n_jobs: int | None
) -> Generator[Result, None, None]:
    """The result of each call, in any order. Closing it cancels the rest."""
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    calls = [delayed(function)(*each) for each in arguments]
    workers = count_workers(n_jobs)
    if not getattr(get_active_backend()[0], "supports_return_generator", False):
        with Parallel(n_jobs, batch_size=1) as parallel:  # this back end answers only when all is done
            for start in range(0, len(calls), 4 * workers):
                yield from parallel(calls[start : start + 4 * workers])
        return
    results = Parallel(n_jobs, batch_size=1, return_as="generator_unordered")(calls)
    try:
        for result in results:  # noqa: UP028, since `yield from` would close it outside the filter below
            yield result
    finally:
        with catch_warnings():
            filterwarnings("ignore", module="joblib")  # that it cancels the jobs which are left
            results.close()
