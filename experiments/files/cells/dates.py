"""Dates and times as they are spelled. Which instant a spelling means is left to `zones`."""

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
_MONTH = r"[jfmasond][^\W\d_]{2,8}\.?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)(?!\d)"
    rf"|\d\d?\.?[-/ ]?{_MONTH}[-/ ,]*(?:\d{{4}}|\d\d)(?!\d)|{_MONTH} \d\d?,? \d{{4}}"
    r"|(?:19|20|21)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])"
)
_HALF = r"\s?[ap]\.?m\.?"
_CLOCK = rf"\d\d?[ab]?[:.h]\d\d(?:[:.]\d\d(?:[.,]\d+)?)?(?:{_HALF})?|\d\d?{_HALF}|[0-2]\d(?:[0-5]\d){{0,2}}"
OFFSET = r"[+-]\d\d?(?::?\d\d)?"
_ZONE = rf"(?:utc|[a-z]{{2,4}}[tz])?{OFFSET}|{'|'.join(HOURS_BY_ZONE)}"
_STAMP = re.compile(
    rf"(?:[a-z]{{2,10}}\.?,?\s)??({_DATE})(?:(?:[t:_]|,?\s*)({_CLOCK})(?:\suhr)?\s*\(?({_ZONE})?\)?)?(?:\[[\w/]+\])?"
    r"(?:\s+[-\N{EN DASH}]\s+(.+))?",
    re.IGNORECASE,
)
_EPOCH = re.compile(r"\d{10}(\d{3}){0,3}(\.0*)?|\d{9}(\d{3})?", re.ASCII)
TIME_OF_DAY = re.compile(
    r"(\d\d?[ab]?(?::\d\d){1,2}(?:\.\d+)?(?:\s?[ap]m)?|\d\d?(?=\s*[-\N{EN DASH}]))(?:\s*[-\N{EN DASH}]\s*[\d:]+)?",
    re.IGNORECASE,
)
"""A clock time or a span of them, without a date. The group is its start."""


@dataclass(frozen=True)
class Stamps:
    """Seconds, as they are written. NaN stands for what is not written."""

    wall_s: Floats
    """Since 1970 by the file's own clock."""
    offset_s: Floats
    length_s: Floats
    """Of a stamp that is a span."""
    timed: bool
    """Whether any has a time of day."""
    ends_days: bool
    """Whether midnight is written 24:00."""


def whole(cell: str) -> str:
    """Take the decimals off a whole number such as 20230116.0, which is how pandas saves one among empty cells."""
    return cell[:-2] if cell.endswith((".0", ",0")) and cell[:-2].isdigit() else cell


def is_stamp(cell: str) -> bool:
    return bool(_STAMP.fullmatch(whole(cell)))


def is_epoch(cell: str) -> bool:
    return bool(_EPOCH.fullmatch(cell))


def is_time(cell: str) -> bool:
    return is_stamp(cell) or is_epoch(cell)


def has_clock(cell: str) -> bool:
    return is_epoch(cell) or bool((found := _STAMP.fullmatch(cell)) and found[2])


def has_zone(cell: str) -> bool:
    return bool(found[3]) if (found := _STAMP.fullmatch(cell)) else is_epoch(cell)


def parse_stamps(cells: Sequence[str], order: DateOrder | None, place: Callable[[int], str]) -> Stamps:
    """Cells that are no stamps become NaN. `place` tells where a cell stands, for messages."""
    found = [_STAMP.fullmatch(cell) for cell in cells]
    epochs = sum(is_epoch(cell) for cell, stamp in zip(cells, found, strict=True) if not stamp)
    dates = [cell for cell, stamp in zip(cells, found, strict=True) if stamp]
    # Ten digits may be 2022010400 or Unix time. One misspelled stamp must not turn all others into the second.
    if epochs and epochs >= len(dates) and all(map(str.isdigit, dates)):
        utc_s = np.array([_epoch_s(cell) if is_epoch(cell) else np.nan for cell in cells])
        return Stamps(utc_s, np.zeros(len(cells)), np.full(len(cells), np.nan), True, False)
    first = {stamp[1]: at for at, stamp in reversed(list(enumerate(found))) if stamp}
    order = _order(first, order, place)
    day_s, clock_s, zone_s = cache(lambda text: _day_s(text, order)), cache(_clock_s), cache(offset_s)

    def seconds(stamp: re.Match[str] | None) -> tuple[float, float, float]:
        if stamp is None:
            return np.nan, np.nan, np.nan
        wall, end = day_s(stamp[1]) + clock_s(stamp[2]), stamp[4] and _STAMP.fullmatch(stamp[4])
        return wall, zone_s(stamp[3]), day_s(end[1]) + clock_s(end[2]) - wall if end else np.nan

    clocks = {stamp[2] for stamp in found if stamp and stamp[2]}
    wall_s, offsets_s, length_s = np.array([seconds(stamp) for stamp in found]).T
    ends_days = any(clock.startswith("24") and clock_s(clock) == DAY_S for clock in clocks)
    return Stamps(wall_s, offsets_s, length_s, bool(clocks), ends_days)


