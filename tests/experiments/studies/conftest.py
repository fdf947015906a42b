import subprocess
import sys
from contextlib import ExitStack

import psutil
import pytest


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address and its two workers, all on 127.0.0.1."""
    from distributed import Client

    def start(*arguments):
        options = (
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            tmp_path / "scheduler.json",
        )
        process = stack.enter_context(
            psutil.Popen([sys.executable, "-m", "dask", *arguments, *options], cwd=tmp_path, stderr=subprocess.DEVNULL)
        )
        stack.callback(
            lambda: process.poll() is None and [one.kill() for one in (*process.children(recursive=True), process)]
        )
        return process

    with ExitStack() as stack:
        start("scheduler", "--port", "0")
        workers = [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with Client(scheduler_file=str(tmp_path / "scheduler.json"), timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        yield address, workers
