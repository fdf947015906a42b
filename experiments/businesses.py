"""The aggregators of a run: their homes, and the simulated past from which they learn their ranges."""

from collections.abc import Sequence

from ..agents.aggregator.agent import Business
from ..agents.aggregator.ranges import HISTORY_DAYS, Experience
from ..agents.home.household import Household
from .households import outlooks
from .inputs.weather import past_weather
from .world import World


def businesses(world: World, homes: Sequence[Household]) -> list[Business]:
    scenario, found = world.scenario, []
    for name, numbers in world.portfolios.items():
        settings = scenario.bidding_of(name)
        needs_ranges = settings.gammas[0] and not scenario.forecast.perfect
        found.append(Business(name, settings, numbers, _experience(world, homes, numbers) if needs_ranges else None))
    return found


def _experience(world: World, homes: Sequence[Household], numbers: Sequence[int]) -> Experience:
    """The same homes have lived through the weeks before the run."""
    scenario, history = world.scenario, round((HISTORY_DAYS + 1) * 24 / world.timeline.hours)
    weather = past_weather(scenario.weather, world.timeline.window(-history, history))
    before = outlooks(
        [world.residents[n] for n in numbers], weather, scenario.forecast, scenario.seed, scenario.horizon_hours
    )
    return Experience.of(before, (homes[n].outlook for n in numbers), world.timeline.hours)
