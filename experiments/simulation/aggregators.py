"""The aggregators of a run: their homes, and the simulated past from which they learn their ranges."""

from collections.abc import Sequence

from ...agents.aggregator.agent import AggregatorSetup
from ...agents.aggregator.quantiles import HISTORY_DAYS, ForecastHistory
from ...agents.home.household import Household
from ..inputs.series.weather import past_weather
from .households import home_forecasts
from .world import World


def aggregator_setups(world: World, homes: Sequence[Household]) -> list[AggregatorSetup]:
    scenario, found = world.scenario, []
    for name, numbers in world.portfolios.items():
        settings = scenario.bidding_of(name)
        needs_ranges = settings.gammas[0] and not scenario.forecast.perfect
        found.append(
            AggregatorSetup(name, settings, numbers, _history(world, homes, numbers) if needs_ranges else None)
        )
    return found


def _history(world: World, homes: Sequence[Household], numbers: Sequence[int]) -> ForecastHistory:
    """The same homes have lived through the weeks before the run."""
    scenario, history = world.scenario, round((HISTORY_DAYS + 1) * 24 / world.timeline.hours)
    weather = past_weather(scenario.weather, world.timeline.window(-history, history))
    before = home_forecasts(world, [world.home_specs[n] for n in numbers], weather)
    return ForecastHistory.of(before, (homes[n].forecasts for n in numbers), world.timeline.hours)
