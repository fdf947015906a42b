"""The progress bar of a long call from Python."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ...simulation.model import Progress

ShowProgress = Progress | bool | None
"""A function to tell, True for a bar, False for nothing, or None for a bar in a notebook only."""

_WITHIN_A_CALL = ContextVar("within_a_call", default=False)
"""Whether an outer call, such as a comparison, is already in charge of showing progress."""
BAR = "{desc:<45.45} {bar} {n:.1f} of {total} {unit}, {elapsed} and {remaining} to go"
"""The layout for tqdm: the activity, padded or cut to 45 characters, the bar, the count and the times."""


@contextmanager
def progress_bar(wanted: ShowProgress, total: int, unit: str) -> Iterator[Progress | None]:
    """Yield the function to which a call reports how many of `total` units are done, or None to show nothing.

    A study's runs show no bars of their own.
    """
    if wanted is None:
        wanted = in_notebook() and not _WITHIN_A_CALL.get()
    token = _WITHIN_A_CALL.set(True)
    try:
        if wanted is True:
            with _bar(total, unit) as tell:
                yield tell
        else:
            yield wanted or None
    finally:
        _WITHIN_A_CALL.reset(token)


def in_notebook() -> bool:
    """Tell whether this process is the kernel of a Jupyter notebook."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextmanager
def _bar(total: int, unit: str) -> Iterator[Progress]:
    """Show a bar, and yield the function that sets its text and the amount done."""
    from tqdm import tqdm

    with tqdm(total=total, unit=f"{unit}s", bar_format=BAR, ncols=110, miniters=0, smoothing=0) as bar:

        def tell(doing: str, done: float) -> None:
            bar.set_description_str(doing, refresh=False)
            bar.update(min(done, total) - bar.n)

        yield tell
        tell("done", total)
