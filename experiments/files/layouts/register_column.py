"""Uses a meter's register, which is its running total, to tell whether time stamps are starts or ends.

Some meter files have the register in one column and each interval's energy in another. If the energy is the register's
rise since the row before, it was used before its stamp, which suggests that the stamps end their intervals. `Table`
asks this of files whose publisher is not known.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from ....core.arrays import Floats
from ....core.errors import InputError
from ..cells.numbers import numbers_in
from ..cells.periods import PERIODS_PER_HOUR
from ..cells.words import words
from .series_choice import SeriesSelector

_START = r"start|begin|\b(from|von|van|debut)\b"
_MOST_COLUMNS, _COMPARED_ROWS = 12, 500


@dataclass(frozen=True)
class Register:
    """A `Register` is what was learnt from a column of running totals whose rise is in another column."""

    opens: bool
    """Whether the first row is an opening reading, with a total and no energy."""
    proves_ends: bool
    """Whether the stamps must be the ends of their intervals.

    Without an opening row they need not be: the totals may as well be a running sum of values stamped at their starts.
    """
    notes: list[str]
    """What the user is told of how the stamps are read."""


def register_beside_values(chooser: SeriesSelector, decimal: str | None) -> Register | None:
    """Look for a column of running totals beside a column of its rises, and return None if there is none.

    Only the earliest rows are compared, and only in a table that is narrow enough to be one meter's. `decimal` is the
    decimal mark, if the user gave one.
    """
    sheet, timing = chooser.sheet, chooser.timing
    if not 2 <= len(chooser.numeric) <= _MOST_COLUMNS:
        return None
    earliest = _earliest_values(chooser, decimal)
    pair = _total_and_its_rise(earliest)
    if pair is None:
        return None
    total, amount = pair
    opens = bool(np.isnan(earliest[amount][0]))
    # Numbered periods, and stamps written as START - END, leave no doubt about their intervals.
    if timing.columns.periods is not None or np.isfinite(timing.length_s).any():
        return Register(opens, proves_ends=False, notes=[])
    found = f"'{sheet.label(amount)}' is the rise of '{sheet.label(total)}' since the row before"
    says_start = re.search(_START, words(timing.columns.name))
    if opens and not says_start:
        note = f"Its stamps are read as ends, since it opens with a bare reading, and {found}."
        return Register(opens, proves_ends=True, notes=[note])
    doubt = f"Its stamps are read as starts, though {found}; for ends, set `stamps` to end."
    return Register(opens, proves_ends=False, notes=[doubt] if opens or not says_start else [])


def _earliest_values(chooser: SeriesSelector, decimal: str | None) -> dict[int, Floats]:
    """Read the earliest rows of one meter in order of time, and return their numbers by column index."""
    # `seconds` has the instant of each distinct stamp, and `codes` each row's index into it.
    seconds, codes = chooser.timing.first_s, chooser.timing.columns.codes
    rows = np.arange(min(len(codes), _COMPARED_ROWS))
    if seconds[codes[0]] > seconds[codes[-1]]:  # The newest row is first, so the earliest are at the end.
        rows += len(codes) - len(rows)
    rows = chooser.parts(rows, chooser.numeric)[0].rows  # The first meter's, if the file has several.
    early = chooser.sheet.part(rows[np.argsort(seconds[codes[rows]], kind="stable")])
    found = {}
    for at in chooser.numeric:
        with suppress(InputError):  # It is reported if that column is chosen.
            found[at] = numbers_in(early, at, decimal)
    return found


def _total_and_its_rise(columns: dict[int, Floats]) -> tuple[int, int] | None:
    """Return the index of a column of totals, and of one whose values are its rise since the row before.

    The values are in order of time. Where the rise to the next row fits as well, as under a steady load, an opening row
    with a total and no value decides. The result is None if no two columns fit.
    """
    for total, amount in permutations(columns, 2):
        rises, values = np.diff(columns[total]), columns[amount]
        if (rises < 0).any() or (rises > 0).sum() < 2:
            continue
        since_last, until_next = _misfit(rises, values[1:]), _misfit(rises, values[:-1])
        opens = np.isnan(values[0]) and not np.isnan(values[-1])
        # The misfit must be below 10 %, and less than half the other; with an opening row, just no worse than it.
        if since_last < 0.1 and (since_last + 1e-6 < until_next / 2 or (opens and since_last < until_next + 1e-6)):
            return total, amount
    return None


def _misfit(rises: Floats, values: Floats) -> float:
    """Return the share by which values differ from a register's rises, once both are scaled to the same sum.

    The result is infinite unless a change of unit explains that scale: a factor of 1000, or power in place of energy.
    """
    known = ~np.isnan(rises) & ~np.isnan(values)
    rises, values = rises[known], values[known]
    if len(rises) < 2 or rises.sum() <= 0 or values.sum() <= 0:
        return np.inf
    ratio = values.sum() / rises.sum()
    # A mean power is an interval's energy times the intervals in an hour. The ratio may be 5 % off.
    if not any(abs(ratio / (scale * per_hour) - 1) < 0.05 for scale in (1e-3, 1, 1e3) for per_hour in PERIODS_PER_HOUR):
        return np.inf
    return float(np.abs(values / ratio - rises).sum() / rises.sum())
