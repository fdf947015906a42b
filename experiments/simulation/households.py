"""From the drawn residents to the homes that the agents run: their real conditions, forecasts and prospects."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...agents.home.forecast import FORECASTERS, ForecastKeys, ForecastModel, Habit
from ...agents.home.forecaster import Forecaster, HomeForecaster
from ...agents.home.house import House
from ...agents.home.household import Household
from ...agents.home.methods.long_range import no_long_range_forecast
from ...core.arrays import Floats
from ...core.time.local_days import LocalDays
from ..inputs.population.conditions import conditions
from ..inputs.population.demand import Demand
from ..inputs.population.homes import HomeSpec
from ..inputs.series.meters import learned_habit
from ..inputs.series.weather import Weather, past_weather
from .climatology import Climatology
from .world import World


def households(world: World) -> list[Household]:
    scenario = world.scenario
    region, fallback = world.home_specs[0].owner.days.region, scenario.aggregator.fallback_price_per_kwh
    climatology = Climatology(world.prices, world.weather.place, scenario.seed, fallback, region)

    def household(spec: HomeSpec, forecasts: ForecastModel) -> Household:
        group = spec.group
        return Household(
            name=spec.name,
            house=House(spec.equipment, world.timeline, relays=group.controller == "hysteresis"),
            forecasts=forecasts,
            tariff=scenario.tariff_of(group),
            carbon=world.carbon,
            forecast_long_range=partial(climatology.long_range, spec) if group.ems.foresees else no_long_range_forecast,
            has_ems=group.controller == "ems",
            settings=group.ems,
            solver=scenario.solver,
            wiring=spec.wiring(scenario.grid.phases, tells_pv=scenario.grid.volt_var is not None),
            seed=scenario.seed,
            dso_acts=scenario.mechanism.acts,
            lead_in_prices=world.prices,
            controller=group.policy,
        )

    return list(map(household, world.home_specs, home_forecasts(world, world.home_specs, world.weather, world.steps)))


def home_forecasts(
    world: World, specs: Sequence[HomeSpec], weather: Weather, run_steps: int = 0
) -> list[ForecastModel]:
    """Build some homes' forecast models over the weather's timeline, with any forecaster of the user's."""
    scenario, timeline = world.scenario, weather.timeline
    models = list(forecast_models(specs, weather, scenario.forecast, scenario.seed, scenario.horizon_hours, run_steps))
    if not (kinds := FORECASTERS.own_among(scenario.forecast.model)):
        return models
    forecaster: Forecaster = scenario.forecast.plugin(kinds[0])
    steps = round((forecaster.history_days + 1) * 24 / timeline.hours)
    earlier_weather = past_weather(scenario.weather, timeline.window(-steps, steps))
    earlier = [one.real for one in forecast_models(specs, earlier_weather, scenario.forecast, scenario.seed)]
    if run_steps and any(np.isnan(one.load_kw + one.pv_kw + one.outside_c).any() for one in earlier):
        world.notes.append(
            f"The input files lack some of the past that {forecaster.plugin_label()} is shown. Where its forecast is "
            "NaN for that reason, the built-in one stands in."
        )
    return [
        replace(model, forecaster=HomeForecaster(forecaster, spec.name, scenario.seed, timeline, before))
        for model, spec, before in zip(models, specs, earlier, strict=True)
    ]


def forecast_models(
    home_specs: Sequence[HomeSpec],
    weather: Weather,
    forecast: ForecastKeys,
    seed: int,
    horizon_hours: int = 24,
    run_steps: int = 0,
) -> Iterator[ForecastModel]:
    """Over the weather's timeline. Without `run_steps` that is the past, of which a meter may lack any part."""
    days = LocalDays(weather.timeline, seed, home_specs[0].owner.days.region)
    demand, persistence = Demand(days), np.exp(-1 / forecast.correlation_hours)

    def noise(who: str) -> list[Floats]:
        return [days.noise(24, persistence, who, quantity) for quantity in ("temperature", "sun")]

    shared, correlation = noise("all"), forecast.weather_correlation
    for spec in home_specs:
        temperature_error, sun_error = (
            days.on_steps(np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own)
            for common, own in zip(shared, noise(spec.name), strict=True)
        )
        sizes = (spec.pv_kwp, spec.owner.heating[0].loss_w_per_k / 1000)
        real, load, hot_water = conditions(spec, demand, weather)
        if spec.meter:
            needed = range(run_steps) if run_steps else range(days.timeline.steps, days.timeline.steps)
            real = replace(real, load_kw=spec.meter.on(days.timeline, needed, []))
            load = _learned_or(load, learned_habit(spec.meter, days.timeline, horizon_hours))
        yield ForecastModel(
            forecast, weather.timeline.hours, real, load, hot_water, temperature_error, sun_error, *sizes
        )


def _learned_or(standard: Habit, learned: Habit) -> Habit:
    known = np.isfinite(learned.mean_kw)
    return Habit(np.where(known, learned.mean_kw, standard.mean_kw), np.where(known, learned.sd_kw, standard.sd_kw))