def as_typed(given: object) -> object:
    """For a key: a date like 16.01.2023 or 16 Jan 2023, perhaps with a time. Anything else stays as it is."""
    if not (isinstance(given, str) and (found := _STAMP.fullmatch(given.strip()))) or found[3] or found[4]:
        return given
    try:
        (seconds,) = parse_stamps([found[0]], None, str).wall_s
    except InputError:
        raise ValueError(f"in {given}, the day or the month may be first; write it like 2023-01-16") from None
    return given if np.isnan(seconds) else datetime(1970, 1, 1) + timedelta(seconds=seconds)


def offset_s(zone: str | None) -> float:
    if not zone:
        return np.nan
    if not (found := re.search(r"([+-])(\d\d?):?(\d\d)?$", zone)):
        return 3600.0 * HOURS_BY_ZONE[zone.lower()]
    return (3600.0 * int(found[2]) + 60 * int(found[3] or 0)) * (-1 if found[1] == "-" else 1)


def _order(dates: dict[str, int], given: DateOrder | None, place: Callable[[int], str]) -> DateOrder:
    """Dates with points have the day first. For the others, only the calendar decides."""
    unclear = [text for text in dates if re.fullmatch(r"\d\d?[-/]\d\d?[-/]\d+", text)]
    if given or not unclear:
        return given or "dmy"
    orders: list[DateOrder] = ["dmy", "mdy", "ymd"] if re.search(r"-\d\d$", unclear[0]) else ["dmy", "mdy"]
    days = {order: [_day_s(text, order) for text in unclear] for order in orders}
    wrong = {order: int(np.isnan(days[order]).sum()) for order in orders}
    best, *others = (order for order in orders if wrong[order] == min(wrong.values()))
    if wrong[best] or all(days[other] == days[best] for other in others):
        return best
    raise InputError(
        f"{place(dates[unclear[-1]])}: dates like {unclear[-1]} do not show whether the day or the month is first; "
        f"set `date_order` to {' or '.join([best, *others])}"
    )


def _day_s(text: str, order: DateOrder) -> float:
    parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\d+", text)
    if len(parts) == 2:
        name = fold(re.sub(r"\d", "", text))
        (day, year), month = parts, next((str(n + 1) for n, m in enumerate(_MONTHS) if re.match(m, name)), "0")
    else:
        day, month, year = (parts[("ymd" if len(parts[0]) == 4 else order).index(field)] for field in "dmy")
    try:
        full_year = int(year) if len(year) == 4 else 1970 + (int(year) - 70) % 100
        found = date(full_year, int(month), int(day))
    except ValueError:
        return np.nan
    return float((found - date(1970, 1, 1)).days * DAY_S) if 1900 <= full_year <= 2250 else np.nan


def _clock_s(text: str | None) -> float:
    if not text:
        return 0.0
    fields = re.findall(r"\d\d?", text) if text.isdigit() else re.findall(r"\d+", text)
    hour, minute, second, fraction = (*fields, "0", "0", "0")[:4]
    half = re.search(rf"{_HALF}$", text.lower())
    hours = int(hour) % 12 + 12 * ("p" in half[0]) if half else int(hour)
    seconds = round(3600 * hours + 60 * int(minute) + float(f"{second}.{fraction}"))
    return float(seconds) if seconds <= DAY_S and max(int(minute), int(second)) < 60 else np.nan


def _epoch_s(cell: str) -> float:
    digits = cell.partition(".")[0]
    return float(round(int(digits) / 1000 ** ((len(digits) - 9) // 3)))
