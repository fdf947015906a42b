"""What a meter's register, in a column beside the energy of each interval, shows of a table's stamps."""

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
from .series_choice import Chooser

_START = r"start|begin|\b(from|von|van|debut)\b"
_MOST_COLUMNS, _COMPARED_ROWS = 12, 500


@dataclass(frozen=True)
class Register:
    """A column of totals whose rise since the row before is in another column."""

    opens: bool
    """Whether the first row has a total and no value."""
    proves_ends: bool
    """Whether stamps must be ends. Without an opening row, the totals may as well be a sum over intervals' starts."""
    notes: list[str]


def register_beside_values(chooser: Chooser, decimal: str | None) -> Register | None:
    """Look for such a column in the earliest rows of a table that is narrow enough to be one meter's."""
    sheet, timing = chooser.sheet, chooser.timing
    if not 2 <= len(chooser.numeric) <= _MOST_COLUMNS:
        return None
    earliest = _earliest_values(chooser, decimal)
    if not (pair := _total_and_its_rise(earliest)):
        return None
    opens = bool(np.isnan(earliest[pair[1]][0]))
    if timing.columns.periods is not None or np.isfinite(timing.length_s).any():
        return Register(opens, proves_ends=False, notes=[])
    found = f"'{sheet.label(pair[1])}' is the rise of '{sheet.label(pair[0])}' since the row before"
    says_start = re.search(_START, words(timing.columns.name))
    if opens and not says_start:
        note = f"Its stamps are read as ends, since it opens with a bare reading, and {found}."
        return Register(opens, proves_ends=True, notes=[note])
    doubt = f"Its stamps are read as starts, though {found}; for ends, set `stamps` to end."
    return Register(opens, proves_ends=False, notes=[doubt] if opens or not says_start else [])


def _earliest_values(chooser: Chooser, decimal: str | None) -> dict[int, Floats]:
    """Read the first rows in time of one meter, by column."""
    seconds, codes = chooser.timing.first_s, chooser.timing.columns.codes
    rows = np.arange(min(len(codes), _COMPARED_ROWS))
    if seconds[codes[0]] > seconds[codes[-1]]:
        rows += len(codes) - len(rows)
    rows = chooser.parts(rows, chooser.numeric)[0].rows
    early, found = chooser.sheet.part(rows[np.argsort(seconds[codes[rows]], kind="stable")]), {}
    for at in chooser.numeric:
        with suppress(InputError):  # It is reported if that column is chosen.
            found[at] = numbers_in(early, at, decimal)
    return found


def _total_and_its_rise(columns: dict[int, Floats]) -> tuple[int, int] | None:
    """Find a column of totals, and another whose values are its rise since the row before.

    The columns are in order of time. Where the rise to the next row fits as well, as under a steady load, an opening
    row with a total and no value decides.
    """
    for total, amount in permutations(columns, 2):
        rises, values = np.diff(columns[total]), columns[amount]
        if (rises < 0).any() or (rises > 0).sum() < 2:
            continue
        since_last, until_next = _misfit(rises, values[1:]), _misfit(rises, values[:-1])
        opens = np.isnan(values[0]) and not np.isnan(values[-1])
        if since_last < 0.1 and (since_last + 1e-6 < until_next / 2 or (opens and since_last < until_next + 1e-6)):
            return total, amount
    return None


def _misfit(rises: Floats, values: Floats) -> float:
    """Measure the share by which values differ from the rises, in whatever unit they are."""
    known = ~np.isnan(rises) & ~np.isnan(values)
    rises, values = rises[known], values[known]
    if len(rises) < 2 or rises.sum() <= 0 or values.sum() <= 0:
        return np.inf
    ratio = values.sum() / rises.sum()
    if not any(abs(ratio / (scale * per_hour) - 1) < 0.05 for scale in (1e-3, 1, 1e3) for per_hour in PERIODS_PER_HOUR):
        return np.inf
    return float(np.abs(values / ratio - rises).sum() / rises.sum())
