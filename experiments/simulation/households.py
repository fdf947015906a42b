"""Turning each drawn `HomeSpec` into the `Household` from which a home's agent is built.

`model.py` calls `households` once for a run. Most of the work is in each home's forecast model: its real conditions
over the run, the demand that it expects, and the errors of its weather forecasts.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...agents.home.forecasts.model import FORECASTERS, ForecastKeys, ForecastModel, Habit
from ...agents.home.forecasts.plugin import Forecaster, HomeForecaster
from ...agents.home.house import House
from ...agents.home.household import Household
from ...agents.home.methods.long_range import no_long_range_forecast
from ...core.arrays import Floats
from ...core.paging import Pager
from ...core.time.local_days import LocalDays
from ..inputs.population.conditions import conditions
from ..inputs.population.demand import Demand
from ..inputs.population.homes import HomeSpec
from ..inputs.series.meters import learned_habit
from ..inputs.series.weather import Weather, past_weather
from .climatology import Climatology
from .world import World


def households(world: World) -> list[Household]:
    """Build the `Household` of every home in the world, in the feeder's order."""
    scenario = world.scenario
    climatology = Climatology(
        prices=world.prices,
        place=world.weather.place,
        seed=scenario.seed,
        fallback_price_per_kwh=scenario.aggregator.fallback_price_per_kwh,
        region=world.home_specs[0].owner.days.region,
    )

    def household(spec: HomeSpec, forecasts: ForecastModel) -> Household:
        group = spec.group
        return Household(
            name=spec.name,
            house=House(spec.equipment, world.timeline, relays=group.controller == "hysteresis"),
            forecasts=forecasts,
            tariff=scenario.tariff_of(group).under(spec.contract),
            carbon=world.carbon,
            forecast_long_range=partial(climatology.long_range, spec)
            if group.ems.needs_long_range
            else no_long_range_forecast,
            has_ems=group.controller == "ems",
            settings=group.ems,
            solver=scenario.solver,
            wiring=spec.wiring(scenario.grid.phases, reports_pv=scenario.grid.volt_var is not None),
            seed=scenario.seed,
            dso_acts=scenario.mechanism.acts,
            lead_in_prices=None if spec.is_asset else world.prices,  # An asset has only what it has paid for.
            controller=group.policy,
            contract=spec.contract,
            people=spec.people,
            replanning=scenario.replanning,
            is_asset=spec.is_asset,
        )

    models = home_forecasts(world, world.home_specs, world.weather, run_steps=world.steps)
    return [household(spec, model) for spec, model in zip(world.home_specs, models, strict=True)]


def home_forecasts(
    world: World, specs: Sequence[HomeSpec], weather: Weather, run_steps: int = 0
) -> list[ForecastModel]:
    """Build some homes' forecast models over the weather's timeline, with the scenario's plug-in forecaster, if any.

    That forecaster is also shown each home's real conditions on the days before the timeline. `run_steps` is as for
    `forecast_models`.
    """
    scenario = world.scenario
    timeline = weather.timeline
    drawn = forecast_models(specs, weather, scenario.forecast, scenario.seed, scenario.horizon_hours, run_steps)
    with Pager() as pager:
        models = [model.paged(pager) if run_steps else model for model in drawn]
    plugin_classes = FORECASTERS.own_among(scenario.forecast.model)  # Empty for a built-in model.
    if not plugin_classes:
        return models
    forecaster: Forecaster = scenario.forecast.plugin(plugin_classes[0])
    past_steps = round((forecaster.history_days + 1) * 24 / timeline.hours)
    earlier_weather = past_weather(scenario.weather, timeline.window(-past_steps, past_steps))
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
    """Yield each home's built-in forecast model over the weather's timeline.

    A home's errors in temperature and sun each mix a series that all homes share with one of its own, so that two
    homes' errors have the correlation `forecast.weather_correlation`. A home with a metered load takes that as its real
    base load, and learns its habit from it. The meter must cover the first `run_steps` steps. With 0, the timeline lies
    before the run, and a meter may lack any part of it.
    """
    days = LocalDays(weather.timeline, seed, home_specs[0].owner.days.region)
    demand = Demand(days)
    # The errors are first-order autoregressive, with 24 values a day. This is their correlation from hour to hour.
    persistence = np.exp(-1 / forecast.correlation_hours)
    correlation = forecast.weather_correlation
    shared_noise = {quantity: days.noise(24, persistence, "all", quantity) for quantity in ("temperature", "sun")}

    def weather_error(home: str, quantity: str) -> Floats:
        """Draw a home's error by step, with unit variance."""
        own_noise = days.noise(24, persistence, home, quantity)
        return days.on_steps(np.sqrt(correlation) * shared_noise[quantity] + np.sqrt(1 - correlation) * own_noise)

    for spec in home_specs:
        building, _ = spec.owner.heating
        real, load_habit, hot_water_habit = conditions(spec, demand, weather)
        if spec.meter:
            # The steps that must have a reading. An empty range at the end leaves every gap as NaN.
            needed = range(run_steps) if run_steps else range(days.timeline.steps, days.timeline.steps)
            real = replace(real, load_kw=spec.meter.on(days.timeline, needed, []))
            load_habit = _fill_gaps(learned_habit(spec.meter, days.timeline, horizon_hours), standard=load_habit)
        yield ForecastModel(
            settings=forecast,
            hours=weather.timeline.hours,
            real=real,
            load=load_habit,
            hot_water=hot_water_habit,
            temperature_error=weather_error(spec.name, "temperature"),
            sun_error=weather_error(spec.name, "sun"),
            pv_rating_kw=spec.pv_kwp,
            heat_kw_per_k=building.loss_w_per_k / 1000,
        )


def _fill_gaps(learned: Habit, standard: Habit) -> Habit:
    """Return the habit learned from a meter, with the standard profile's in the steps in which it is unknown."""
    known = np.isfinite(learned.mean_kw)
    return Habit(np.where(known, learned.mean_kw, standard.mean_kw), np.where(known, learned.sd_kw, standard.sd_kw))
