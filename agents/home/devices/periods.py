"""Where an EV's stay or an appliance's window lies on a timeline, whether it is given by clock times or by dates.

A period here is such a stretch of time, and not a time step of the MILP. Positions are in steps from the timeline's
start. They may be fractional, and are negative before the start.
"""

from datetime import date, datetime, time, timedelta

from ....core.errors import InputError
from ....core.time.local_days import SLOT_MINUTES
from ....core.time.timeline import Timeline

_AT_THE_START = -1e-9
"""A position just before step 0, so that a search for times after it finds one exactly at the start too."""


def period(begin: datetime | time, end: datetime | time, timeline: Timeline) -> tuple[float, float]:
    """Return the positions at which a period begins and ends, or raise an `InputError` if it is empty or past.

    A clock time as `begin` means its first occurrence from the timeline's start on, and as `end` its first occurrence
    after the begin. If that begin is past the timeline's end, or past the period's own end, the occurrence that is
    already under way at the start is meant.
    """
    first = _position(begin, timeline, after=_AT_THE_START)
    last = _position(end, timeline, after=first)
    earlier = _open_at_the_start(begin, end, timeline)
    if earlier and (first >= timeline.steps or last <= first):
        return earlier
    if last <= max(first, 0):
        raise InputError(f"the period from {begin} to {end} must end after it begins, and after the start")
    return first, last


def skips_current_occurrence(begin: datetime | time, end: datetime | time, timeline: Timeline) -> bool:
    """Return whether `period` picks the next occurrence, although an earlier one is under way at the start."""
    return _open_at_the_start(begin, end, timeline) not in (None, period(begin, end, timeline))


def _open_at_the_start(begin: datetime | time, end: datetime | time, timeline: Timeline) -> tuple[float, float] | None:
    """Return the occurrence of a period that began before the timeline's start and is still under way, if any."""
    if isinstance(begin, datetime):
        return None
    day = timeline.clock(0).date()
    # `first` is the latest occurrence of `begin` before the start. If another falls on the start itself, that one
    # counts, and none is under way.
    positions = [timeline.position(datetime.combine(day - timedelta(days), begin)) for days in (0, 1, 2)]
    first = next(position for position in positions if position <= _AT_THE_START)
    if _position(begin, timeline, after=_AT_THE_START) == 0:
        return None
    last = _position(end, timeline, after=first)
    return (first, last) if last > 0 else None


def _position(moment: datetime | time, timeline: Timeline, after: float) -> float:
    """Return the position of a date and time, or of a clock time's first occurrence after the position `after`."""
    if isinstance(moment, datetime):
        return timeline.position(moment)
    day = timeline.clock(after).date()
    # Try that day and the next. `fold` 1 is the second pass through the hour that the autumn clock change repeats.
    candidates = (
        datetime.combine(day + timedelta(days=days), moment).replace(fold=fold) for days in (0, 1) for fold in (0, 1)
    )
    # In the skipped spring hour, fold 1 would be a time that the clock shows as an hour earlier.
    real = (local for local in candidates if not local.fold or timeline.clock(timeline.position(local)) == local)
    return next(position for position in map(timeline.position, real) if position > after)


def clock_at(day: date, hours: float) -> datetime:
    """Return the local time so many hours after a day's midnight, rounded to the shortest step."""
    return datetime.combine(day, time()) + timedelta(minutes=SLOT_MINUTES * round(hours * 60 / SLOT_MINUTES))
