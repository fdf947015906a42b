"""Random draws that belong to calendar days, so that a day is the same however long the run is."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

from ..arrays import Floats, Ints
from ..random_streams import correlated, stream
from .holidays import holidays_among
from .timeline import Timeline

SLOT_MINUTES = 5
"""Draws are made on the shortest step, so that a home is the same home at every step length."""
SLOTS_PER_DAY = 1440 // SLOT_MINUTES


class LocalDays:
    """The local days that a timeline touches, after one of lead-in, each in 288 slots by the wall clock."""

    def __init__(self, timeline: Timeline, seed: int, region: str | None = None) -> None:
        """`region` is that whose public holidays count."""
        self.timeline, self._seed, self.region = timeline, seed, region
        first = timeline.clock(0).date() - timedelta(days=1)
        self.dates = [first + timedelta(days=n) for n in range((timeline.local[-1].date() - first).days + 1)]
        self.holidays = holidays_among([*self.dates, self.dates[-1] + timedelta(days=1)], region)
        minutes = (timeline.local.to_numpy() - np.datetime64(first)) // np.timedelta64(1, "m")
        self._slots: Ints = (minutes // SLOT_MINUTES)[:, None] + np.arange(timeline.step_minutes // SLOT_MINUTES)

    def is_day_off(self, day: date) -> bool:
        """Whether one of its days, or the day after them, is a weekend day or a public holiday."""
        return day.weekday() >= 5 or day in self.holidays

    def streams(self, *labels: object) -> Iterator[tuple[date, np.random.Generator]]:
        return ((day, stream(self._seed, *labels, day)) for day in self.dates)

    def noise(self, per_day: int, persistence: float, *labels: object) -> Floats:
        """An AR(1) series of unit variance with `per_day` values a day, given by slot."""
        white = np.concatenate([rng.standard_normal(per_day) for _, rng in self.streams(*labels)])
        return np.repeat(correlated(white, persistence), SLOTS_PER_DAY // per_day)

    def on_steps(self, by_slot: Floats) -> Floats:
        """The skipped spring hour is left out, and the repeated autumn hour comes twice."""
        return np.asarray(by_slot.take(self._slots, mode="clip").mean(axis=1))
