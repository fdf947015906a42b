"""The DSO's safety margin: the share of each limit that plans must leave free for forecast errors.

Unless it is stated, the DSO learns it from its own record. In each step in which the awarded plans came near a limit,
it notes by how much the real usage exceeded the planned one. The margin is a high quantile of those errors.
"""

import numpy as np

from ...core.arrays import Floats
from ...market.calendar import Day
from .settings import FIRST_MARGIN_PERCENT, MAX_MARGIN_PERCENT, DsoSettings

HISTORY_DAYS = 28
"""How many past days the margin is learned from."""
FEWEST_STEPS = 20
"""With fewer recorded errors than this, the margin is `FIRST_MARGIN_PERCENT`."""
NEAR_USAGE = 0.9
"""An error is recorded where the plans took up at least this share of what they were allowed."""


class Margin:
    """A `Margin` gives each day's margin. `is_certain` says that load and weather are known, so that none is needed."""

    def __init__(self, settings: DsoSettings, is_certain: bool) -> None:
        self._confidence = settings.margin_confidence
        self._stated_percent = 0.0 if is_certain and settings.margin_percent is None else settings.margin_percent
        self.errors: dict[int, Floats] = {}
        """The real less the planned usage in the recorded steps, by the ordinal number of their date."""

    @property
    def is_learned(self) -> bool:
        return self._stated_percent is None

    def percent(self, day: Day) -> float:
        """Return a day's margin. It binds the day's bids too, so it rests on the days that are over by gate closure."""
        if self._stated_percent is not None:
            return self._stated_percent
        last = day.date.toordinal() - 2
        known = [errors for date, errors in self.errors.items() if last - HISTORY_DAYS < date <= last]
        if sum(map(len, known)) < FEWEST_STEPS:
            return FIRST_MARGIN_PERCENT
        return float(np.clip(100 * np.quantile(np.concatenate(known), self._confidence), 0, MAX_MARGIN_PERCENT))

    def target(self, day: Day) -> float:
        """Return the share of each limit that a day's plans may use."""
        return 1 - self.percent(day) / 100

    def record(self, day: Day, planned: Floats, real: Floats) -> None:
        """Note a day's errors, from the planned and the real usage of the most used limit in each step."""
        is_near = (planned >= NEAR_USAGE * self.target(day)) & (planned <= 1) & np.isfinite(real)
        today = day.date.toordinal()
        self.errors = {date: errors for date, errors in self.errors.items() if date > today - HISTORY_DAYS - 2}
        self.errors[today] = (real - planned)[is_near]
