"""A job, and the worker processes in which jobs are done on this machine or on a cluster's.

A job that leaves its process is pickled, and takes the registered plug-ins along.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle

from ....core.worker import Worker, WorkerDied
from ...scenario.plugins import unpack_plugins
from ...scenario.scenario import Scenario


@dataclass(frozen=True)
class Job:
    """A `Job` is a piece of work on one scenario, with the folder for its results if they are to be saved."""

    work: Callable[..., Any]
    """The function to call, as `work(scenario, folder, workers=..., progress=...)`."""
    scenario: Scenario
    folder: Path | None
    title: str
    """The job's name in progress messages."""
    resumes: bool = False
    """Whether the work goes on from the files that its folder has, so that a cluster needs those too."""


def result_or_error(work: Callable[[], Any]) -> Any:
    """Call `work`, and return its result or the exception that it raised."""
    try:
        return work()
    except Exception as error:
        return error


class JobProcesses:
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
            result = result_or_error(partial(self._send_and_wait, thread, plugins, job, workers))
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
