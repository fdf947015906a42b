"""Setting up the aggregators of a run, for `model.py`: each one's keys, homes and history of forecast errors.

An aggregator with a robust strategy learns quantile ranges from its past forecasts and the real values. So that it has
these from the first day, its homes' conditions, forecasts and EV stays are also drawn for the weeks before the run.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from ...agents.aggregator.agent import AggregatorSetup
from ...agents.aggregator.quantiles import HISTORY_DAYS, ForecastHistory
from ...agents.home.devices.electric.ev import Ev
from ...agents.home.household import Household
from ...core.time.local_days import LocalDays
from ...core.time.timeline import Timeline
from ..inputs.population.homes import HomeSpec
from ..inputs.series.weather import past_weather
from .households import home_forecasts
from .world import World


def aggregator_setups(world: World, homes: Sequence[Household]) -> list[AggregatorSetup]:
    """Return what each aggregator's agent is built from. `homes` are all homes of the run, in the feeder's order."""
    scenario = world.scenario
    setups = []
    for name, numbers in world.portfolios.items():
        settings = scenario.bidding_of(name)
        # The budget of uncertainty for net load, which is 0 unless the strategy is robust.
        gamma_load, _ = settings.gammas
        needs_ranges = gamma_load and not scenario.forecast.knows_conditions
        history = _forecast_history(world, homes, numbers) if needs_ranges else None
        setups.append(AggregatorSetup(name, settings, numbers, history))
    return setups


def _forecast_history(world: World, homes: Sequence[Household], numbers: Sequence[int]) -> ForecastHistory:
    """Sum the forecast and the real load and PV of the homes with these numbers, before the run and during it."""
    past_steps = round((HISTORY_DAYS + 1) * 24 / world.timeline.hours)
    weather = past_weather(world.scenario.weather, world.timeline.window(-past_steps, past_steps))
    specs = [world.home_specs[number] for number in numbers]
    before = home_forecasts(world, specs, weather)
    during = (homes[number].forecasts for number in numbers)
    ev_ratios = {} if world.scenario.forecast.knows_evs else _ev_ratios(specs, weather.timeline)
    return ForecastHistory.of(before, during, world.timeline.hours, ev_ratios)


def _ev_ratios(specs: Sequence[HomeSpec], past: Timeline) -> dict[date, float]:
    """Return by date of arrival the energy that these homes' EVs need over their usual one, in the past and the run."""
    real_kwh, usual_kwh = Counter[date](), Counter[date]()
    for spec in (spec for spec in specs if spec.equipment.evs):
        owner = spec.owner
        earlier = Ev.draw(replace(owner, days=LocalDays(past, owner.seed, owner.days.region)))
        # The two overlap by the day of the lead-in, for which the run's own need counts.
        for day, need in (earlier.needs() | spec.equipment.evs[0].needs()).items():
            real_kwh.update({day: need.real_kwh})
            usual_kwh.update({day: need.usual_kwh})
    return {day: real_kwh[day] / kwh for day, kwh in usual_kwh.items() if kwh > 0}
