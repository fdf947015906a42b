"""The pace of Python's garbage collector."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

ALLOCATIONS = 100_000
"""The number of new objects after which the collector looks for cycles, where Python's own default is 700."""


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """Slow the collector down for a while.

    Imports and simulated days make millions of objects, and few cycles. At its usual pace the collector would take a
    tenth of the time, in going through the libraries' objects again and again.
    """
    usual = gc.get_threshold()
    gc.set_threshold(ALLOCATIONS, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)
