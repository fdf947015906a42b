"""What homes expect of the months ahead. Nothing in it is the run's own future."""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from ...agents.home.equipment import HomeEquipment
from ...agents.home.house import House
from ...agents.home.methods.long_range import LongRangeForecast
from ...core.arrays import Floats
from ...core.random_streams import stream
from ...core.time.local_days import LocalDays
from ...core.time.timeline import Timeline, midnight
from ...market.spot import SpotPrices
from ..inputs.population.conditions import conditions
from ..inputs.population.demand import Demand
from ..inputs.population.homes import HomeSpec
from ..inputs.series.weather import Weather, usual_weather


class _Stretch(NamedTuple):
    days: LocalDays
    demand: Demand
    weather: Weather
    spot_per_kwh: Floats


@dataclass(frozen=True)
class Climatology:
    """The usual weather, routines drawn from another seed, and each hour's mean price so far."""

    prices: SpotPrices
    place: Any
    seed: int
    fallback_price_per_kwh: float
    region: str | None = None
    """Whose public holidays count."""
    _stretches: dict[tuple[date, int], _Stretch] = field(default_factory=dict)

    def long_range(self, spec: HomeSpec, first: date, count: int) -> LongRangeForecast:
        if (first, count) not in self._stretches:
            self._stretches[first, count] = self._stretch(first, count)
        days, demand, weather, spot_per_kwh = self._stretches[first, count]
        drawn, load, hot_water = conditions(spec, demand, weather)
        expected = replace(drawn, load_kw=load.mean_kw, hot_water_kw=hot_water.mean_kw)
        as_planned = replace(spec.owner, has=spec.owner.has - {"fine_plant"}, days=days)
        return LongRangeForecast(
            House(HomeEquipment.draw(as_planned), days.timeline), days.timeline, expected, spot_per_kwh
        )

    def _stretch(self, first: date, count: int) -> _Stretch:
        prices, timezone = self.prices, self.prices.timeline.timezone
        start, end = (midnight(day, timezone) for day in (first, first + timedelta(count)))
        timeline = Timeline(start, 60, round((end - start) / timedelta(hours=1)), timezone)
        days = LocalDays(timeline, int(stream(self.seed, "prospect").integers(2**31)), self.region)
        past = prices.per_kwh[: round(prices.timeline.position(start))][-prices.history :]
        hour = np.asarray(prices.timeline.local.hour)[: round(prices.timeline.position(start))][-prices.history :]
        known = np.isfinite(past)
        counts, sums = (np.bincount(hour[known], weights, 24) for weights in (None, past[known]))
        by_hour = np.where(counts > 0, sums / np.maximum(counts, 1), self.fallback_price_per_kwh)
        return _Stretch(days, Demand(days), usual_weather(timeline, self.place), by_hour[timeline.local.hour])
