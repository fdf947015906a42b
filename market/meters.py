"""What the homes' meters showed on past days."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from .calendar import Day


@dataclass(frozen=True)
class MeteredDay:
    day: Day
    grid_kw: Floats
    """By home and step."""
    ordered: Bools
    """For each home, whether relief was ordered of its seller."""

    def on_clock_of(self, other: Day) -> Floats:
        """By home, and by the steps of another day."""
        return self.grid_kw[:, same_clock(self.day, other)]


def same_clock(day: Day, other: Day) -> Ints:
    """For each step of `other`, the step of `day` with that time on the clock; the next, if a change skipped it."""
    own, wanted = (np.asarray(60 * d.timeline.local.hour + d.timeline.local.minute) for d in (day, other))
    return np.minimum(np.searchsorted(np.maximum.accumulate(own), wanted), day.steps - 1)
