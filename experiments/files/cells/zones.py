"""From the time on a clock to the instant, across the hour that spring skips and the one that autumn repeats."""

import re
from datetime import timedelta, timezone, tzinfo
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
from pydantic import AfterValidator

from ....core.arrays import Floats
from ....core.time.timeline import known_zone
from .dates import DAY_S, OFFSET, offset_s
from .words import words

_FIXED = re.compile(rf"(?:utc|gmt)?\s*({OFFSET})|utc|gmt", re.IGNORECASE)
_CLOCKS = {
    r"cet|cest|mez|mesz": "Europe/Berlin",
    r"eet|eest": "Europe/Helsinki",
    r"wet|bst": "Europe/London",
}


def _file_zone(name: str) -> str:
    if not (fixed := _FIXED.fullmatch(name)):
        return known_zone(name)
    if abs(seconds := offset_s(fixed[1] or "utc")) > 14 * 3600:
        raise ValueError(f"'{name}' is more than 14 hours from UTC")
    return fixed_zone(seconds)


FileZone = Annotated[str, AfterValidator(_file_zone)]
"""A name like Europe/Berlin, or an offset like UTC+1 for a clock that never changes."""


def fixed_zone(seconds: float) -> str:
    return str(timezone(timedelta(seconds=seconds)))


def zone_of(name: str) -> tzinfo:
    fixed = _FIXED.fullmatch(name)
    return timezone(timedelta(seconds=offset_s(fixed[1] or "utc"))) if fixed else ZoneInfo(name)


def stated_zone(text: str) -> str | None:
    """One that a header names beyond doubt."""
    if (named := re.search(r"\b[A-Za-z]{4,}/[A-Za-z_/]{4,}", text)) and (
        known := [name for name in available_timezones() if name.lower() == named[0].lower()]
    ):
        return known[0]
    if (shifted := re.search(rf"(?:utc|gmt)\s*({OFFSET})", text.lower())) and abs(offset_s(shifted[1])) <= 14 * 3600:
        return fixed_zone(offset_s(shifted[1]))
    return "UTC" if re.search(r"utc\b|\butc|\bgmt\b", words(text)) and not likely_zone(text) else None


def likely_zone(text: str) -> str | None:
    """A header's CET nearly always includes summer time."""
    return next((zone for mark, zone in _CLOCKS.items() if re.search(rf"\b({mark})\b", words(text))), None)


def instants(wall_s: Floats, zone: str) -> tuple[Floats, Floats]:
    """The first and the last instant at which the clock shows each time. NaN for a time that it skips."""
    days, day = np.unique(wall_s // DAY_S * DAY_S, return_inverse=True)
    before_s, after_s = (edge_s - _localized(edge_s, zone)[0] for edge_s in (days - DAY_S / 2, days + 1.5 * DAY_S))
    first_s, changing = wall_s - before_s[day], (before_s != after_s)[day]  # Only these are worth the slow way.
    last_s = first_s.copy()
    first_s[changing], last_s[changing] = _localized(wall_s[changing], zone)
    return first_s, last_s


def _localized(wall_s: Floats, zone: str) -> tuple[Floats, Floats]:
    times = pd.DatetimeIndex(pd.to_datetime(wall_s, unit="s"))
    one, other = (
        seconds_of(times.tz_localize(zone_of(zone), ambiguous=np.full(len(times), summer), nonexistent="NaT"))
        for summer in (True, False)
    )
    return np.minimum(one, other), np.maximum(one, other)


def seconds_of(times: pd.DatetimeIndex) -> Floats:
    return np.asarray((times - pd.Timestamp(0, tz=times.tz and "UTC")).total_seconds())


def iso(seconds: float) -> str:
    return f"{pd.Timestamp(seconds, unit='s'):%Y-%m-%dT%H:%M:%SZ}"
