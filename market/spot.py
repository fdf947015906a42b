"""The day-ahead (spot) prices of a run, and what can be known of them at a given moment.

Settlement uses the real prices. Plans use those that are published, and an aggregator's bid those of past days.
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.time.timeline import Timeline
from .calendar import Day


@dataclass(frozen=True)
class SpotPrices:
    """A series of prices per kWh, on a timeline that begins `history` steps before the run.

    A price is NaN where the history is missing. Other series on that timeline, such as the imbalance premium, use this
    class too.
    """

    timeline: Timeline
    per_kwh: Floats
    history: int
    foreseen: bool
    """Whether there is perfect foresight, so that every price is known from the start."""

    def real(self, day: Day) -> Floats:
        """Return the real prices over the day's horizon."""
        return self.per_kwh[self._steps(day)]

    def known(self, day: Day, now: int) -> Floats:
        """Return the prices over the day's horizon, as they are known in step `now` of the day.

        A price that is not yet published is taken to repeat that of the day before.
        """
        steps = self._steps(day)
        if not self.foreseen:
            published = steps[0] + day.published_until(now)
            while (unknown := steps >= published).any():
                steps[unknown] = self.timeline.days_earlier(steps[unknown], 1)
        return self.per_kwh[steps]

    def past_steps(self, day: Day, days_back: range) -> Ints:
        """Return indices into `per_kwh` for the day's horizon moved back by each of `days_back`, a row for each.

        The steps keep their clock times. A row is left out unless it lies within the timeline and ends before the day,
        so that its prices were public at the day's bid.
        """
        steps = self._steps(day)
        shifted = (self.timeline.days_earlier(steps, days) for days in days_back)
        return np.array([s for s in shifted if s.min() >= 0 and s.max() < steps[0]], np.intp).reshape(-1, len(steps))

    def _steps(self, day: Day) -> Ints:
        """Return the indices into `per_kwh` of the day's horizon."""
        return self.history + day.first + np.arange(day.horizon.steps)
