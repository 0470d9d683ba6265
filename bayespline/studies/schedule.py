"""Hand a study's replicates to joblib in batches, and keep whatever comes back."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager

from bayespline.inputs.arguments import warn
from bayespline.progress import Progress as PatientProgress
from bayespline.progress import in_notebook
from bayespline.studies.replicates import Batch, describe, run_batch
from bayespline.studies.setting import Setting
from bayespline.studies.workers import as_finished, count_workers

Job = tuple[int, range]
"""A setting's position, and some of its replicates."""


def run(settings: Sequence[Setting], replicates: int, n_jobs: int | None, progress: bool) -> list[Batch]:
    """The batches in order: all of them, or after an interrupt those that had finished."""
    total = len(settings) * replicates
    jobs = _jobs(settings, replicates, count_workers(n_jobs))
    arguments = [(index, settings[index], numbers) for index, numbers in jobs]
    done: dict[Job, Batch] = {}
    try:
        with (
            _progress_bar(total, progress) as advance,
            closing(as_finished(run_batch, arguments, n_jobs)) as results,
        ):
            for batch in results:
                done[batch.setting, batch.replicates] = batch
                advance(len(batch.replicates))
    except KeyboardInterrupt:
        finished = sum(len(numbers) for _, numbers in done)
        warn(f"The study was interrupted; the table has its {finished:,} finished replicates of {total:,}.")
    except Exception as error:  # not in a replicate, but in the workers that run them
        if not done:
            raise
        reason = f"Not run, because the workers failed. {describe(error)}"
        done = {job: done.get(job) or Batch.blank(*job, len(settings[0].methods), reason) for job in jobs}
    return [done[job] for job in jobs if job in done]


def _jobs(settings: Sequence[Setting], replicates: int, workers: int) -> list[Job]:
    """Batches long enough to hide joblib's overhead, and short enough to share out and to lose."""
    jobs = []
    share = len(settings) * replicates // (16 * workers)
    for index, setting in enumerate(settings):
        size = max(min(500_000 // _cost(setting), share), 1)
        jobs += [(index, range(start, min(start + size, replicates))) for start in range(0, replicates, size)]
    return jobs


def _cost(setting: Setting) -> int:
    """A rough measure of the time that one replicate takes."""
    searches = len(setting.methods) + 1  # with that for the best λ
    if "posterior" in setting.methods:
        searches += 100
    if setting.serial is not None:
        searches *= 10
    return (setting.n + 500) * searches


@contextmanager
def _progress_bar(total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """A function that advances a bar on standard error, or a line in a notebook."""
    if not shown:
        yield lambda count: None
        return
    if in_notebook():
        with PatientProgress("Replicates", total) as line:
            yield line.advance
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = "Replicates", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(elapsed_when_finished=True)
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False, refresh_per_second=4) as bar:
        task = bar.add_task("", total=total)
        yield lambda count: bar.advance(task, count)
