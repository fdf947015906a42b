"""The homes' meter readings of past days, which the DSO keeps for baselines and for network tariffs."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from .calendar import Day


@dataclass(frozen=True)
class MeteredDay:
    """A `MeteredDay` is what all homes' meters showed on one day."""

    day: Day
    grid_kw: Floats
    """The metered net load, by home and step."""
    ordered: Bools
    """For each home, whether the DSO had ordered relief of its seller on that day."""

    def on_clock_of(self, other: Day) -> Floats:
        """Return the readings by home and by step of another day, matched by their time on the local clock."""
        return self.grid_kw[:, same_clock(self.day, other)]


def same_clock(day: Day, other: Day) -> Ints:
    """Return for each step of `other` the step of `day` that has the same time on the local clock.

    Where a clock change skipped that time, it is the next step.
    """
    never_falling = np.maximum.accumulate(_clock_minutes(day))  # The clock goes back in autumn.
    return np.minimum(np.searchsorted(never_falling, _clock_minutes(other)), day.steps - 1)


def _clock_minutes(day: Day) -> Ints:
    """Return the local clock time of each of the day's steps, in minutes from 0:00."""
    return np.asarray(60 * day.timeline.local.hour + day.timeline.local.minute)
