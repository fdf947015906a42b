"""Doing independent jobs in this process, in further processes, or on the workers of a Dask scheduler.

A job is one run of a comparison or sweep, one placement of a hosting study, or one separate feeder of a run. Callers
hand their `Job`s to an `Executor`.
"""

from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

from ....core.errors import InputError
from ....core.worker import cores
from ...scenario.plugins import pack_plugins
from ...simulation.model import Progress
from .cluster import on_dask
from .job import Job, JobProcesses, result_or_error

LEAST_HOME_DAYS = 150
"""The work, in homes times days, below which jobs stay in this process unless `workers` is given."""


@dataclass(frozen=True)
class Executor:
    """An `Executor` decides where jobs run, and collects their results."""

    workers: int | None = None
    """The number of processes on this machine; by default one for each core, if there is enough work."""
    scheduler: str | None = None
    """The address of a Dask scheduler, to use instead of this machine."""

    def __post_init__(self) -> None:
        check_workers(self.workers)
        if self.workers and self.scheduler:
            raise InputError("--workers is for this machine, and --scheduler for a cluster; give one of them")

    def results(self, jobs: Sequence[Job], home_days: int, progress: Progress | None) -> Generator[tuple[int, Any]]:
        """Do the jobs, and yield each one's index and its result, or the exception that it raised, as it ends.

        `home_days` is the work of all jobs together, in homes times days, which decides whether further processes are
        worth starting. `progress` is told how many jobs are done.
        """
        workers = self.workers or (cores() if home_days >= LEAST_HOME_DAYS else 1)
        if not jobs or (not self.scheduler and min(workers, len(jobs)) == 1):
            yield from _in_this_process(jobs, self.workers, progress)
            return
        tell = progress or (lambda doing, done: None)
        tell("starting", 0)
        ended = on_dask(jobs, self.scheduler) if self.scheduler else _in_workers(jobs, workers)
        for done, (number, result) in enumerate(ended, start=1):
            yield number, result
            if done < len(jobs):
                tell(f"{jobs[number].title} has ended", done)

    def all(self, jobs: Sequence[Job], home_days: int, progress: Progress | None) -> list[Any]:
        """Do the jobs, and return their results in order. The first failure is raised, and ends the others."""
        ended = {}
        with closing(self.results(jobs, home_days, progress)) as results:
            for number, result in results:
                if isinstance(result, Exception):
                    raise result
                ended[number] = result
        return [ended[number] for number in range(len(jobs))]


def _in_this_process(jobs: Sequence[Job], workers: int | None, progress: Progress | None) -> Iterator[tuple[int, Any]]:
    """Do the jobs one after another. Each may spread its homes over `workers` processes."""
    for number, job in enumerate(jobs):
        tell = partial(_tell_job_progress, progress, job, number) if progress else None
        yield number, result_or_error(partial(job.work, job.scenario, job.folder, workers=workers, progress=tell))


def _tell_job_progress(progress: Progress, job: Job, done_before: int, doing: str, days_done: float) -> None:
    """Report a job's progress in days as a fraction of a job, on top of the jobs that were done before it."""
    # The cap of 0.99 keeps a job from counting as done before it has returned.
    progress(f"{job.title}: {doing}", done_before + min(days_done / job.scenario.days, 0.99))


def _in_workers(jobs: Sequence[Job], workers: int) -> Iterator[tuple[int, Any]]:
    """Do up to `workers` jobs at once, each in a process for which a thread waits, and yield them as they end."""
    processes = JobProcesses()
    threads = ThreadPoolExecutor(workers)
    plugins = pack_plugins()
    try:
        workers_per_job = max(workers // len(jobs), 1)
        futures = {threads.submit(processes.do, plugins, job, workers_per_job): n for n, job in enumerate(jobs)}
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        processes.stop()
        threads.shutdown()


def check_workers(workers: int | None) -> None:
    """Raise an InputError unless the number of processes is None or from 1 to 1024."""
    if workers is not None and not 1 <= workers <= 1024:
        raise InputError(f"workers: should be from 1 to 1024, not {workers}")
