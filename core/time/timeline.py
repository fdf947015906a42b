"""The `Timeline`: equal steps in UTC, and their place on the local clock that people, tariffs and markets live by.

Every time series of a run is an array over a timeline's steps. The functions at the end resample series onto them.
"""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator

from ..arrays import Floats, Ints
from ..parameters import suggest


def known_zone(name: str) -> str:
    """Return the name of a time zone if it is known, or raise a `ValueError` that suggests a close one."""
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        advice = suggest(name, sorted(available_timezones()))
        if not advice.endswith("?"):  # No name is close, and there are too many to list.
            advice = "use a name like Europe/Berlin"
        raise ValueError(f"unknown time zone '{name}'; {advice}") from None
    return name


ZoneName = Annotated[str, AfterValidator(known_zone)]
StepMinutes = Annotated[Literal[5, 10, 15, 20, 30, 60], BeforeValidator(lambda n: int(n) if str(n).isdigit() else n)]


def to_utc(moment: datetime, timezone: str) -> datetime:
    """Convert a moment to UTC. One without a zone is a local time in `timezone`.

    Where the clocks change, a repeated time is its first occurrence, and a skipped one moves an hour on.
    """
    return (moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(timezone))).astimezone(UTC)


def midnight(day: date, timezone: str) -> datetime:
    """Return the moment in UTC at which a local calendar day begins."""
    return to_utc(datetime.combine(day, time()), timezone)


@dataclass(frozen=True)
class Timeline:
    """A sequence of `steps` intervals of `step_minutes` each from `start`, which is in UTC, with a local time zone."""

    start: datetime
    step_minutes: int
    steps: int
    timezone: str

    @classmethod
    def of_days(cls, first: date, last: date, timezone: str) -> "Timeline":
        """Return the hours of the local days from `first` to `last`."""
        start = midnight(first, timezone)
        return cls(start, 60, round((midnight(last + timedelta(1), timezone) - start) / timedelta(hours=1)), timezone)

    @property
    def hours(self) -> float:
        """The length of a step in hours."""
        return self.step_minutes / 60

    @cached_property
    def utc(self) -> pd.DatetimeIndex:
        """The start of every step, in UTC."""
        return pd.date_range(self.start, periods=self.steps, freq=f"{self.step_minutes}min")

    @cached_property
    def local(self) -> pd.DatetimeIndex:
        """The start of every step as the wall clock shows it."""
        return self.utc.tz_convert(ZoneInfo(self.timezone)).tz_localize(None)

    @property
    def edges_s(self) -> Floats:
        """The boundaries of the steps, in seconds since 1970."""
        return self.start.timestamp() + 60.0 * self.step_minutes * np.arange(self.steps + 1)

    def time(self, step: float) -> datetime:
        """Return the moment in UTC at which a step begins."""
        return self.start + timedelta(minutes=step * self.step_minutes)

    def clock(self, step: float) -> datetime:
        """Return the local time, without a zone, at which a step begins."""
        return self.time(step).astimezone(ZoneInfo(self.timezone)).replace(tzinfo=None)

    def position(self, moment: datetime) -> float:
        """Return how many steps after the start a moment lies. A moment without a zone is local."""
        return (to_utc(moment, self.timezone) - self.start) / timedelta(minutes=self.step_minutes)

    def window(self, first: int, steps: int) -> "Timeline":
        """Return a timeline of `steps` steps that starts at this one's step `first`, which may be negative."""
        return replace(self, start=self.time(first), steps=steps)

    def days_earlier(self, steps: Ints, days: int) -> Ints:
        """Return the steps with the same local time `days` days earlier; negative where that is before the start."""
        guess = steps - days * 1440 // self.step_minutes
        # The guess goes back 24 hours a day. Where the clocks changed in between, the change of offset corrects it.
        offset = self._utc_offset_steps
        return np.asarray(guess + offset[steps] - offset[np.maximum(guess, 0)])

    @cached_property
    def _utc_offset_steps(self) -> Ints:
        """The lead of the local clock over UTC in each step, counted in steps."""
        offset = self.local - self.utc.tz_localize(None)
        return np.asarray(offset // pd.Timedelta(minutes=self.step_minutes), dtype=np.intp)


def interval_means(edges: Floats, values: Floats, new_edges: Floats) -> Floats:
    """Average a step function onto other intervals, keeping its integral. It is zero outside its edges."""
    return means_between(edges, values, new_edges[:-1], new_edges[1:])


def means_between(edges: Floats, values: Floats, starts: Floats, ends: Floats) -> Floats:
    """Return the mean of a step function over each interval from `starts` to `ends`.

    The function is `values[i]` between `edges[i]` and `edges[i + 1]`, and zero outside its edges.
    """
    # The integral is linear between the edges, so interpolating it is exact.
    integral = np.concatenate([[0.0], np.cumsum(values * np.diff(edges))])
    return np.asarray((np.interp(ends, edges, integral) - np.interp(starts, edges, integral)) / (ends - starts))
