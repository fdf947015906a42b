"""Trading days, and when the day-ahead market closes and publishes."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property

from ..core.errors import InputError
from ..core.time.timeline import Timeline, midnight

GATE_CLOSURE = time(12)
PUBLICATION = time(13)


@dataclass(frozen=True)
class Day:
    """A local calendar day. Its plans look on past midnight, to the end of `horizon`."""

    date: date
    first: int
    """The step of the run at which it begins."""
    steps: int
    horizon: Timeline

    @cached_property
    def timeline(self) -> Timeline:
        return self.horizon.window(0, self.steps)

    @cached_property
    def gate_closure(self) -> int:
        """The step of this day in which the bids for the next are due."""
        return self.step_at(GATE_CLOSURE)

    @property
    def window(self) -> slice:
        """The horizon's place in the run."""
        return slice(self.first, self.first + self.horizon.steps)

    @cached_property
    def publication(self) -> int:
        """The step of this day in which the prices for the next come out."""
        return self.step_at(PUBLICATION)

    def published_until(self, now: int) -> int:
        """The first step whose price is not yet public. A negative `now` is on the day before."""
        published = sum(now >= self.step_at(PUBLICATION, days_later) for days_later in (-1, 0))
        return self.step_at(time(), days_later=published)

    def step_at(self, clock: time, days_later: int = 0) -> int:
        """Counted from the start of this day."""
        return round(self.horizon.position(datetime.combine(self.date + timedelta(days=days_later), clock)))


def trading_days(start: date, days: int, step_minutes: int, timezone: str, horizon_hours: int) -> list[Day]:
    horizon_steps = horizon_hours * 60 // step_minutes
    run = Timeline(midnight(start, timezone), step_minutes, 0, timezone)
    dates = [start + timedelta(days=number) for number in range(days + 1)]
    edges = [run.position(midnight(day, timezone)) for day in dates]
    if any(edge % 1 for edge in edges):
        raise InputError(f"step_minutes: a clock change in {timezone} is not a whole number of steps; try 15")
    return [
        Day(day, int(first), int(end - first), run.window(int(first), horizon_steps))
        for day, first, end in zip(dates, edges, edges[1:], strict=False)
    ]
