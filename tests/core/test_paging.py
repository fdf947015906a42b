"""Series that are kept in temporary files."""

import errno
import sys

import numpy as np
import psutil
import pytest

from feederflex.core import paging
from feederflex.core.paging import Pager, page_out


def test_series_keep_their_values_across_files_and_after_their_pager_has_gone(monkeypatch):
    monkeypatch.setattr(paging, "FILE_BYTES", 2**16)
    series = [np.arange(n, 3000.0 + n) for n in range(5)]  # Two fit a file.
    with Pager() as pager:
        paged = [pager.paged(one) for one in series]
    page_out()
    assert np.array_equal(paged, series)
    assert not any(one.flags.writeable for one in paged)


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems count a process's pages differently.")
def test_what_has_been_read_leaves_the_memory_again():
    with Pager() as pager:
        paged = pager.paged(np.ones(5_000_000))
    assert paged.sum() == 5_000_000
    before = psutil.Process().memory_info().rss
    page_out()
    assert before - psutil.Process().memory_info().rss > 0.9 * paged.nbytes


def test_on_a_full_disk_a_series_stays_in_memory(monkeypatch):
    def full():
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(paging.tempfile, "TemporaryFile", full)
    series = np.ones(10_000)
    with Pager() as pager:
        assert pager.paged(series) is series
