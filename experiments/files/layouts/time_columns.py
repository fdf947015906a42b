"""Which columns tell the time, and their cells put together as one stamp a row."""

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

_END = r"\b(end|ends|ending|endtime|to(?! (utc|gmt|local|ces?t))|until|till|stop"
_END += r"|bis|ende|endzeit|tot|einde|fin|jusqu|slut|slutt)\b"
_OF_THE_FILE = r"creat|updat|publish|issue|export|download|intraday"
_TIME = r"^$|time|stamp|unix|epoch|date|datum|start|end|^ts?$|^column \d+$"
_HOUR = r"^(hours?|hr|stunde|heure|uur|hora|ora)\b"
_SHORT_HOUR = r"hh?|he|hourending|time|(settlement|trading|delivery|local) hour"
_PERIOD = r"((settlement|trading|delivery) ?)?(period[eo]?|interval)( (number|no|nr|id))?"
_PERIOD += r"|sp|ptu|isp|quarter( hour)?|half hour"
_MIDNIGHT = r"[ T]00:00:00(\.0*)?Z?$"
_MINUTE = r"minutes?|min|minuut|minuto"


@dataclass(frozen=True)
class TimeColumns:
    name: str
    used: frozenset[int]
    """All that hold times, and so no values."""
    codes: Ints
    stamps: list[str]
    """Each row's is `stamps[code]`."""
    ends: bool
    periods: Floats | None = None
    """By code, where the stamps are bare days whose hours, or shorter periods, are counted from 1."""


def time_columns(sheet: Sheet) -> TimeColumns:
    first, said = list(map(whole, sheet.cells(0))), [words(name) for name in sheet.names]
    dated = [at for at, cell in enumerate(first) if is_stamp(cell) or (is_epoch(cell) and re.search(_TIME, said[at]))]
    if not dated:
        cure = "name a column of Unix time 'time'" if any(map(is_epoch, first)) else "write it like 2023-01-16 18:00"
        raise LayoutError(f"{sheet.place(0)}: found no time stamp among {listed(first)}; {cure}")
    clocks = [at for at, cell in enumerate(first) if TIME_OF_DAY.fullmatch(cell)]
    clocks += [at for at, cell in enumerate(first) if cell.isdigit() and re.search(_HOUR, said[at])]
    ending = {at for at in (*dated, *clocks) if re.search(_END, said[at])}
    start = max(dated, key=lambda at: _merit(sheet, at, at in ending))
    timed = _is_timed(sheet, start)
    if not timed and not clocks:
        clocks = [at for at, cell in enumerate(first) if period_number(cell) is not None and counts_periods(said[at])]
        clocks.sort(key=lambda at: bool(re.fullmatch(_PERIOD, said[at])))
    parts = [start] if timed else [start, *sorted(clocks, key=ending.__contains__)[:1]]
    if len(parts) > 1 and period_number(first[parts[1]]) is not None:
        parts += [at for at, cell in enumerate(first) if cell.isdigit() and re.fullmatch(_MINUTE, said[at])][:1]
        if len(parts) == 2 and (counted := _counted(sheet, start, parts[1], frozenset((*dated, *clocks)))):
            return counted
    zones = [at for at, cell in enumerate(first) if cell.lower() in HOURS_BY_ZONE and "zone" in said[at]]
    end = [at for at in dated if at in ending and not re.search(_OF_THE_FILE, said[at]) and not is_epoch(first[at])][:1]
    end += [at for at in clocks if at in ending][:1] if end and not _is_timed(sheet, end[0]) else []
    codes, stamps = _joined(sheet, [*parts, *zones[:1] * (not has_zone(first[start]))], clocks)
    ends = bool(ending.intersection(parts))
    if end and not ends and not is_epoch(first[start]):
        codes, stamps = _pair((codes, stamps), _joined(sheet, end, clocks), lambda a, b: f"{a} - {b}" if a and b else a)
    name = " and ".join(sheet.label(at) or "the index" for at in parts)
    return TimeColumns(name, frozenset((*dated, *clocks, *zones, *parts)), codes, stamps, ends)


def counts_periods(name: str) -> bool:
    """Tell whether a column's name, in words, is one for the hours or shorter periods of a day."""
    return bool(re.search(_HOUR, name) or re.fullmatch(f"{_SHORT_HOUR}|{_PERIOD}", name))


def has_time_of_day(sheet: Sheet, at: int) -> bool:
    """Tell whether a column holds stamps with a time, clock times, or the periods of a day."""
    cells = sheet.sample(at)[:1]
    if any(map(is_stamp, cells)):
        return _is_timed(sheet, at)
    named = words(sheet.names[at])
    return any(
        TIME_OF_DAY.fullmatch(cell)
        or (is_epoch(cell) and re.search(_TIME, named))
        or (period_number(cell) is not None and counts_periods(named))
        for cell in cells
    )


