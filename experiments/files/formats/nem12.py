"""Australia's NEM12 meter data files, as AEMO's Meter Data File Format specifies them.

A record 200 names a meter's channel, each record 300 after it holds one day, and records 400 give the quality of
that day's intervals where it varies.
"""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from itertools import pairwise

from ....core.errors import InputError
from ..cells.dates import DAY_S, is_stamp, parse_stamps, whole
from ..cells.excerpts import LayoutError
from ..cells.sheet import Grid
from ..cells.size_limits import MAX_DOCUMENT_CELLS, check_shape

TITLE = "NEM12 meter data"
HEADER = ["NMI", "channel", "unit", "interval", "value"]
_NMI, _SUFFIX, _UNIT, _MINUTES = 1, 4, 7, 8
"""The fields of a record 200."""
_QUALITY = re.compile(r"[AEFNSV](\d\d)?", re.IGNORECASE)
_NO_DATA, _ESTIMATED = "N", ("E", "F", "S")
"""The first letter of a quality: null; or estimated, finally substituted and substituted."""


@dataclass(frozen=True)
class _Day:
    """The values of one record 300, with the quality of each."""

    line: int
    channel: list[str]
    intervals: list[str]
    values: list[str]
    qualities: list[str]


def nem12_table(grid: Grid, origin: str) -> Grid | None:
    """Turn the records into a table with a row for each channel and interval. None for any other file."""
    if any(_is_record(row, "100") and "".join(row[1:2]).upper() == "NEM13" for row in grid.head):
        raise LayoutError(f"{origin} is a NEM13 file, which has meter readings and no intervals; ask for NEM12 data")
    channels = (row for row in grid.head if _is_record(row, "200") and len(row) > _UNIT and row[_UNIT].isalpha())
    dates = (row[1] for row in grid.head if _is_record(row, "300") and len(row) > 24)
    if not any(not is_stamp(row[_NMI]) for row in channels) or not any(map(is_stamp, dates)):
        return None
    days = _days(grid, origin)
    check_shape(sum(len(day.values) for day in days), len(HEADER), origin, MAX_DOCUMENT_CELLS)
    rows, lines, estimated = [HEADER], [0], 0
    for day in days:
        for interval, value, quality in zip(day.intervals, day.values, day.qualities, strict=True):
            rows.append([*day.channel, interval, "" if quality == _NO_DATA else value])
            lines.append(day.line)
            estimated += quality in _ESTIMATED
    notes = [f"{estimated:,} of the file's values are marked as estimated or substituted."] if estimated else []
    return grid.rebuilt(rows, lines, titles=[TITLE], notes=notes)


def _is_record(row: list[str], kind: str) -> bool:
    return bool(row) and whole(row[0]) == kind


def _days(grid: Grid, origin: str) -> list[_Day]:
    days: list[_Day] = []
    channel: list[str] = []
    intervals = cache(_intervals)
    for line, cells in grid.rows(origin):
        row = list(map(whole, cells))
        place, kind = f"{origin}, line {line}", "".join(row[:1])
        if kind == "200":
            if len(row) <= _MINUTES or row[_MINUTES] not in ("1", "5", "10", "15", "30", "60"):
                raise LayoutError(f"{place}: this record 200 has no interval length in minutes as its ninth field")
            channel = row
        elif kind == "300" and channel:
            minutes = int(channel[_MINUTES])
            spans = intervals("".join(row[1:2]), minutes)
            if not spans:
                raise InputError(f"{place}: '{''.join(row[1:2]):.60}' is no date like 20230116; mend it")
            values, quality = _values(row[2:], len(spans), place)
            names = [channel[_NMI], channel[_SUFFIX], channel[_UNIT]]
            days.append(_Day(line, names, spans, values, [quality] * len(values)))
        elif kind == "400" and days:
            _set_quality(days[-1], row, place)
        elif kind == "300" or (channel and len(row) > 2 and kind not in ("100", "500", "900")):
            raise LayoutError(f"{place}: found a record '{kind:.20}', which a NEM12 file does not have at this place")
    return days


def _intervals(date: str, minutes: int) -> list[str]:
    """Write out the intervals of a day as spans. The list is empty if the date does not exist."""
    (midnight_s,) = parse_stamps([whole(date)], "dmy", str).wall_s
    if not midnight_s >= 0:
        return []
    midnight = datetime(1970, 1, 1) + timedelta(seconds=midnight_s)
    edges = [f"{midnight + timedelta(seconds=s):%Y-%m-%d %H:%M}" for s in range(0, DAY_S + 1, 60 * minutes)]
    return [f"{start} - {end}" for start, end in pairwise(edges)]


def _values(cells: list[str], count: int, place: str) -> tuple[list[str], str]:
    """Split the rest of a record 300 into its values and the first letter of their quality."""
    found = next((at for at, cell in enumerate(cells) if _QUALITY.fullmatch(cell)), len(cells))
    if found != count:
        raise InputError(
            f"{place}: this day has {found} values, but its record 200 calls for {count}; ask for the file again"
        )
    return cells[:count], "".join(cells[count : count + 1])[:1].upper()


def _set_quality(day: _Day, row: list[str], place: str) -> None:
    numbers = [int(cell) for cell in row[1:3] if cell.isdecimal()]
    if len(row) < 4 or len(numbers) < 2 or not 1 <= numbers[0] <= numbers[1] <= len(day.values):
        raise InputError(f"{place}: this record 400 names no intervals from 1 to {len(day.values)}; mend or remove it")
    for at in range(numbers[0] - 1, numbers[1]):
        day.qualities[at] = row[3][:1].upper()
