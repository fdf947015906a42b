"""The pace of Python's garbage collector."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

THRESHOLDS = (100_000, 2, 2)
"""The new objects after which the collector looks for cycles, and the looks after which it takes in older objects.

Python's own are 700, 10 and 10. The last two are low here, since a finished run is a large cycle of old objects.
"""


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """Slow the collector down for a while.

    Imports and simulated days make millions of objects, and few cycles. At its usual pace the collector would take a
    tenth of the time, in going through the libraries' objects again and again.
    """
    usual = gc.get_threshold()
    gc.set_threshold(*THRESHOLDS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
