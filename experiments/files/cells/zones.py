"""The time zones of files, and the conversion of wall-clock times to instants in UTC.

`dates` parses a stamp into seconds on the file's own clock. `layouts/timing.py` then finds the zone and calls
`instants`, which handles the hour that summer time skips in spring and the one that it repeats in autumn.
"""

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
_ZONES_BY_ABBREVIATION = {
    r"cet|cest|mez|mesz": "Europe/Berlin",
    r"eet|eest": "Europe/Helsinki",
    r"wet|bst": "Europe/London",
}


def _validate_zone(name: str) -> str:
    """Check the zone that a user gave for a file, and write a fixed offset in its standard form."""
    if not (fixed := _FIXED.fullmatch(name)):
        return known_zone(name)
    seconds = offset_s(fixed[1] or "utc")
    if abs(seconds) > 14 * 3600:  # No zone on Earth is further from UTC.
        raise ValueError(f"'{name}' is more than 14 hours from UTC")
    return fixed_zone(seconds)


FileZone = Annotated[str, AfterValidator(_validate_zone)]
"""The type of a key for a file's zone: a name like Europe/Berlin, or an offset like UTC+1 without summer time."""


def fixed_zone(seconds: float) -> str:
    """Name the zone that is always so many seconds ahead of UTC, as in UTC+01:00."""
    return str(timezone(timedelta(seconds=seconds)))


def zone_of(name: str) -> tzinfo:
    """Return the `tzinfo` for a name like Europe/Berlin or an offset like UTC+1."""
    fixed = _FIXED.fullmatch(name)
    return timezone(timedelta(seconds=offset_s(fixed[1] or "utc"))) if fixed else ZoneInfo(name)


def stated_zone(text: str) -> str | None:
    """Find a zone that a header names beyond doubt: a name like Europe/Berlin, an offset like UTC+1, or plain UTC."""
    if named := re.search(r"\b[A-Za-z]{4,}/[A-Za-z_/]{4,}", text):
        for name in available_timezones():
            if name.lower() == named[0].lower():
                return name
    shifted = re.search(rf"(?:utc|gmt)\s*({OFFSET})", text.lower())
    if shifted and abs(offset_s(shifted[1])) <= 14 * 3600:
        return fixed_zone(offset_s(shifted[1]))
    return "UTC" if re.search(r"utc\b|\butc|\bgmt\b", words(text)) and not likely_zone(text) else None


def likely_zone(text: str) -> str | None:
    """Guess a zone from an abbreviation in a header. A header's CET nearly always includes summer time."""
    return next(
        (zone for pattern, zone in _ZONES_BY_ABBREVIATION.items() if re.search(rf"\b({pattern})\b", words(text))), None
    )


def instants(wall_s: Floats, zone: str) -> tuple[Floats, Floats]:
    """Return the first and the last instant, in Unix seconds, at which a zone's clock shows each time in `wall_s`.

    The two differ only in the hour that autumn repeats. Both are NaN in the hour that spring skips.
    """
    days, day_index = np.unique(wall_s // DAY_S * DAY_S, return_inverse=True)
    # Where the offset from UTC is the same at noon before and after a day, one subtraction serves the whole day.
    noon_before_s, noon_after_s = days - DAY_S / 2, days + 1.5 * DAY_S
    offset_before_s = noon_before_s - _localized(noon_before_s, zone)[0]
    offset_after_s = noon_after_s - _localized(noon_after_s, zone)[0]
    first_s = wall_s - offset_before_s[day_index]
    changing = (offset_before_s != offset_after_s)[day_index]
    last_s = first_s.copy()
    first_s[changing], last_s[changing] = _localized(wall_s[changing], zone)
    return first_s, last_s


def _localized(wall_s: Floats, zone: str) -> tuple[Floats, Floats]:
    """Return the first and last instants as `instants` does, but through pandas for every time, which is slow."""
    times = pd.DatetimeIndex(pd.to_datetime(wall_s, unit="s"))
    as_summer_s, as_winter_s = (
        seconds_of(times.tz_localize(zone_of(zone), ambiguous=np.full(len(times), summer), nonexistent="NaT"))
        for summer in (True, False)
    )
    return np.minimum(as_summer_s, as_winter_s), np.maximum(as_summer_s, as_winter_s)


def seconds_of(times: pd.DatetimeIndex) -> Floats:
    """Convert times to seconds since 1970: in UTC if they have a zone, and else on their own clock."""
    epoch = pd.Timestamp(0, tz="UTC" if times.tz else None)
    return np.asarray((times - epoch).total_seconds())


def iso(seconds: float) -> str:
    """Write Unix seconds as ISO 8601 in UTC, as in 2023-01-16T18:00:00Z."""
    return f"{pd.Timestamp(seconds, unit='s'):%Y-%m-%dT%H:%M:%SZ}"
