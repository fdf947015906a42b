"""Many runs side by side: here, in further processes, or on the workers of a Dask scheduler."""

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
from ...inputs.named_files import carrying, files
from ...results.storage.folders import discard_days, drafted
from ...scenario.plugins import pack_plugins, unpack_plugins
from ...scenario.scenario import Scenario
from ...simulation.model import Progress

LEAST_HOME_DAYS = 150
"""By default, less work stays in this process."""
CONNECT_S, ALONE_S = 15, 120
"""How long it waits for a scheduler, and for one that has no worker."""


@dataclass(frozen=True)
class Job:
    work: Callable[..., Any]
    """Is called with the scenario and the folder, and with `workers` and `progress` as keywords."""
    scenario: Scenario
    folder: Path | None
    title: str


@dataclass(frozen=True)
class Executor:
    """Where the jobs run."""

    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        check_workers(self.workers)
        if self.workers and self.scheduler:
            raise InputError("--workers is for this machine, and --scheduler for a cluster; give one of them")

    def results(self, jobs: Sequence[Job], home_days: int, progress: Progress | None) -> Generator[tuple[int, Any]]:
        """Each job's number and its result, or what it raised, as it ends. `progress` is told how many are done."""
        workers = self.workers or (cores() if home_days >= LEAST_HOME_DAYS else 1)
        if not jobs or (not self.scheduler and min(workers, len(jobs)) == 1):
            yield from _here(jobs, self.workers, progress)
            return
        tell = progress or (lambda doing, done: None)
        tell("starting", 0)
        ended = _on_dask(jobs, self.scheduler) if self.scheduler else _in_workers(jobs, workers)
        for done, (number, result) in enumerate(ended, start=1):
            yield number, result
            if done < len(jobs):
                tell(f"{jobs[number].title} has ended", done)

    def all(self, jobs: Sequence[Job], home_days: int, progress: Progress | None) -> list[Any]:
        """In their order. The first failure ends them all."""
        ended = {}
        with closing(self.results(jobs, home_days, progress)) as results:
            for number, result in results:
                if isinstance(result, Exception):
                    raise result
                ended[number] = result
        return [ended[number] for number in range(len(jobs))]


def _here(jobs: Sequence[Job], workers: int | None, progress: Progress | None) -> Iterator[tuple[int, Any]]:
    for number, job in enumerate(jobs):
        tell = progress and partial(_tell_within, progress, job, number)
        yield number, _tried(partial(job.work, job.scenario, job.folder, workers=workers, progress=tell))


def _tell_within(progress: Progress, job: Job, done_before: int, doing: str, days_done: float) -> None:
    progress(f"{job.title}: {doing}", done_before + min(days_done / job.scenario.days, 0.99))


def _tried(work: Callable[[], Any]) -> Any:
    try:
        return work()
    except Exception as error:
        return error


class _Helpers:
    """A process for each thread that asks, so that runs share no solver and no interpreter lock."""

    def __init__(self) -> None:
        self._workers: dict[int, Worker] = {}
        self._stopped = False

    def do(self, plugins: bytes, job: Job, workers: int) -> Any:
        """A job whose process dies is tried once more."""
        for _ in range(2):
            if (thread := threading.get_ident()) not in self._workers and not self._stopped:
                self._workers[thread] = Worker()
            result = _tried(partial(self._query, thread, plugins, job, workers))
            if not isinstance(result, WorkerDied):
                break
            self._workers.pop(thread).stop()
        return result

    def _query(self, thread: int, plugins: bytes, job: Job, workers: int) -> Any:
        self._workers[thread].send(_unpack_and_do, plugins, cloudpickle.dumps(job), workers)
        return self._workers[thread].receive()

    def stop(self) -> None:
        self._stopped = True
        for worker in list(self._workers.values()):
            worker.stop()


def _unpack_and_do(kept: dict[Any, Any], plugins: bytes, packed_job: bytes, workers: int) -> Any:
    unpack_plugins(plugins)
    job = cloudpickle.loads(packed_job)
    return job.work(job.scenario, job.folder, workers=workers, progress=None)


def _in_workers(jobs: Sequence[Job], workers: int) -> Iterator[tuple[int, Any]]:
    helpers, threads, plugins = _Helpers(), ThreadPoolExecutor(workers), pack_plugins()
    try:
        each = max(workers // len(jobs), 1)
        futures = {threads.submit(helpers.do, plugins, job, each): n for n, job in enumerate(jobs)}
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        helpers.stop()
        threads.shutdown()


_ON_A_DASK_WORKER = _Helpers()


def _elsewhere(plugins: bytes, packed_job: bytes, contents: Mapping[str, bytes]) -> tuple[Any, dict[str, bytes]]:
    """Its input files come with it, and the files that it writes go back with its result."""
    job = guarded("a plug-in that was sent to a worker", cloudpickle.loads, packed_job)
    with tempfile.TemporaryDirectory(prefix="feederflex-") as scratch:
        own = replace(job, scenario=carrying(job.scenario, contents), folder=job.folder and Path(scratch))
        result = _ON_A_DASK_WORKER.do(plugins, own, 1)
        written = () if isinstance(result, Exception) else Path(scratch).iterdir()
        return result, {file.name: file.read_bytes() for file in written}


def _on_dask(jobs: Sequence[Job], address: str) -> Iterator[tuple[int, Any]]:
    """Dask itself gives a dead worker's jobs to another."""
    paths = {file for job in jobs for file in files(job.scenario) if isinstance(file, Path) and file.is_file()}
    with _connected(address) as client:
        contents, plugins = client.submit(dict, [(str(path), path.read_bytes()) for path in paths]), pack_plugins()
        waiting = {
            n: client.submit(_elsewhere, plugins, cloudpickle.dumps(job), contents, pure=False)
            for n, job in enumerate(jobs)
        }
        for number, ended in _as_they_end(client, waiting, address):
            result, written = (ended, {}) if isinstance(ended, Exception) else ended
            if written and (folder := jobs[number].folder):
                with drafted(folder, overwrite=True) as draft:
                    for name, content in written.items():
                        (draft / Path(name).name).write_bytes(content)
                discard_days(folder)
                if "report.html" not in written:
                    (folder / "report.html").unlink(missing_ok=True)
            yield number, result


def _connected(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler: Dask is an extra; install it with pip install ".[dask]"') from None
    try:
        return Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: none answers ({error}); start one with `dask scheduler`") from None


def _as_they_end(client: Any, waiting: dict[int, Any], address: str) -> Iterator[tuple[int, Any]]:
    staffed = time.monotonic()
    while waiting:
        if client.status != "running" or isinstance(threads := _tried(client.nthreads), Exception):
            raise RunError(f"the scheduler at {address} has gone")
        staffed = time.monotonic() if threads else staffed
        if time.monotonic() - staffed > ALONE_S:
            raise RunError(f"the scheduler at {address} has had no worker for {ALONE_S} s; start `dask worker`")
        for number in [number for number, future in waiting.items() if future.status in ("finished", "error")]:
            if not isinstance(ended := _tried(partial(waiting[number].result, ALONE_S)), TimeoutError):
                del waiting[number]
                yield number, ended
        if any(future.cancelled() for future in waiting.values()):
            raise RunError(f"the scheduler at {address} has dropped the runs")
        time.sleep(0.2)


def check_workers(workers: int | None) -> None:
    if workers is not None and not 1 <= workers <= 1024:
        raise InputError(f"workers: should be from 1 to 1024, not {workers}")
