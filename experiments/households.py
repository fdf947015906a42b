"""From the drawn residents to the homes that the agents run: their real conditions, forecasts and prospects."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..agents.home.forecast import Forecast, Habit, Outlook
from ..agents.home.house import House
from ..agents.home.household import Household
from ..agents.home.methods.prospect import no_prospect
from ..core.arrays import Floats
from .almanac import Almanac
from .inputs.conditions import conditions
from .inputs.daily import Days
from .inputs.demand import Demand
from .inputs.meters import learned_habit
from .inputs.population import Resident
from .inputs.weather import Weather
from .world import World


def households(world: World) -> list[Household]:
    scenario = world.scenario
    region, fallback = world.residents[0].days.region, scenario.aggregator.fallback_price_per_kwh
    almanac = Almanac(world.prices, world.weather.place, scenario.seed, fallback, region)

    def household(resident: Resident, outlook: Outlook) -> Household:
        group = resident.group
        return Household(
            name=resident.name,
            house=House(resident.belongings, world.timeline, relays=group.controller == "hysteresis"),
            outlook=outlook,
            tariff=scenario.tariff_of(group),
            carbon=world.carbon,
            foresee=partial(almanac.prospect, resident) if group.ems.foresees else no_prospect,
            has_ems=group.controller == "ems",
            settings=group.ems,
            solver=scenario.solver,
            wiring=resident.wiring(scenario.grid.phases, tells_pv=scenario.grid.volt_var is not None),
            seed=scenario.seed,
            dso_acts=scenario.mechanism.acts,
            lead_in_prices=world.prices,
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
    days = Days(weather.timeline, seed, residents[0].days.region)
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
        real, load, hot_water = conditions(resident, demand, weather)
        if resident.meter:
            needed = range(run_steps) if run_steps else range(days.timeline.steps, days.timeline.steps)
            real = replace(real, load_kw=resident.meter.on(days.timeline, needed, []))
            load = _learned_or(load, learned_habit(resident.meter, days.timeline, horizon_hours))
        yield Outlook(forecast, weather.timeline.hours, real, load, hot_water, temperature_error, sun_error, *sizes)


def _learned_or(standard: Habit, learned: Habit) -> Habit:
    known = np.isfinite(learned.mean_kw)
    return Habit(np.where(known, learned.mean_kw, standard.mean_kw), np.where(known, learned.sd_kw, standard.sd_kw))
