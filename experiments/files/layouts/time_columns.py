"""Finds the columns of a sheet that tell the time, and joins their cells into one time stamp for each row.

A file may spread a stamp over columns for the date, the hour or period, the minute, the zone and the interval's end.
The result here is still text, which `timing.py` parses. A cell that cannot be read becomes '?', so that the row is
reported there.

Columns go by their indices. They are handled encoded, as a code for each row and the distinct cells that the codes
index, so that a stamp that many rows share is worked on once.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....core.arrays import Floats, Ints
from ..cells.dates import HOURS_BY_ZONE, TIME_OF_DAY, has_clock, has_zone, is_epoch, is_stamp, whole
from ..cells.excerpts import LayoutError
from ..cells.periods import PERIODS_PER_HOUR, most_periods, period_number
from ..cells.sheet import SAMPLE_ROWS, Sheet, encoded, sample
from ..cells.words import listed, words
from ..cells.zones import stated_zone

# Patterns for the names of columns, as lower-case words. This one is for an interval's end, but not "to UTC".
_END = r"\b(end|ends|ending|endtime|to(?! (utc|gmt|local|ces?t))|until|till|stop"
_END += r"|bis|ende|endzeit|tot|einde|fin|jusqu|slut|slutt)\b"
_OF_THE_FILE = r"creat|updat|publish|issue|export|download|intraday"
"""Words in the name of a column that tells when the data were published, and not when they hold."""
_TIME = r"^$|time|stamp|unix|epoch|date|datum|start|end|^ts?$|^column \d+$"
_HOUR = r"^(hours?|hr|stunde|heure|uur|hora|ora)\b"
_SHORT_HOUR = r"hh?|he|hourending|time|(settlement|trading|delivery|local) hour"
# SP, PTU and ISP are the settlement period, programme time unit and imbalance settlement period.
_PERIOD = r"((settlement|trading|delivery) ?)?(period[eo]?|interval)( (number|no|nr|id))?"
_PERIOD += r"|sp|ptu|isp|quarter( hour)?|half hour"
_MIDNIGHT = r"[ T]00:00:00(\.0*)?Z?$"
_MINUTE = r"minutes?|min|minuut|minuto"


@dataclass(frozen=True)
class TimeColumns:
    """A `TimeColumns` holds the time stamp of each row of a sheet as text, and the columns that it came from."""

    name: str
    """The headers of the stamp's columns, for messages and for any time zone that they state."""
    used: frozenset[int]
    """All columns that hold times, and so no values."""
    codes: Ints
    """The index into `stamps` of each row's stamp."""
    stamps: list[str]
    """The distinct stamps. One with a known end is written 'START - END'."""
    ends: bool
    """Whether the headers say that the stamps are the ends of their intervals."""
    periods: Floats | None = None
    """The period's number for each stamp, where stamps are bare days whose hours or periods count from 1."""


