"""The reader of Australia's NEM12 meter data files, in the Meter Data File Format of its market operator, AEMO.

Such a file is CSV in which each line is a record whose first field is its type. A record 200 names a meter, by its
National Metering Identifier (NMI), and one channel. Each record 300 after it holds one day, and records 400 give the
quality of that day's intervals where it varies. Records 100, 500 and 900 hold no values. `finding.py` offers every
grid without a known header to `nem12_table`.
"""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from itertools import pairwise

from ....core.errors import InputError
from ..cells.dates import DAY_S, is_stamp, parse_stamps, whole
from ..cells.excerpts import LayoutError
from ..cells.sheet import CellGrid
from ..cells.size_limits import MAX_DOCUMENT_CELLS, check_shape

TITLE = "NEM12 meter data"
HEADER = ["NMI", "channel", "unit", "interval", "value"]
_NMI, _SUFFIX, _UNIT, _MINUTES = 1, 4, 7, 8
"""The indices in a record 200 of the meter's identifier, the channel's name, the unit and the interval length."""
_QUALITY = re.compile(r"[AEFNSV](\d\d)?", re.IGNORECASE)
"""A quality flag, perhaps with the number of the method by which a value was estimated."""
_NO_DATA = "N"
"""The quality flag of an interval without data."""
_ESTIMATED = ("E", "F", "S")
"""The quality flags of values that are estimated, finally substituted and substituted."""


@dataclass(frozen=True)
class _Day:
    """One day of one channel, from a record 300: its intervals, with the value and quality flag of each."""

    line: int
    channel: list[str]
    """The cells for the first three columns of HEADER."""
    intervals: list[str]
    values: list[str]
    qualities: list[str]


def nem12_table(grid: CellGrid, origin: str) -> CellGrid | None:
    """Turn NEM12 records into a grid with a row for each channel and interval. Return None for any other file.

    Intervals flagged as without data are left empty, and a note counts the estimated values. `origin` names the file
    in messages.
    """
    if any(_is_record(row, "100") and _field(row, 1).upper() == "NEM13" for row in grid.head):
        raise LayoutError(f"{origin} is a NEM13 file, which has meter readings and no intervals; ask for NEM12 data")
    # A plain table may also have rows that begin with 200 or 300, so the fields after them must fit too: a unit
    # in a record 200, and in a record 300 at least a day's hourly values.
    channels = (row for row in grid.head if _is_record(row, "200") and len(row) > _UNIT and row[_UNIT].isalpha())
    dates = (row[1] for row in grid.head if _is_record(row, "300") and len(row) > 24)
    # It is no NEM12 file if no record 200 has a meter's id in place of a date, or if no record 300 has a date.
    if all(is_stamp(row[_NMI]) for row in channels) or not any(map(is_stamp, dates)):
        return None
    days = _read_days(grid, origin)
    check_shape(sum(len(day.values) for day in days), len(HEADER), origin, MAX_DOCUMENT_CELLS)
    rows, lines = [HEADER], [0]
    estimated = 0
    for day in days:
        for interval, value, quality in zip(day.intervals, day.values, day.qualities, strict=True):
            rows.append([*day.channel, interval, "" if quality == _NO_DATA else value])
            lines.append(day.line)
            if quality in _ESTIMATED:
                estimated += 1
    notes = [f"{estimated:,} of the file's values are marked as estimated or substituted."] if estimated else []
    return grid.rebuilt(rows, lines, titles=[TITLE], notes=notes)


def _field(row: list[str], at: int) -> str:
    """Return one field of a record, or "" if the record is too short."""
    return row[at] if at < len(row) else ""


def _is_record(row: list[str], kind: str) -> bool:
    """Tell whether a row is a record of the type `kind`, such as "200"."""
    return bool(row) and whole(row[0]) == kind


def _read_days(grid: CellGrid, origin: str) -> list[_Day]:
    """Read all records in order, and return a day for each record 300, with the qualities of its records 400."""
    days: list[_Day] = []
    channel: list[str] = []
    intervals = cache(_intervals)
    for line, cells in grid.rows(origin):
        row = list(map(whole, cells))
        place = f"{origin}, line {line}"
        kind = _field(row, 0)
        if kind == "200":
            if len(row) <= _MINUTES or row[_MINUTES] not in ("1", "5", "10", "15", "30", "60"):
                raise LayoutError(f"{place}: this record 200 has no interval length in minutes as its ninth field")
            channel = row
        elif kind == "300" and channel:
            minutes = int(channel[_MINUTES])
            spans = intervals(_field(row, 1), minutes)
            if not spans:
                raise InputError(f"{place}: '{_field(row, 1):.60}' is no date like 20230116; mend it")
            values, quality = _values_and_quality(row[2:], len(spans), place)
            names = [channel[_NMI], channel[_SUFFIX], channel[_UNIT]]
            days.append(_Day(line, channel=names, intervals=spans, values=values, qualities=[quality] * len(values)))
        elif kind == "400" and days:
            _set_quality(days[-1], row, place)
        elif kind == "300" or (channel and len(row) > 2 and kind not in ("100", "500", "900")):
            raise LayoutError(f"{place}: found a record '{kind:.20}', which a NEM12 file does not have at this place")
    return days


def _intervals(date: str, minutes: int) -> list[str]:
    """Write out the intervals of a day as spans, START - END. The list is empty if the date does not exist."""
    # The last argument, which would name a cell's place in an error, is a dummy.
    (midnight_s,) = parse_stamps([whole(date)], "dmy", str).wall_s
    if not midnight_s >= 0:  # NaN fails the comparison too.
        return []
    midnight = datetime(1970, 1, 1) + timedelta(seconds=midnight_s)
    edges = [f"{midnight + timedelta(seconds=s):%Y-%m-%d %H:%M}" for s in range(0, DAY_S + 1, 60 * minutes)]
    return [f"{start} - {end}" for start, end in pairwise(edges)]


def _values_and_quality(cells: list[str], count: int, place: str) -> tuple[list[str], str]:
    """Split the fields after a record 300's date into its `count` values and the letter of their quality flag."""
    value_count = next((at for at, cell in enumerate(cells) if _QUALITY.fullmatch(cell)), len(cells))
    if value_count != count:
        raise InputError(
            f"{place}: this day has {value_count} values, but its record 200 calls for {count}; ask for the file again"
        )
    return cells[:count], _field(cells, count)[:1].upper()


def _set_quality(day: _Day, row: list[str], place: str) -> None:
    """Apply a record 400 to a day. Its fields are the first and the last interval, counted from 1, and their flag."""
    numbers = [int(cell) for cell in row[1:3] if cell.isdecimal()]
    if len(row) < 4 or len(numbers) < 2 or not 1 <= numbers[0] <= numbers[1] <= len(day.values):
        raise InputError(f"{place}: this record 400 names no intervals from 1 to {len(day.values)}; mend or remove it")
    for at in range(numbers[0] - 1, numbers[1]):
        day.qualities[at] = row[3][:1].upper()
