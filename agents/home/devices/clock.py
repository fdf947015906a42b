"""Times as people write them for stays and appliance windows: a clock time, or a date and time."""

import re
from datetime import datetime, time, timedelta
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from ....core.arrays import Bools
from ....core.errors import InputError
from ....core.timeline import Timeline


def _parse(given: Any) -> datetime | time:
    if isinstance(given, datetime | time):
        return given
    if isinstance(given, int) and 60 <= given <= 1440:  # YAML 1.1 reads an unquoted 18:00 as 1080.
        given = f"{given // 60}:{given % 60:02}"
    try:
        if match := re.fullmatch(r"(\d{1,2}):(\d\d)(?::(\d\d))?", given.strip()):
            hour, minute, second = (int(part or 0) for part in match.groups())
            return time() if (hour, minute, second) == (24, 0, 0) else time(hour, minute, second)
        return datetime.fromisoformat(given.strip())
    except (AttributeError, ValueError):
        raise ValueError(f"should be a time like 18:00 or 2025-01-15 18:00, not {given!r}") from None


def _parse_clock(given: Any) -> time:
    if not isinstance(moment := _parse(given), time):
        raise ValueError(f"should be a time of day like 18:00, without a date, not {given!s}")
    return moment


Moment = Annotated[datetime | time, PlainValidator(_parse)]
ClockTime = Annotated[time, PlainValidator(_parse_clock), PlainSerializer(lambda t: t.isoformat(), str)]


def within(daily: tuple[time, time], timeline: Timeline) -> Bools:
    """Which steps overlap a stretch of every day, such as 22:00 to 07:00. Equal times mean the whole day."""
    begin, end = (60 * t.hour + t.minute for t in daily)
    since = (np.asarray(60 * timeline.local.hour + timeline.local.minute) - begin) % 1440
    return np.asarray((since < ((end - begin) % 1440 or 1440)) | (since + timeline.step_minutes > 1440))


def period(begin: datetime | time, end: datetime | time, timeline: Timeline) -> tuple[float, float]:
    """In steps. A clock time begins at its first occurrence from the start, and ends at the first after that."""
    first = _position(begin, timeline, after=-1e-9)
    last = _position(end, timeline, after=first)
    if last <= max(first, 0):
        raise InputError(f"the period from {begin} to {end} must end after it begins, and after the start")
    return first, last


def _position(moment: datetime | time, timeline: Timeline, after: float) -> float:
    if isinstance(moment, datetime):
        return timeline.position(moment)
    day = timeline.clock(after).date()
    candidates = (
        datetime.combine(day + timedelta(days=days), moment).replace(fold=fold) for days in (0, 1) for fold in (0, 1)
    )
    # In the skipped spring hour, fold 1 would be a time that the clock shows as an hour earlier.
    real = (c for c in candidates if not c.fold or timeline.clock(timeline.position(c)) == c)
    return next(position for c in real if (position := timeline.position(c)) > after)
