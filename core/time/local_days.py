"""Random draws that belong to calendar days, so that a day is the same however long the run is.

The synthetic inputs, such as demand and prices, are drawn through `LocalDays`. Each date has its own random stream.
Values are drawn by *slot*, five minutes of the local clock, and then averaged onto the run's steps.
"""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

from ..arrays import Floats, Ints
from ..random_streams import correlated, stream
from .holidays import holidays_among, is_day_off
from .timeline import Timeline

SLOT_MINUTES = 5
"""The length of a slot. It is the shortest step allowed, so that a home draws the same at every step length."""
SLOTS_PER_DAY = 1440 // SLOT_MINUTES


class LocalDays:
    """The local days that a timeline touches, and the lead-in day before them, each in 288 slots by the wall clock."""

    def __init__(self, timeline: Timeline, seed: int, region: str | None = None) -> None:
        """Lay out the days of `timeline`. The public holidays of `region` count as days off."""
        self.timeline = timeline
        self.region = region
        self._seed = seed
        first = timeline.clock(0).date() - timedelta(days=1)
        last = timeline.local[-1].date()
        self.dates = [first + timedelta(days=n) for n in range((last - first).days + 1)]
        self.holidays = holidays_among(self.dates, region)
        minutes = (timeline.local.to_numpy() - np.datetime64(first)) // np.timedelta64(1, "m")
        self._slots: Ints = (minutes // SLOT_MINUTES)[:, None] + np.arange(timeline.step_minutes // SLOT_MINUTES)
        """The slots that each step covers, counted from the first midnight, with a row for each step."""

    def is_day_off(self, day: date) -> bool:
        """Return whether `day` is on a weekend or a public holiday."""
        return is_day_off(day, self.region)

    def stream(self, day: date, *labels: object) -> np.random.Generator:
        """Return the random generator of any date, for the purpose that `labels` name."""
        return stream(self._seed, *labels, day)

    def streams(self, *labels: object) -> Iterator[tuple[date, np.random.Generator]]:
        """Yield each date with its own random generator, for the purpose that `labels` name."""
        return ((day, self.stream(day, *labels)) for day in self.dates)

    def noise(self, per_day: int, persistence: float, *labels: object) -> Floats:
        """Draw a first-order autoregressive series of unit variance, `per_day` values a day, and return it by slot.

        `persistence` is the correlation of one value with the next, and `labels` name the random stream.
        """
        white = np.concatenate([rng.standard_normal(per_day) for _, rng in self.streams(*labels)])
        return np.repeat(correlated(white, persistence), SLOTS_PER_DAY // per_day)

    def on_steps(self, by_slot: Floats) -> Floats:
        """Average values by slot, over all of `dates`, onto the timeline's steps.

        Where the clocks change, the skipped spring hour is left out, and the repeated autumn hour comes twice.
        """
        return np.asarray(by_slot.take(self._slots, mode="clip").mean(axis=1))
