"""The long-range forecasts by which homes with a monthly or yearly target look months ahead.

Such a forecast must not reveal the run's own future. So it is made of the usual weather, the home's mean demand, its
routines (such as an EV's stays) drawn from another seed, and the mean past price at each hour of the day.
`households.py` gives `Climatology.long_range` to each home whose EMS needs it.
"""

from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from ...agents.home.equipment import HomeEquipment
from ...agents.home.house import House
from ...agents.home.methods.long_range import LongRangeForecast
from ...core.arrays import Floats
from ...core.random_streams import stream
from ...core.time.local_days import LocalDays
from ...core.time.timeline import Timeline
from ...market.spot import SpotPrices
from ..inputs.population.conditions import conditions
from ..inputs.population.demand import Demand
from ..inputs.population.homes import HomeSpec
from ..inputs.series.daily_temperatures import usual_outside_c
from ..inputs.series.weather import Weather, usual_weather


class _SharedInputs(NamedTuple):
    """The hourly inputs over a span of days, which the long-range forecasts of all homes share."""

    days: LocalDays
    demand: Demand
    weather: Weather
    spot_per_kwh: Floats


@dataclass(frozen=True)
class Climatology:
    """A `Climatology` makes long-range forecasts from the usual weather and each hour's mean price so far."""

    prices: SpotPrices
    """The run's spot prices, of which only those before a forecast's first day are used."""
    place: Any
    """The latitude and longitude for which the usual weather is made."""
    seed: int
    fallback_price_per_kwh: float
    """The price expected in an hour of the day for which no past price is known."""
    region: str | None = None
    """The region whose public holidays count."""
    _cache: dict[tuple[date, int], _SharedInputs] = field(default_factory=dict)
    """A cache of the shared inputs, by first day and number of days."""

    def long_range(self, spec: HomeSpec, first: date, count: int) -> LongRangeForecast:
        """Return a home's hourly forecast for `count` days from the midnight at which the day `first` begins.

        Its devices are modelled as the EMS plans them, without the finer plant model.
        """
        if (first, count) not in self._cache:
            self._cache[first, count] = self._shared_inputs(first, count)
        days, demand, weather, spot_per_kwh = self._cache[first, count]
        drawn, load_habit, hot_water_habit = conditions(spec, demand, weather)
        expected = replace(drawn, load_kw=load_habit.mean_kw, hot_water_kw=hot_water_habit.mean_kw)
        # `owner.has` names the home's devices and options, and `days` carries the other seed for its routines.
        as_planned = replace(spec.owner, has=spec.owner.has - {"fine_plant"}, days=days, outside_c=usual_outside_c)
        as_planned = replace(as_planned, logged_driver=None)  # A replayed log would be the run's own future.
        house = House(HomeEquipment.draw(as_planned), days.timeline)
        return LongRangeForecast(house, days.timeline, expected, spot_per_kwh)

    def _shared_inputs(self, first: date, count: int) -> _SharedInputs:
        """Build the days, demand profiles, usual weather and expected prices for `count` days from `first`."""
        timeline = Timeline.of_days(first, first + timedelta(count - 1), self.prices.timeline.timezone)
        # "prospect" is only the label of the random stream.
        other_seed = int(stream(self.seed, "prospect").integers(2**31))
        days = LocalDays(timeline, other_seed, self.region)
        spot_per_kwh = self._mean_price_by_hour(before=timeline.start)[timeline.local.hour]
        return _SharedInputs(days, Demand(days), usual_weather(timeline, self.place), spot_per_kwh)

    def _mean_price_by_hour(self, before: datetime) -> Floats:
        """Return the mean price in each of the 24 local hours, over the last `prices.history` steps before a moment.

        `prices.history` is the number of steps by which the price series begins before the run.
        """
        prices = self.prices
        stop = round(prices.timeline.position(before))
        past_per_kwh = prices.per_kwh[:stop][-prices.history :]
        hour = np.asarray(prices.timeline.local.hour)[:stop][-prices.history :]
        known = np.isfinite(past_per_kwh)
        # `bincount` counts the known prices in each hour of the day, and with `weights` sums them.
        counts = np.bincount(hour[known], minlength=24)
        sums = np.bincount(hour[known], weights=past_per_kwh[known], minlength=24)
        return np.where(counts > 0, sums / np.maximum(counts, 1), self.fallback_price_per_kwh)
