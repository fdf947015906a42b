"""From the drawn residents to the homes that the agents run: their real conditions, forecasts and prospects."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache, partial

import numpy as np

from ..agents.home.forecast import Forecast, Habit, Outlook
from ..agents.home.horizon import Conditions
from ..agents.home.house import House
from ..agents.home.household import Household
from ..agents.home.methods.prospect import Prospect
from ..core.arrays import Floats
from ..core.streams import stream
from ..core.timeline import Timeline, midnight
from .inputs.daily import Days
from .inputs.demand import Demand
from .inputs.meters import learned_habit
from .inputs.population import Resident
from .inputs.weather import Weather, usual_weather
from .world import World

ROOM_ABOVE_MIN_K = 0.5
"""Where a home without a model of its building keeps its rooms."""


def households(world: World) -> list[Household]:
    scenario, almanac = world.scenario, cache(partial(_almanac, world))

    def household(resident: Resident, outlook: Outlook) -> Household:
        group, tariff = resident.group, scenario.tariff
        return Household(
            name=resident.name,
            house=House(resident.belongings, world.timeline, relays=group.controller == "hysteresis"),
            outlook=outlook,
            tariff=tariff.model_copy(update={"peak": group.peak or tariff.peak}),
            carbon=world.carbon,
            foresee=lambda first, count: almanac(first, count).prospect(resident),
            has_ems=group.controller == "ems",
            settings=group.ems,
            solver=scenario.solver,
            wiring=resident.wiring(scenario.grid.phases, tells_pv=scenario.grid.volt_var is not None),
            seed=scenario.seed,
            dso_acts=scenario.mechanism.acts,
        )

    seen = outlooks(
        world.residents, world.weather, scenario.forecast, scenario.seed, scenario.horizon_hours, world.steps
    )
    return list(map(household, world.residents, seen))


def outlooks(
    residents: Sequence[Resident],
    weather: Weather,
    forecast: Forecast,
    seed: int,
    horizon_hours: int = 24,
    run_steps: int = 0,
) -> Iterator[Outlook]:
    """Over the weather's timeline. Without `run_steps` that is the past, of which a meter may lack any part."""
    days = Days(weather.timeline, seed)
    demand, persistence = Demand(days), np.exp(-1 / forecast.correlation_hours)

    def noise(who: str) -> list[Floats]:
        return [days.noise(24, persistence, who, quantity) for quantity in ("temperature", "sun")]

    shared, correlation = noise("all"), forecast.weather_correlation
    for resident in residents:
        temperature_error, sun_error = (
            days.on_steps(np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own)
            for common, own in zip(shared, noise(resident.name), strict=True)
        )
        sizes = (resident.pv_kwp, resident.buyer.heating[0].loss_w_per_k / 1000)
        real, load, hot_water = _conditions(resident, demand, weather)
        if resident.meter:
            needed = range(run_steps) if run_steps else range(days.timeline.steps, days.timeline.steps)
            real = replace(real, load_kw=resident.meter.on(days.timeline, needed, []))
            load = _learned_or(load, learned_habit(resident.meter, days.timeline, horizon_hours))
        yield Outlook(forecast, weather.timeline.hours, real, load, hot_water, temperature_error, sun_error, *sizes)


def _learned_or(standard: Habit, learned: Habit) -> Habit:
    known = np.isfinite(learned.mean_kw)
    return Habit(np.where(known, learned.mean_kw, standard.mean_kw), np.where(known, learned.sd_kw, standard.sd_kw))


def _conditions(resident: Resident, demand: Demand, weather: Weather) -> tuple[Conditions, Habit, Habit]:
    """And its habits of load and hot water."""
    load_kw, load = demand.load(resident.name, resident.annual_kwh, resident.shift_slots)
    hot_water_kw, hot_water = demand.hot_water(resident.name, resident.hot_water_kwh_per_day, resident.shift_slots)
    nothing = np.zeros_like(load_kw)
    pv_kw = (
        resident.pv_kwp * weather.pv_kw_per_kwp(*resident.roof_deg, resident.pv_model) if resident.pv_kwp else nothing
    )
    real = Conditions(load_kw, pv_kw, hot_water_kw, weather.outside_c, weather.ghi_w_per_m2, nothing)
    if "district_heat" in resident.buyer.has:
        building = resident.buyer.heating[0]
        real = replace(real, space_heat_kw=building.demands_kw(building.comfort_min_c + ROOM_ABOVE_MIN_K, real))
    return real, load, hot_water


@dataclass(frozen=True)
class _Almanac:
    """What all homes expect of the months ahead. Nothing in it is the run's own future."""

    days: Days
    demand: Demand
    weather: Weather
    spot_per_kwh: Floats

    def prospect(self, resident: Resident) -> Prospect:
        drawn, load, hot_water = _conditions(resident, self.demand, self.weather)
        expected = replace(drawn, load_kw=load.mean_kw, hot_water_kw=hot_water.mean_kw)
        as_planned = replace(resident.buyer, has=resident.buyer.has - {"fine_plant"})
        timeline = self.days.timeline
        return Prospect(House(as_planned.belongings(self.days), timeline), timeline, expected, self.spot_per_kwh)


def _almanac(world: World, first: date, count: int) -> _Almanac:
    """The usual weather, routines drawn from another seed, and each hour's mean price so far."""
    scenario, prices = world.scenario, world.prices
    start, end = (midnight(day, scenario.timezone) for day in (first, first + timedelta(count)))
    timeline = Timeline(start, 60, round((end - start) / timedelta(hours=1)), scenario.timezone)
    days = Days(timeline, int(stream(scenario.seed, "prospect").integers(2**31)))
    past = prices.per_kwh[: round(prices.timeline.position(start))][-prices.history :]
    hour = np.asarray(prices.timeline.local.hour)[: round(prices.timeline.position(start))][-prices.history :]
    known = np.isfinite(past)
    counts, sums = (np.bincount(hour[known], weights, 24) for weights in (None, past[known]))
    by_hour = np.where(counts > 0, sums / np.maximum(counts, 1), scenario.aggregator.fallback_price_per_kwh)
    return _Almanac(days, Demand(days), usual_weather(timeline, world.weather.place), by_hour[timeline.local.hour])
