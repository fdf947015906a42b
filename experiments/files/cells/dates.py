"""Parsing of the time stamps in a file's cells, in the many forms and languages in which they are written.

A stamp is a date, perhaps with a time of day, a time zone and the end of a span. `layouts` uses the tests here to
find a file's time columns, and `parse_stamps` to read them. The result is wall-clock time; `zones` turns that into
instants in UTC.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cache
from typing import Literal

import numpy as np

from ....core.arrays import Floats
from ....core.errors import InputError
from .words import fold

DateOrder = Literal["dmy", "mdy", "ymd"]
DAY_S = 86400

HOURS_BY_ZONE = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}
HOURS_BY_ZONE |= {"eet": 2, "eest": 3, "aest": 10, "aedt": 11}
_MONTHS = (
    "jan", "feb|fev", "mar|mrz|mrt|maa", "apr|avr", "may|mai|mei", "jun|juin",
    "jul|juil", "aug|aou", "sep", "oct|okt", "nov", "dec|dez",
)  # fmt: skip
"""A pattern for the start of each month's name, in English, German, French and Dutch."""
_MONTH = r"[jfmasond][^\W\d_]{2,8}\.?"
# Dates like 2023-01-16 or 16.01.23; 16 Jan 2023 or Jan 16, 2023; and 20230116.
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)(?!\d)"
    rf"|\d\d?\.?[-/ ]?{_MONTH}[-/ ,]*(?:\d{{4}}|\d\d)(?!\d)|{_MONTH} \d\d?,? \d{{4}}"
    r"|(?:19|20|21)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])"
)
_AM_PM = r"\s?[ap]\.?m\.?"
# Times like 18:00, 18h00, 6:00:30.5 pm, 6 pm, or 18, 1800 and 180000. 2A:00 and 2B:00 are autumn's repeated hour.
_CLOCK = rf"\d\d?[ab]?[:.h]\d\d(?:[:.]\d\d(?:[.,]\d+)?)?(?:{_AM_PM})?|\d\d?{_AM_PM}|[0-2]\d(?:[0-5]\d){{0,2}}"
OFFSET = r"[+-]\d\d?(?::?\d\d)?"
"""The pattern of an offset from UTC, such as +1, +0100 or -05:00."""
# Zones like +01:00, UTC+1 or CET.
_ZONE = rf"(?:utc|[a-z]{{2,4}}[tz])?{OFFSET}|{'|'.join(HOURS_BY_ZONE)}"
_STAMP = re.compile(
    rf"(?:[a-z]{{2,10}}\.?,?\s)??({_DATE})(?:(?:[t:_]|,?\s*)({_CLOCK})(?:\suhr)?\s*\(?({_ZONE})?\)?)?(?:\[[\w/]+\])?"
    r"(?:\s+[-\N{EN DASH}]\s+(.+))?",
    re.IGNORECASE,
)
"""A whole stamp, perhaps after a weekday. Its groups are 1 the date, 2 the time, 3 the zone and 4 a span's end."""
_EPOCH = re.compile(r"\d{10}(\d{3}){0,3}(\.0*)?|\d{9}(\d{3})?", re.ASCII)
"""Unix time, in seconds, milliseconds, microseconds or nanoseconds."""
TIME_OF_DAY = re.compile(
    r"(\d\d?[ab]?(?::\d\d){1,2}(?:\.\d+)?(?:\s?[ap]m)?|\d\d?(?=\s*[-\N{EN DASH}]))(?:\s*[-\N{EN DASH}]\s*[\d:]+)?",
    re.IGNORECASE,
)
"""A clock time or a span of clock times, without a date. The one group is the time or the span's start."""


@dataclass(frozen=True)
class Stamps:
    """Parsed time stamps, as arrays of seconds with one entry for each cell. NaN stands for what is not written."""

    wall_s: Floats
    """The time on the file's own clock, counted from 1970-01-01 00:00 on that clock."""
    offset_s: Floats
    """The offset from UTC that the stamp states."""
    length_s: Floats
    """The duration of a stamp that is written as a span, START - END."""
    timed: bool
    """Whether any stamp has a time of day."""
    ends_days: bool
    """Whether any stamp writes midnight as 24:00, which suggests that stamps are the ends of intervals."""


