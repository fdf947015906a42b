"""A worker: a second Python process that runs the functions that it is sent.

`Worker` is the parent's end, and `serve` is the loop in the child. Calls and replies are pickled, and go over the
child's standard input and output. `WorkerPool` spreads the homes over such workers, and studies run whole scenarios in
them.

The process is started afresh, since a forked one can hang in HiGHS. Unlike `multiprocessing`, it does not import the
user's script again, so that needs no `if __name__ == "__main__"`.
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
from .garbage import collecting_rarely

GRACE_S = 3
"""The seconds that a worker gets to end by itself before it is killed."""
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
"""The environment variables that hold a worker's numerical libraries to one thread each."""


class WorkerDied(RunError):
    """The error that a worker's process has ended unexpectedly."""


def cores() -> int:
    """Return the number of processor cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Worker:
    """A `Worker` starts a child process, sends it calls, and receives their results in the same order."""

    def __init__(self) -> None:
        import_path = os.pathsep.join(path or "." for path in sys.path)
        environment = os.environ | ONE_THREAD | {"PYTHONPATH": import_path}
        # -P keeps the current folder off the child's import path, so that it imports what the parent does.
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
        assert self._process.stdin and self._process.stdout
        self._calls, self._replies = self._process.stdin, self._process.stdout

    def send(self, work: Callable[..., Any], *args: Any, reply: bool = True) -> None:
        """Have the worker call `work(kept, *args)`, where `kept` is a dict of its own that lasts from call to call.

        This does not wait for the result, which `receive` fetches. With `reply=False` there is none, and an error is
        raised by the next reply that is asked for.
        """
        call = cloudpickle.dumps((work, args))  # This also carries the classes of a user's script.
        try:
            _write(self._calls, (reply, call))
        except (OSError, ValueError):
            raise self._death_error() from None

    def receive(self) -> Any:
        """Wait for the next reply and return its result, or raise the call's exception or `WorkerDied`."""
        try:
            error, result = pickle.loads(pickle.load(self._replies))
        except (EOFError, pickle.UnpicklingError, ValueError):
            raise self._death_error() from None
        if error:
            raise error
        return result

    def stop(self) -> None:
        """End the process, by force after `GRACE_S`, and close its pipes."""
        self._process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(GRACE_S)
        self._process.kill()
        self._process.wait()
        for pipe in (self._calls, self._replies):
            with suppress(OSError):  # What is still buffered has nowhere to go.
                pipe.close()

    def _death_error(self) -> WorkerDied:
        """Clean up after a process that no longer answers, and return the error to raise."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        self.stop()
        return WorkerDied(f"a worker process died with code {self._process.returncode}, perhaps for lack of memory")


@collecting_rarely()
def serve() -> None:
    """Run the calls that arrive on standard input, until the parent stops this process or ends.

    A reply is the pair (error, result). After a call has failed, further calls are skipped until a reply has carried
    the error to the parent.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # So that libraries free their locks.
    kept: dict[Any, Any] = {}
    failure: bytes | None = None
    # The replies go to a copy of standard output (descriptor 1), which is then pointed at standard error (2).
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError), os.fdopen(os.dup(1), "wb") as replies:
        os.dup2(2, 1)  # Whatever is printed must stay out of the replies.
        while True:
            # A call is read whole before it is unpacked, so that the parent does not wait for the imports.
            reply, call = pickle.load(sys.stdin.buffer)
            answer = b""
            try:
                work, args = pickle.loads(call)
                answer = cloudpickle.dumps((None, None if failure else work(kept, *args)))
            except Exception as error:
                failure = failure or _error_reply(error)
            if reply:
                _write(replies, failure or answer)
                failure = None


def _error_reply(error: Exception) -> bytes:
    """Return the pickled reply for an exception, with the worker's traceback as a note.

    An exception that does not survive pickling is replaced by a `RuntimeError`.
    """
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
