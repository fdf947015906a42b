"""Doing independent jobs in this process, in further processes, or on the workers of a Dask scheduler.

A job is one run of a comparison or sweep, one placement of a hosting study, or one separate feeder of a run. Callers
hand their `Job`s to an `Executor`. A job that leaves this process is pickled, and takes the registered plug-ins along.
On Dask its input files and results travel too, so the workers need no shared disk.
"""

import tempfile
import threading
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle

from ....core.errors import InputError, RunError
from ....core.plugins import guarded
from ....core.worker import Worker, WorkerDied, cores
from ...inputs.named_files import files, with_file_contents
from ...results.storage.folders import discard_days, draft_folder
from ...scenario.plugins import pack_plugins, unpack_plugins
from ...scenario.scenario import Scenario
from ...simulation.model import Progress

LEAST_HOME_DAYS = 150
"""The work, in homes times days, below which jobs stay in this process unless `workers` is given."""
CONNECT_S, ALONE_S = 15, 120
"""The seconds to wait for a Dask scheduler to answer (`CONNECT_S`), and for it to have any worker (`ALONE_S`)."""


@dataclass(frozen=True)
class Job:
    """A `Job` is a piece of work on one scenario, with the folder for its results if they are to be saved."""

    work: Callable[..., Any]
    """The function to call, as `work(scenario, folder, workers=..., progress=...)`."""
    scenario: Scenario
    folder: Path | None
    title: str
    """The job's name in progress messages."""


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
        ended = _on_dask(jobs, self.scheduler) if self.scheduler else _in_workers(jobs, workers)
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
        yield number, _result_or_error(partial(job.work, job.scenario, job.folder, workers=workers, progress=tell))


def _tell_job_progress(progress: Progress, job: Job, done_before: int, doing: str, days_done: float) -> None:
    """Report a job's progress in days as a fraction of a job, on top of the jobs that were done before it."""
    # The cap of 0.99 keeps a job from counting as done before it has returned.
    progress(f"{job.title}: {doing}", done_before + min(days_done / job.scenario.days, 0.99))


def _result_or_error(work: Callable[[], Any]) -> Any:
    """Call `work`, and return its result or the exception that it raised."""
    try:
        return work()
    except Exception as error:
        return error


class _JobProcesses:
    """A pool with one worker process for each calling thread, so that runs share no solver and no interpreter lock."""

    def __init__(self) -> None:
        self._workers: dict[int, Worker] = {}
        self._stopped = False

    def do(self, plugins: bytes, job: Job, workers: int) -> Any:
        """Do a job in this thread's process, and return its result or its exception.

        A job whose process dies is tried once more. `plugins` are from `pack_plugins`.
        """
        thread = threading.get_ident()
        for _ in range(2):
            if thread not in self._workers and not self._stopped:
                self._workers[thread] = Worker()
            result = _result_or_error(partial(self._send_and_wait, thread, plugins, job, workers))
            if not isinstance(result, WorkerDied):
                break
            self._workers.pop(thread).stop()
        return result

    def _send_and_wait(self, thread: int, plugins: bytes, job: Job, workers: int) -> Any:
        self._workers[thread].send(_unpack_and_do, plugins, cloudpickle.dumps(job), workers)
        return self._workers[thread].receive()

    def stop(self) -> None:
        """Stop all processes, and start no new ones."""
        self._stopped = True
        for worker in list(self._workers.values()):
            worker.stop()


def _unpack_and_do(kept: dict[Any, Any], plugins: bytes, packed_job: bytes, workers: int) -> Any:
    """Register the plug-ins in a worker process, and do a pickled job there. The worker's store `kept` is unused."""
    unpack_plugins(plugins)
    job = cloudpickle.loads(packed_job)
    return job.work(job.scenario, job.folder, workers=workers, progress=None)


def _in_workers(jobs: Sequence[Job], workers: int) -> Iterator[tuple[int, Any]]:
    """Do up to `workers` jobs at once, each in a process for which a thread waits, and yield them as they end."""
    processes = _JobProcesses()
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


_DASK_WORKER_PROCESSES = _JobProcesses()


