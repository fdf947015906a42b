"""Setting up the aggregators of a run, for `model.py`: each one's keys, homes and history of forecast errors.

An aggregator with a robust strategy learns quantile ranges from its past forecasts and the real values. So that it has
these from the first day, its homes' conditions and forecasts are also drawn for the weeks before the run.
"""

from collections.abc import Sequence

from ...agents.aggregator.agent import AggregatorSetup
from ...agents.aggregator.quantiles import HISTORY_DAYS, ForecastHistory
from ...agents.home.household import Household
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
        needs_ranges = gamma_load and not scenario.forecast.perfect
        history = _forecast_history(world, homes, numbers) if needs_ranges else None
        setups.append(AggregatorSetup(name, settings, numbers, history))
    return setups


def _forecast_history(world: World, homes: Sequence[Household], numbers: Sequence[int]) -> ForecastHistory:
    """Sum the forecast and the real load and PV of the homes with these numbers, before the run and during it."""
    past_steps = round((HISTORY_DAYS + 1) * 24 / world.timeline.hours)
    weather = past_weather(world.scenario.weather, world.timeline.window(-past_steps, past_steps))
    before = home_forecasts(world, [world.home_specs[number] for number in numbers], weather)
    during = (homes[number].forecasts for number in numbers)
    return ForecastHistory.of(before, during, world.timeline.hours)
