"""The day-ahead prices, and what can be known of them at a given moment."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.time.timeline import Timeline
from .calendar import Day


@dataclass(frozen=True)
class SpotPrices:
    """Money per kWh on a timeline that begins `history` steps before the run. NaN where the history is missing."""

    timeline: Timeline
    per_kwh: Floats
    history: int
    foreseen: bool
    """With perfect foresight, every price is known from the start."""

    def real(self, day: Day) -> Floats:
        return self.per_kwh[self._steps(day)]

    def known(self, day: Day, now: int) -> Floats:
        """Over the day's horizon. A price that is not yet published is taken to repeat that of the day before."""
        steps = self._steps(day)
        if not self.foreseen:
            published = steps[0] + day.published_until(now)
            while (unknown := steps >= published).any():
                steps[unknown] = self.timeline.days_earlier(steps[unknown], 1)
        return self.per_kwh[steps]

    def past_steps(self, day: Day, days_back: range) -> Ints:
        """A row for each earlier stretch like the day's horizon, by the clock, that was public before its bid."""
        steps = self._steps(day)
        shifted = (self.timeline.days_earlier(steps, days) for days in days_back)
        return np.array([s for s in shifted if s.min() >= 0 and s.max() < steps[0]], np.intp).reshape(-1, len(steps))

    def _steps(self, day: Day) -> Ints:
        return self.history + day.first + np.arange(day.horizon.steps)