def whole(cell: str) -> str:
    """Take the decimals off a whole number such as 20230116.0, which is how pandas saves one among empty cells."""
    return cell[:-2] if cell.endswith((".0", ",0")) and cell[:-2].isdigit() else cell


def is_stamp(cell: str) -> bool:
    """Tell whether a cell is written as a date, with or without a time. The date need not exist."""
    return bool(_STAMP.fullmatch(whole(cell)))


def is_epoch(cell: str) -> bool:
    """Tell whether a cell has the digits of a Unix time."""
    return bool(_EPOCH.fullmatch(cell))


def is_time(cell: str) -> bool:
    """Tell whether a cell is a written date or a Unix time."""
    return is_stamp(cell) or is_epoch(cell)


def has_clock(cell: str) -> bool:
    """Tell whether a cell gives a time of day along with its date, as Unix time always does."""
    if is_epoch(cell):
        return True
    stamp = _STAMP.fullmatch(cell)
    return bool(stamp and stamp[2])


def has_zone(cell: str) -> bool:
    """Tell whether a cell states its time zone or offset. Unix time counts as stating UTC."""
    stamp = _STAMP.fullmatch(cell)
    return bool(stamp[3]) if stamp else is_epoch(cell)


def parse_stamps(cells: Sequence[str], order: DateOrder | None, place: Callable[[int], str]) -> Stamps:
    """Parse the cells of a time column. A cell that is no stamp, or no possible date, becomes NaN.

    `order` is that of day, month and year, or None to infer it from the cells. `place` turns a cell's index into its
    position in the file, for error messages.
    """
    found = [_STAMP.fullmatch(cell) for cell in cells]
    epoch_count = sum(is_epoch(cell) for cell, stamp in zip(cells, found, strict=True) if not stamp)
    dates = [cell for cell, stamp in zip(cells, found, strict=True) if stamp]
    # Ten digits may be a date with an hour, as in 2022010400, or Unix time. The majority decides, so that one
    # misspelled stamp does not turn all others into Unix time.
    if epoch_count and epoch_count >= len(dates) and all(map(str.isdigit, dates)):
        utc_s = np.array([_epoch_s(cell) if is_epoch(cell) else np.nan for cell in cells])
        no_lengths = np.full(len(cells), np.nan)
        return Stamps(utc_s, offset_s=np.zeros(len(cells)), length_s=no_lengths, timed=True, ends_days=False)
    # In reverse, so that a date's first cell overwrites its later ones.
    first_cell_by_date = {stamp[1]: at for at, stamp in reversed(list(enumerate(found))) if stamp}
    order = _date_order(first_cell_by_date, order, place)
    # A file repeats the same few dates, clock times and zones, so each is parsed only once.
    day_s = cache(lambda text: _midnight_s(text, order))
    clock_s = cache(_clock_s)
    zone_s = cache(offset_s)

    def wall_offset_and_length(stamp: re.Match[str] | None) -> tuple[float, float, float]:
        if stamp is None:
            return np.nan, np.nan, np.nan
        wall = day_s(stamp[1]) + clock_s(stamp[2])
        end = _STAMP.fullmatch(stamp[4]) if stamp[4] else None
        length = day_s(end[1]) + clock_s(end[2]) - wall if end else np.nan
        return wall, zone_s(stamp[3]), length

    clocks = {stamp[2] for stamp in found if stamp and stamp[2]}
    wall_s, offsets_s, length_s = np.array([wall_offset_and_length(stamp) for stamp in found]).T
    ends_days = any(clock.startswith("24") and clock_s(clock) == DAY_S for clock in clocks)
    return Stamps(wall_s, offsets_s, length_s, timed=bool(clocks), ends_days=ends_days)


def as_typed(given: object) -> object:
    """Turn a date that a user typed for a key, like 16.01.2023 or 16 Jan 2023 18:00, into a datetime.

    Anything else, including a stamp with a zone or a span, is returned unchanged for pydantic to validate.
    """
    stamp = _STAMP.fullmatch(given.strip()) if isinstance(given, str) else None
    if not stamp or stamp[3] or stamp[4]:
        return given
    try:
        (seconds,) = parse_stamps([stamp[0]], order=None, place=str).wall_s
    except InputError:
        raise ValueError(f"in {given}, the day or the month may be first; write it like 2023-01-16") from None
    return given if np.isnan(seconds) else datetime(1970, 1, 1) + timedelta(seconds=seconds)