def _do_on_dask_worker(
    plugins: bytes, packed_job: bytes, contents: Mapping[str, bytes]
) -> tuple[Any, dict[str, bytes]]:
    """Do a job in a scratch folder on a Dask worker, and return its result and the files that it wrote, by name.

    `contents` has the bytes of the input files, by their paths on the user's machine.
    """
    # `guarded` makes the call, and turns any exception into a PluginError.
    job = guarded("a plug-in that was sent to a worker", cloudpickle.loads, packed_job)
    with tempfile.TemporaryDirectory(prefix="feederflex-") as scratch:
        folder = Path(scratch) if job.folder else None
        local_job = replace(job, scenario=with_file_contents(job.scenario, contents), folder=folder)
        result = _DASK_WORKER_PROCESSES.do(plugins, local_job, workers=1)
        written = () if isinstance(result, Exception) else Path(scratch).iterdir()
        return result, {file.name: file.read_bytes() for file in written}


def _on_dask(jobs: Sequence[Job], address: str) -> Iterator[tuple[int, Any]]:
    """Send the jobs and their input files to a Dask scheduler, and store and yield their results as they end.

    Dask itself gives a dead worker's jobs to another.
    """
    paths = {file for job in jobs for file in files(job.scenario) if isinstance(file, Path) and file.is_file()}
    with _connect(address) as client:
        # The files are sent once, as a future of a dict that all jobs share.
        contents = client.submit(dict, [(str(path), path.read_bytes()) for path in paths])
        plugins = pack_plugins()
        waiting = {
            n: client.submit(_do_on_dask_worker, plugins, cloudpickle.dumps(job), contents, pure=False)
            for n, job in enumerate(jobs)
        }
        for number, ended in _as_they_end(client, waiting, address):
            if isinstance(ended, Exception):
                yield number, ended
                continue
            result, written = ended
            folder = jobs[number].folder
            if written and folder:
                _store_files(written, folder)
            yield number, result


def _store_files(written: Mapping[str, bytes], folder: Path) -> None:
    """Write the files that came back from a Dask worker into a run folder, in place of any earlier run."""
    with draft_folder(folder, overwrite=True) as draft:
        for name, content in written.items():
            (draft / Path(name).name).write_bytes(content)
    discard_days(folder)
    if "report.html" not in written:
        (folder / "report.html").unlink(missing_ok=True)


def _connect(address: str) -> Any:
    """Return a Dask client of the scheduler at `address`. Raise an InputError if Dask is missing or none answers."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler: Dask is an extra; install it with pip install ".[dask]"') from None
    try:
        return Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: none answers ({error}); start one with `dask scheduler`") from None


def _as_they_end(client: Any, waiting: dict[int, Any], address: str) -> Iterator[tuple[int, Any]]:
    """Poll the Dask futures in `waiting`, and yield each job's index and its result or exception as it ends.

    Raise a RunError if the scheduler goes away, drops the jobs, or stays without a worker for `ALONE_S` seconds.
    """
    worker_last_seen = time.monotonic()
    while waiting:
        # `nthreads` asks the scheduler for each worker's threads, so it is empty without workers.
        if client.status != "running" or isinstance(threads := _result_or_error(client.nthreads), Exception):
            raise RunError(f"the scheduler at {address} has gone")
        if threads:
            worker_last_seen = time.monotonic()
        if time.monotonic() - worker_last_seen > ALONE_S:
            raise RunError(f"the scheduler at {address} has had no worker for {ALONE_S} s; start `dask worker`")
        for number in [number for number, future in waiting.items() if future.status in ("finished", "error")]:
            ended = _result_or_error(partial(waiting[number].result, ALONE_S))
            if not isinstance(ended, TimeoutError):
                del waiting[number]
                yield number, ended
        if any(future.cancelled() for future in waiting.values()):
            raise RunError(f"the scheduler at {address} has dropped the runs")
        time.sleep(0.2)


def check_workers(workers: int | None) -> None:
    """Raise an InputError unless the number of processes is None or from 1 to 1024."""
    if workers is not None and not 1 <= workers <= 1024:
        raise InputError(f"workers: should be from 1 to 1024, not {workers}")