def _is_timed(sheet: Sheet, at: int) -> bool:
    """A workbook gives a bare date with the time 00:00."""
    cells = sheet.sample(at) + sample(sheet.columns[at][:SAMPLE_ROWS])
    return any(has_clock(whole(cell)) and not re.search(_MIDNIGHT, cell) for cell in cells)


def _merit(sheet: Sheet, at: int, ending: bool) -> tuple[bool, ...]:
    cells = sheet.sample(at)
    zoned = has_zone(cells[0]) or bool(stated_zone(sheet.label(at)))
    of_the_file = bool(re.search(_OF_THE_FILE, words(sheet.names[at])))
    return not of_the_file, _is_timed(sheet, at), not ending, len(set(cells)) > 1, zoned


def _encoded(sheet: Sheet, at: int) -> tuple[Ints, list[str]]:
    codes, cells = encoded(sheet.columns[at])
    return codes, list(map(whole, cells))


def _joined(sheet: Sheet, parts: list[int], clocks: list[int]) -> tuple[Ints, list[str]]:
    found = _encoded(sheet, parts[0])
    for at in parts[1:]:
        codes, cells = _encoded(sheet, at)
        if at in clocks:
            found, cells = (found[0], [re.sub(_MIDNIGHT, "", day) for day in found[1]]), _clocks(cells)
        elif re.fullmatch(_MINUTE, words(sheet.names[at])):
            found = _pair(found, (codes, cells), lambda one, minute: re.sub(r"(?<=:)00$", minute.zfill(2), one))
            continue
        found = _pair(found, (codes, cells), lambda one, other: f"{one} {other or '?'}" if one else "")
    return found


def _counted(sheet: Sheet, day: int, period: int, used: frozenset[int]) -> TimeColumns | None:
    """Read a column that counts a day's periods, of which number 1 begins at midnight. None if it has clock hours."""
    codes, cells = encoded(sheet.columns[period])
    if within := _part_of_the_hour(sheet, period):
        at, per_hour = within
        first_hour = 0 if 0 in map(period_number, cells) else 1

        def of_the_day(hour: str, part: str) -> str:
            numbers = period_number(hour), period_number(part)
            return (
                "" if numbers[0] is None or not numbers[1] else str((numbers[0] - first_hour) * per_hour + numbers[1])
            )

        codes, cells = _pair((codes, cells), encoded(sheet.columns[at]), of_the_day)
        used |= {at}
    numbers = {number for number in map(period_number, cells) if number is not None}
    if (most := most_periods(numbers)) is None:
        if max(numbers) <= 24 and not re.fullmatch(_PERIOD, words(sheet.names[period])):
            return None
        raise LayoutError(
            f"{sheet.origin}: '{sheet.names[period]}' goes from {min(numbers)} to {max(numbers)}, which does not show "
            "how long a period is; give whole days that are counted from 1, or write times like 18:00"
        )
    codes, pairs = _pair(_joined(sheet, [day], []), (codes, cells), lambda one, other: f"{one}|{other}")
    days, written = zip(*(pair.rsplit("|", 1) for pair in pairs), strict=True)
    periods = np.array([period_number(cell) or np.inf for cell in written], dtype=float)
    stamps = [
        date and f"{re.sub(_MIDNIGHT, '', date)} {'0:00' if number <= most else '?'}"
        for date, number in zip(days, periods, strict=True)
    ]
    return TimeColumns(f"{sheet.label(day)} and {sheet.label(period)}", used, codes, stamps, False, periods)


def _part_of_the_hour(sheet: Sheet, hour: int) -> tuple[int, int] | None:
    """Find a column that numbers the quarters or other parts within each hour, and how many of them there are."""
    for at, name in enumerate(sheet.names):
        if at != hour and re.fullmatch(_PERIOD, words(name)):
            numbers = set(map(period_number, encoded(sheet.columns[at])[1])) - {None}
            if len(numbers) in PERIODS_PER_HOUR[1:] and numbers == set(range(1, len(numbers) + 1)):
                return at, len(numbers)
    return None


def _clocks(cells: list[str]) -> list[str]:
    if any(cell.isascii() and cell.isdigit() for cell in cells):
        return [f"{int(cell)}:00" if cell.isascii() and cell.isdigit() and int(cell) < 24 else "?" for cell in cells]
    starts = (found[1] if (found := TIME_OF_DAY.fullmatch(cell)) else cell for cell in cells)
    return [f"{start}:00" if start.isdigit() else start for start in starts]


def _pair(
    one: tuple[Ints, list[str]], other: tuple[Ints, list[str]], join: Callable[[str, str], str]
) -> tuple[Ints, list[str]]:
    codes, pairs = pd.factorize(one[0].astype(np.int64) * len(other[1]) + other[0])
    return codes, [join(one[1][a], other[1][b]) for a, b in zip(*np.divmod(pairs, len(other[1])), strict=True)]
