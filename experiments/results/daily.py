"""The summary of a single day of a run, for Mesa's `DataCollector`."""

from dataclasses import replace
from typing import Any

from ...market.calendar import Day
from ..simulation.world import World
from .storage.journal import DayTables, Journal
from .summary import summary_figures
from .tables.whole_run import whole_tables


def day_summary(world: World, day: Day, tables: DayTables) -> dict[str, Any]:
    """Summarise one day as a run of that day alone. The days' costs add up to those of the whole run."""
    journal = Journal()
    journal.add(tables, {})  # A journal of this one day, with no agents' memory.
    alone = replace(
        world,
        days=[replace(day, first=0)],
        timeline=day.horizon,
        weather=replace(world.weather, outside_c=world.weather.outside_c[day.window]),
        others_kva=world.others_kva[:, day.window],
    )
    vars(alone)["power_flow"] = world.power_flow  # Fill the cached property, to save factorising the feeder again.
    return summary_figures(alone, whole_tables(alone, journal))
