"""Long series that are kept in temporary files, and are in memory only while they are read.

A year's forecasts and true conditions take 2.5 MB a home, of which a day reads a few pages. A `Pager` gives ordinary,
read-only arrays that are mapped from a file, and `page_out` hands the pages that have been read back to the system.
"""

import mmap
import tempfile
from contextlib import ExitStack, suppress
from typing import Self
from weakref import WeakSet

import numpy as np

from .arrays import Floats

LEAST_BYTES = 16_000
"""The size up to which a series stays in memory. That is three weeks in steps of 15 minutes."""
FILE_BYTES = 2**26
"""The size of a file that many series share. It has no name, and is gone with the last of them."""

_mappings: WeakSet[mmap.mmap] = WeakSet()


class Pager:
    """A `Pager` writes series into temporary files. Use it in a `with` block, which the series may outlive."""

    def __init__(self) -> None:
        self._files = ExitStack()
        self._used = FILE_BYTES

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self._files.close()

    def paged(self, series: Floats) -> Floats:
        """Return the same values from a file. A short series stays as it is, and so does any if the disk is full."""
        if not LEAST_BYTES < series.nbytes <= FILE_BYTES:
            return series
        try:
            if self._used + series.nbytes > FILE_BYTES:
                self._begin_file()
            self._file.seek(self._used)
            self._file.write(series.tobytes())
            self._file.flush()
        except OSError:
            return series
        first, self._used = self._used, self._used + series.nbytes
        return np.frombuffer(self._mapping, series.dtype, series.size, first).reshape(series.shape)

    def _begin_file(self) -> None:
        file = self._files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        file.truncate(FILE_BYTES)
        self._mapping = mmap.mmap(file.fileno(), FILE_BYTES, access=mmap.ACCESS_READ)
        self._file, self._used = file, 0
        _mappings.add(self._mapping)


def page_out() -> None:
    """Free the memory of all paged series. They are read from their files again when they are next used."""
    if hasattr(mmap, "MADV_DONTNEED"):  # Windows does this by itself.
        for mapping in list(_mappings):
            mapping.madvise(mmap.MADV_DONTNEED)
