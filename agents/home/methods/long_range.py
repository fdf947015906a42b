"""What a home expects of the months ahead."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np

from ....core.arrays import Floats
from ....core.time.timeline import Timeline
from ....market.tariffs.retail import Tariff
from ..control.base import PlanningProblem
from ..horizon import Conditions, Horizon
from ..house import House, States


@dataclass(frozen=True)
class LongRangeForecast:
    """From a midnight on. A yearly target needs it by the hour."""

    house: House
    timeline: Timeline
    conditions: Conditions
    spot_per_kwh: Floats
    revise: Callable[[int], Floats] | None = None
    """Load less PV as forecast so many days after the start, if that forecast changes."""

    def problem(self, first: int, steps: int, earlier: States, tariff: Tariff) -> PlanningProblem:
        """With all switches planned as shares of the time."""
        horizon = Horizon(self.timeline.window(first, steps), first, self.conditions[first : first + steps])
        states = self.house.enter(horizon, earlier)
        rates = tariff.rates(self.spot_per_kwh[first : first + steps], horizon.timeline)
        return PlanningProblem(horizon, states, rates, np.zeros(0), np.zeros(steps), whole_until=0)

    def net_load_kw(self, days_on: int = 0) -> Floats:
        return self.revise(days_on) if self.revise else self.conditions.load_kw - self.conditions.pv_kw


LongRangeForecaster = Callable[[date, int], LongRangeForecast]
"""From the start of this day, for so many days."""


def no_long_range_forecast(first: date, days: int) -> LongRangeForecast:
    raise LookupError("this home has no forecast of the months ahead")
