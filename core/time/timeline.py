"""Equal steps in UTC, and the local clock that people, tariffs and markets live by."""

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
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        zones = sorted(available_timezones())
        cure = suggest(name, zones)
        raise ValueError(
            f"unknown time zone '{name}'; {cure if cure.endswith('?') else 'use a name like Europe/Berlin'}"
        ) from None
    return name


ZoneName = Annotated[str, AfterValidator(known_zone)]
StepMinutes = Annotated[Literal[5, 10, 15, 20, 30, 60], BeforeValidator(lambda n: int(n) if str(n).isdigit() else n)]


def to_utc(moment: datetime, timezone: str) -> datetime:
    """A local time in UTC. A repeated time is its first occurrence; a skipped one moves an hour on."""
    return (moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(timezone))).astimezone(UTC)


def midnight(day: date, timezone: str) -> datetime:
    """When a local calendar day begins, in UTC."""
    return to_utc(datetime.combine(day, time()), timezone)


@dataclass(frozen=True)
class Timeline:
    """`steps` intervals of `step_minutes` from `start`, which is in UTC."""

    start: datetime
    step_minutes: int
    steps: int
    timezone: str

    @property
    def hours(self) -> float:
        """The length of a step."""
        return self.step_minutes / 60

    @cached_property
    def utc(self) -> pd.DatetimeIndex:
        """The start of every step."""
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
        """When a step begins, in UTC."""
        return self.start + timedelta(minutes=step * self.step_minutes)

    def clock(self, step: float) -> datetime:
        """When a step begins, on the wall clock."""
        return self.time(step).astimezone(ZoneInfo(self.timezone)).replace(tzinfo=None)

    def position(self, moment: datetime) -> float:
        """How many steps after the start a moment lies. One without a zone is local."""
        return (to_utc(moment, self.timezone) - self.start) / timedelta(minutes=self.step_minutes)

    def window(self, first: int, steps: int) -> "Timeline":
        """The same grid of steps from `first`, which may be negative."""
        return replace(self, start=self.time(first), steps=steps)

    def days_earlier(self, steps: Ints, days: int) -> Ints:
        """The steps with the same clock time `days` earlier; negative where that is before the start."""
        guess = steps - days * 1440 // self.step_minutes
        offset = self._utc_offset_steps
        return np.asarray(guess + offset[steps] - offset[np.maximum(guess, 0)])

    @cached_property
    def _utc_offset_steps(self) -> Ints:
        offset = self.local - self.utc.tz_localize(None)
        return np.asarray(offset // pd.Timedelta(minutes=self.step_minutes), dtype=np.intp)


def interval_means(edges: Floats, values: Floats, new_edges: Floats) -> Floats:
    """Average a step function onto other intervals, keeping its integral. It is zero outside its edges."""
    return means_between(edges, values, new_edges[:-1], new_edges[1:])


def means_between(edges: Floats, values: Floats, starts: Floats, ends: Floats) -> Floats:
    integral = np.concatenate([[0.0], np.cumsum(values * np.diff(edges))])
    return np.asarray((np.interp(ends, edges, integral) - np.interp(starts, edges, integral)) / (ends - starts))