def time_columns(sheet: Sheet) -> TimeColumns:
    """Find a sheet's time columns by its header and its first row, and join them into one stamp for each row.

    The best column of dates is taken. If it has no time of day, a column of clock times or of numbered periods is
    added. A column of zones and a column of the intervals' ends are added where the sheet has them.
    """
    first = list(map(whole, sheet.cells(0)))
    names = [words(name) for name in sheet.names]
    dated = [at for at, cell in enumerate(first) if is_stamp(cell) or (is_epoch(cell) and re.search(_TIME, names[at]))]
    if not dated:
        cure = "name a column of Unix time 'time'" if any(map(is_epoch, first)) else "write it like 2023-01-16 18:00"
        raise LayoutError(f"{sheet.place(0)}: found no time stamp among {listed(first)}; {cure}")
    clocks = [at for at, cell in enumerate(first) if TIME_OF_DAY.fullmatch(cell)]
    clocks += [at for at, cell in enumerate(first) if cell.isdigit() and re.search(_HOUR, names[at])]
    ending = {at for at in (*dated, *clocks) if re.search(_END, names[at])}
    start = max(dated, key=lambda at: _rank_as_time_column(sheet, at, at in ending))
    timed = _has_clock_times(sheet, start)
    if not timed and not clocks:
        clocks = [at for at, cell in enumerate(first) if period_number(cell) is not None and counts_periods(names[at])]
        # A column of hours goes before one of periods, which may only count the parts of each hour.
        clocks.sort(key=lambda at: bool(re.fullmatch(_PERIOD, names[at])))
    # The columns that make up the stamp: the date, then any time of day or period, and then any minute.
    parts = [start]
    if not timed and clocks:
        parts.append(min(clocks, key=lambda at: at in ending))  # A start is preferred to an end.
    if len(parts) > 1 and period_number(first[parts[1]]) is not None:
        parts += [at for at, cell in enumerate(first) if cell.isdigit() and re.fullmatch(_MINUTE, names[at])][:1]
        if len(parts) == 2 and (counted := _counted_periods(sheet, start, parts[1], frozenset((*dated, *clocks)))):
            return counted
    zones = [at for at, cell in enumerate(first) if cell.lower() in HOURS_BY_ZONE and "zone" in names[at]]
    end_dates = [at for at in dated if at in ending and not re.search(_OF_THE_FILE, names[at])]
    end = [at for at in end_dates if not is_epoch(first[at])][:1]
    if end and not _has_clock_times(sheet, end[0]):
        end += [at for at in clocks if at in ending][:1]
    zone = [] if has_zone(first[start]) else zones[:1]
    codes, stamps = _joined(sheet, parts + zone, clocks)
    ends = bool(ending.intersection(parts))
    if end and not ends and not is_epoch(first[start]):
        codes, stamps = _combine(
            (codes, stamps), _joined(sheet, end, clocks), lambda a, b: f"{a} - {b}" if a and b else a
        )
    name = " and ".join(sheet.label(at) or "the index" for at in parts)
    return TimeColumns(name, frozenset((*dated, *clocks, *zones, *parts)), codes, stamps, ends)


def counts_periods(name: str) -> bool:
    """Tell whether a column's name, as lower-case words, is one for the hours or shorter periods of a day."""
    return bool(re.search(_HOUR, name) or re.fullmatch(f"{_SHORT_HOUR}|{_PERIOD}", name))


def has_time_of_day(sheet: Sheet, at: int) -> bool:
    """Tell whether a column holds stamps with a time, clock times, or the periods of a day."""
    cells = sheet.sample(at)[:1]
    if any(map(is_stamp, cells)):
        return _has_clock_times(sheet, at)
    named = words(sheet.names[at])
    return any(
        TIME_OF_DAY.fullmatch(cell)
        or (is_epoch(cell) and re.search(_TIME, named))
        or (period_number(cell) is not None and counts_periods(named))
        for cell in cells
    )


def _has_clock_times(sheet: Sheet, at: int) -> bool:
    """Tell whether a column's stamps have a time of day. 00:00:00 is none: a workbook gives a bare date so."""
    cells = sheet.sample(at) + sample(sheet.columns[at][:SAMPLE_ROWS])
    return any(has_clock(whole(cell)) and not re.search(_MIDNIGHT, cell) for cell in cells)


def _rank_as_time_column(sheet: Sheet, at: int, ending: bool) -> tuple[bool, ...]:
    """Return a sort key for a column of dates, which is highest for the one to take as the rows' time.

    In order of weight, the best is no date of publication, has a time of day, is no end, varies, and names its zone.
    """
    cells = sheet.sample(at)
    zoned = has_zone(cells[0]) or bool(stated_zone(sheet.label(at)))
    of_the_file = bool(re.search(_OF_THE_FILE, words(sheet.names[at])))
    return not of_the_file, _has_clock_times(sheet, at), not ending, len(set(cells)) > 1, zoned


def _encoded(sheet: Sheet, at: int) -> tuple[Ints, list[str]]:
    """Return a column's codes and distinct cells, with a number like 20230116.0 written as a whole one."""
    codes, cells = encoded(sheet.columns[at])
    return codes, list(map(whole, cells))


def _joined(sheet: Sheet, parts: list[int], clocks: list[int]) -> tuple[Ints, list[str]]:
    """Join the columns `parts`, the date's first, into encoded stamps. Those among `clocks` are times of day."""
    found = _encoded(sheet, parts[0])
    for at in parts[1:]:
        codes, cells = _encoded(sheet, at)
        if at in clocks:
            day_codes, days = found
            found = (day_codes, [re.sub(_MIDNIGHT, "", day) for day in days])
            cells = _as_clock_times(cells)
        elif re.fullmatch(_MINUTE, words(sheet.names[at])):
            # The minute replaces the 00 of a whole hour, as in 7:00.
            found = _combine(found, (codes, cells), lambda one, minute: re.sub(r"(?<=:)00$", minute.zfill(2), one))
            continue
        found = _combine(found, (codes, cells), lambda one, other: f"{one} {other or '?'}" if one else "")
    return found


