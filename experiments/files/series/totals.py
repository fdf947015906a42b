"""Recognises and checks a meter's running totals, and turns them into the energy of each interval.

`SeriesReader` uses this for a series with the `cumulative` key, and to warn of one that seems to need that key.
"""

from collections.abc import Callable

import numpy as np

from ....core.arrays import Floats
from ....core.errors import InputError
from .intervals import LONGEST_STEP_S, Rows

FEWEST_READINGS = 48
"""The number of values from which a series that hardly ever falls is taken for running totals."""


def seem_totals(values: Floats) -> bool:
    """Tell whether values rise as a meter's running total does, which may be reset now and then.

    A long series must rise over ten times as often as it falls. A short one must never fall, and must start far above
    its largest rise. Either is ruled out by three falls among its first values. The thresholds are rules of thumb.
    """
    if (np.diff(values[:FEWEST_READINGS]) < 0).sum() > 2:
        return False
    known = values[~np.isnan(values)]
    changes = np.diff(known)
    rises, falls = int((changes > 0).sum()), int((changes < 0).sum())
    if len(known) >= FEWEST_READINGS:
        return rises > 10 * falls
    return rises > 1 and not falls and bool(known[0] > 20 * changes.max())


def check_rising(rows: Rows, place: Callable[[int], str]) -> None:
    """Refuse totals that fall, since nothing tells what was used around a reset or a change of meter.

    The rows are in order of time, and `place` names the file and line of a row.
    """
    totals = rows.values
    known = np.flatnonzero(~np.isnan(totals))
    if len(known) < 2:
        raise InputError(f"{place(rows.numbers[0])}: a running total needs two readings at least")
    if len(falls := np.flatnonzero(np.diff(totals[known]) < 0)):
        before, after = known[falls[0] : falls[0] + 2]
        raise InputError(
            f"{place(rows.numbers[after])}: the value falls from {totals[before]:.10g} to {totals[after]:.10g}, "
            "which a running total does not; unset `cumulative`, empty a wrong reading, or cut the file where the "
            "meter was reset"
        )


def differences(stamps_s: Floats, totals: Floats, notes: list[str]) -> Floats:
    """Return the energy between consecutive totals, which are read at the evenly spaced instants `stamps_s`.

    Across missing readings that last `LONGEST_STEP_S` at most, the energy is spread evenly. A longer gap stays NaN.
    """
    totals = totals.copy()
    known = np.flatnonzero(~np.isnan(totals))
    gaps = np.diff(known) > 1
    for before, after in zip(known[:-1][gaps], known[1:][gaps], strict=True):
        if stamps_s[after - 1] - stamps_s[before] <= LONGEST_STEP_S:
            totals[before : after + 1] = np.linspace(totals[before], totals[after], after - before + 1)
    bridged = int(np.isfinite(totals).sum()) - len(known)
    if bridged:
        notes.append(f"{bridged} readings are missing; the energy across each gap is spread evenly.")
    return np.diff(totals).round(9)
