"""A meter's running totals: how they are known, and the energy between them."""

from collections.abc import Callable

import numpy as np

from ....core.arrays import Floats
from ....core.errors import InputError
from .intervals import LONGEST_STEP_S, Rows

FEWEST_READINGS = 48
"""So many values that hardly ever fall are no energy of single intervals."""


def seem_totals(values: Floats) -> bool:
    """Tell whether values rise as a register does, which may be reset now and then."""
    if (np.diff(values[:FEWEST_READINGS]) < 0).sum() > 2:
        return False
    known = values[~np.isnan(values)]
    changes = np.diff(known)
    rises, falls = int((changes > 0).sum()), int((changes < 0).sum())
    if len(known) >= FEWEST_READINGS:
        return rises > 10 * falls
    return rises > 1 and not falls and bool(known[0] > 20 * changes.max())


def check_rising(rows: Rows, place: Callable[[int], str]) -> None:
    """Refuse totals that fall, since nothing tells what was used around a reset or a change of meter."""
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
    """Find the energy between totals at even times. Across a short gap, it is spread evenly."""
    totals, known = totals.copy(), np.flatnonzero(~np.isnan(totals))
    gaps = np.diff(known) > 1
    for before, after in zip(known[:-1][gaps], known[1:][gaps], strict=True):
        if stamps_s[after - 1] - stamps_s[before] <= LONGEST_STEP_S:
            totals[before : after + 1] = np.linspace(totals[before], totals[after], after - before + 1)
    if bridged := int(np.isfinite(totals).sum()) - len(known):
        notes.append(f"{bridged} readings are missing; the energy across each gap is spread evenly.")
    return np.diff(totals).round(9)