def _counted_periods(sheet: Sheet, day: int, period: int, used: frozenset[int]) -> TimeColumns | None:
    """Read the columns of the day and of its numbered periods, of which number 1 begins at midnight.

    The result is None if the column `period` holds the clock's hours instead. `used` are the time columns found so far.
    """
    codes, cells = encoded(sheet.columns[period])
    if within := _part_of_the_hour(sheet, period):
        at, per_hour = within
        first_hour = 0 if 0 in map(period_number, cells) else 1

        def of_the_day(hour: str, part: str) -> str:
            """Turn an hour and a part of that hour into the number of the period within the day."""
            hour_number, part_number = period_number(hour), period_number(part)
            if hour_number is None or not part_number:
                return ""
            return str((hour_number - first_hour) * per_hour + part_number)

        codes, cells = _combine((codes, cells), encoded(sheet.columns[at]), of_the_day)
        used |= {at}
    numbers = {number for number in map(period_number, cells) if number is not None}
    if (most := most_periods(numbers)) is None:
        if max(numbers) <= 24 and not re.fullmatch(_PERIOD, words(sheet.names[period])):
            return None
        raise LayoutError(
            f"{sheet.origin}: '{sheet.names[period]}' goes from {min(numbers)} to {max(numbers)}, which does not show "
            "how long a period is; give whole days that are counted from 1, or write times like 18:00"
        )
    codes, pairs = _combine(_joined(sheet, [day], []), (codes, cells), lambda one, other: f"{one}|{other}")
    days, written = zip(*(pair.rsplit("|", 1) for pair in pairs), strict=True)
    # Each stamp is its day's midnight, from which `timing.py` counts. An unreadable or too high period gives '?'.
    periods = np.array([period_number(cell) or np.inf for cell in written], dtype=float)
    clocks = ["0:00" if number <= most else "?" for number in periods]
    stamps = [
        f"{re.sub(_MIDNIGHT, '', date)} {clock}" if date else "" for date, clock in zip(days, clocks, strict=True)
    ]
    name = f"{sheet.label(day)} and {sheet.label(period)}"
    return TimeColumns(name, used, codes, stamps, ends=False, periods=periods)


def _part_of_the_hour(sheet: Sheet, hour: int) -> tuple[int, int] | None:
    """Return the column that numbers the quarters or other parts of each hour, and their count, or else None."""
    for at, name in enumerate(sheet.names):
        if at != hour and re.fullmatch(_PERIOD, words(name)):
            numbers = set(map(period_number, encoded(sheet.columns[at])[1])) - {None}
            if len(numbers) in PERIODS_PER_HOUR[1:] and numbers == set(range(1, len(numbers) + 1)):
                return at, len(numbers)
    return None


def _as_clock_times(cells: list[str]) -> list[str]:
    """Write cells as clock times: the hour 7 becomes 7:00, and a span becomes its start."""
    if any(cell.isascii() and cell.isdigit() for cell in cells):
        return [f"{int(cell)}:00" if cell.isascii() and cell.isdigit() and int(cell) < 24 else "?" for cell in cells]
    starts = (found[1] if (found := TIME_OF_DAY.fullmatch(cell)) else cell for cell in cells)
    return [f"{start}:00" if start.isdigit() else start for start in starts]


def _combine(
    one: tuple[Ints, list[str]], other: tuple[Ints, list[str]], join: Callable[[str, str], str]
) -> tuple[Ints, list[str]]:
    """Combine two encoded columns into one, whose cells are `join` of each pair of cells that occurs in a row."""
    one_codes, one_cells = one
    other_codes, other_cells = other
    # Each pair of codes is packed into one integer, and `divmod` unpacks the distinct ones.
    codes, pairs = pd.factorize(one_codes.astype(np.int64) * len(other_cells) + other_codes)
    firsts, seconds = np.divmod(pairs, len(other_cells))
    return codes, [join(one_cells[a], other_cells[b]) for a, b in zip(firsts, seconds, strict=True)]