def offset_s(zone: str | None) -> float:
    """Return the seconds by which a zone such as CET, UTC+1 or -05:00 is ahead of UTC, or NaN without a zone."""
    if not zone:
        return np.nan
    if not (found := re.search(r"([+-])(\d\d?):?(\d\d)?$", zone)):
        return 3600.0 * HOURS_BY_ZONE[zone.lower()]
    sign, hours, minutes = found.groups()
    seconds = 3600.0 * int(hours) + 60 * int(minutes or 0)
    return -seconds if sign == "-" else seconds


def _date_order(dates: dict[str, int], given: DateOrder | None, place: Callable[[int], str]) -> DateOrder:
    """Decide the order of day, month and year, unless it is `given`.

    Dates with points have the day first. For those with slashes or hyphens, the order that gives the fewest
    impossible dates wins; if several give valid but different dates, the user must choose. `dates` maps each written
    date to the index of the first cell that holds it.
    """
    ambiguous = [text for text in dates if re.fullmatch(r"\d\d?[-/]\d\d?[-/]\d+", text)]
    if given or not ambiguous:
        return given or "dmy"
    # Only a date like 23-01-16, with hyphens and two last digits, may have its year first.
    orders: list[DateOrder] = ["dmy", "mdy", "ymd"] if re.search(r"-\d\d$", ambiguous[0]) else ["dmy", "mdy"]
    days = {order: [_midnight_s(text, order) for text in ambiguous] for order in orders}
    impossible = {order: int(np.isnan(days[order]).sum()) for order in orders}
    best, *others = (order for order in orders if impossible[order] == min(impossible.values()))
    if impossible[best] or all(days[other] == days[best] for other in others):
        return best
    raise InputError(
        f"{place(dates[ambiguous[-1]])}: dates like {ambiguous[-1]} do not show whether the day or the month is first; "
        f"set `date_order` to {' or '.join([best, *others])}"
    )


def _midnight_s(text: str, order: DateOrder) -> float:
    """Return the start of a written date in seconds since 1970, or NaN unless it is a date from 1900 to 2250.

    A month may be a name, and a year of two digits lies between 1970 and 2069.
    """
    parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\d+", text)
    if len(parts) == 2:
        day, year = parts
        name = fold(re.sub(r"\d", "", text))
        month = next((str(n + 1) for n, pattern in enumerate(_MONTHS) if re.match(pattern, name)), "0")
    else:
        fields = "ymd" if len(parts[0]) == 4 else order
        day, month, year = parts[fields.index("d")], parts[fields.index("m")], parts[fields.index("y")]
    try:
        full_year = int(year) if len(year) == 4 else 1970 + (int(year) - 70) % 100
        found = date(full_year, int(month), int(day))
    except ValueError:
        return np.nan
    return float((found - date(1970, 1, 1)).days * DAY_S) if 1900 <= full_year <= 2250 else np.nan


def _clock_s(text: str | None) -> float:
    """Return a time of day in whole seconds since midnight: 0 if there is none, and NaN if it is impossible."""
    if not text:
        return 0.0
    fields = re.findall(r"\d\d?", text) if text.isdigit() else re.findall(r"\d+", text)
    hour, minute, second, fraction = (*fields, "0", "0", "0")[:4]
    am_pm = re.search(rf"{_AM_PM}$", text.lower())
    hours = int(hour)
    if am_pm:
        hours %= 12
        if "p" in am_pm[0]:
            hours += 12
    seconds = round(3600 * hours + 60 * int(minute) + float(f"{second}.{fraction}"))
    return float(seconds) if seconds <= DAY_S and max(int(minute), int(second)) < 60 else np.nan


def _epoch_s(cell: str) -> float:
    """Return a Unix time in whole seconds. Its number of digits shows whether it is in s, ms, us or ns."""
    digits = cell.partition(".")[0]
    # Seconds have 9 or 10 digits, and each finer unit has three more.
    return float(round(int(digits) / 1000 ** ((len(digits) - 9) // 3)))
