"""The mean outside temperature of each day, which sets how much energy the EVs use."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Self

import pandas as pd
from scipy.ndimage import uniform_filter1d

from ....core.arrays import Floats
from ....core.time.timeline import Timeline
from .weather import past_weather, reference_hours
from .weather_files import WeatherSource


def usual_outside_c(day: date) -> float:
    """Return the reference year's mean temperature over the 31 days around this day of the year."""
    return float(_usual_by_day()[(day.timetuple().tm_yday - 1) % 365])


@cache
def _usual_by_day() -> Floats:
    by_day: Floats = uniform_filter1d(reference_hours()[0].reshape(365, 24).mean(axis=1), 31, mode="wrap")
    return by_day


@dataclass(frozen=True, eq=False)
class DailyTemperatures:
    """`DailyTemperatures` give a day's mean in the scenario's weather, or the usual one where that has none."""

    known_c: Mapping[date, float]

    @classmethod
    def of(cls, source: WeatherSource, first: date, last: date, timezone: str) -> Self:
        """Read the local days from `first` to `last`. A day with a gap counts as unknown."""
        timeline = Timeline.of_days(first, last, timezone)
        by_day = pd.Series(past_weather(source, timeline).outside_c).groupby(timeline.local.date)
        return cls(by_day.mean()[by_day.count() == by_day.size()].to_dict())

    def __call__(self, day: date) -> float:
        return self.known_c[day] if day in self.known_c else usual_outside_c(day)
