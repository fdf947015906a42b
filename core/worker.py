"""A second Python process that does what it is sent.

It is started afresh, since a forked one can hang in HiGHS. Unlike `multiprocessing`, it does not import the user's
script again, so that needs no `if __name__ == "__main__"`.
"""

import os
import pickle
import signal
import subprocess
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

import cloudpickle

from .errors import RunError

GRACE_S = 3
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class WorkerDied(RunError):
    """Its process has ended."""


def cores() -> int:
    """That this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Worker:
    """It calls `work(kept, *args)`, where `kept` is a dict that lasts from call to call."""

    def __init__(self) -> None:
        settings = os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(path or "." for path in sys.path)}
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=settings)
        assert self._process.stdin and self._process.stdout
        self._orders, self._replies = self._process.stdin, self._process.stdout

    def send(self, work: Callable[..., Any], *args: Any, reply: bool = True) -> None:
        """Without `reply`, an error shows in the next that is asked for."""
        order = cloudpickle.dumps((work, args))  # This also carries the classes of a user's script.
        try:
            _write(self._orders, (reply, order))
        except (OSError, ValueError):
            raise self._died() from None

    def receive(self) -> Any:
        try:
            error, result = pickle.loads(pickle.load(self._replies))
        except (EOFError, pickle.UnpicklingError, ValueError):
            raise self._died() from None
        if error:
            raise error
        return result

    def stop(self) -> None:
        self._process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(GRACE_S)
        self._process.kill()
        self._process.wait()
        for pipe in (self._orders, self._replies):
            with suppress(OSError):  # What is still buffered has nowhere to go.
                pipe.close()

    def _died(self) -> WorkerDied:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        self.stop()
        return WorkerDied(f"a worker process died with code {self._process.returncode}, perhaps for lack of memory")


def serve() -> None:
    """Until its parent stops it, or ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # So that libraries free their locks.
    kept, failure = dict[Any, Any](), None
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError), os.fdopen(os.dup(1), "wb") as replies:
        os.dup2(2, 1)  # Whatever is printed must stay out of the replies.
        while True:
            # An order is read whole before it is unpacked, so that the parent does not wait for the imports.
            (reply, order), answer = pickle.load(sys.stdin.buffer), b""
            try:
                work, args = pickle.loads(order)
                answer = cloudpickle.dumps((None, None if failure else work(kept, *args)))
            except Exception as error:
                failure = failure or _packed(error)
            if reply:
                _write(replies, failure or answer)
                failure = None


def _packed(error: Exception) -> bytes:
    where = "In a worker:\n" + "".join(traceback.format_exception(error))
    try:
        sent = pickle.loads(pickle.dumps(error))
    except Exception:
        sent = RuntimeError(repr(error))
    sent.add_note(where)
    return pickle.dumps((sent, None))


def _write(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()
