"""Where a stay or an appliance's window lies on a timeline, if it is given by clock times or by dates."""

from datetime import date, datetime, time, timedelta

from ....core.errors import InputError
from ....core.time.local_days import SLOT_MINUTES
from ....core.time.timeline import Timeline

_AT_THE_START = -1e-9


def period(begin: datetime | time, end: datetime | time, timeline: Timeline) -> tuple[float, float]:
    """Place a period, in steps. A clock time ends at its first occurrence after the begin.

    It begins at its first occurrence from the start on. If that is past the timeline's end, or past its own end, the
    one that is open at the start is meant.
    """
    first = _position(begin, timeline, after=_AT_THE_START)
    last = _position(end, timeline, after=first)
    if (earlier := _open_at_the_start(begin, end, timeline)) and (first >= timeline.steps or last <= first):
        return earlier
    if last <= max(first, 0):
        raise InputError(f"the period from {begin} to {end} must end after it begins, and after the start")
    return first, last


def passes_over_an_open_one(begin: datetime | time, end: datetime | time, timeline: Timeline) -> bool:
    """Whether a period is taken as its next occurrence, though an earlier one is open at the start."""
    return _open_at_the_start(begin, end, timeline) not in (None, period(begin, end, timeline))


def _open_at_the_start(begin: datetime | time, end: datetime | time, timeline: Timeline) -> tuple[float, float] | None:
    if isinstance(begin, datetime):
        return None
    day = timeline.clock(0).date()
    positions = [timeline.position(datetime.combine(day - timedelta(days), begin)) for days in (0, 1, 2)]
    first = next(position for position in positions if position <= _AT_THE_START)
    if _position(begin, timeline, after=_AT_THE_START) == 0:
        return None
    last = _position(end, timeline, after=first)
    return (first, last) if last > 0 else None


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


def clock_at(day: date, hours: float) -> datetime:
    """Return the local time so many hours after a day's midnight, rounded to the shortest step."""
    return datetime.combine(day, time()) + timedelta(minutes=SLOT_MINUTES * round(hours * 60 / SLOT_MINUTES))
