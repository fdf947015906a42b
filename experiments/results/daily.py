"""The summary of a single day of a run, for Mesa's `DataCollector`."""

from dataclasses import replace
from typing import Any

from ...market.calendar import Day
from ..simulation.world import World
from .storage.journal import DayTables, Journal
from .summary import summary_figures
from .tables.whole_run import whole_tables


def day_summary(world: World, day: Day, tables: DayTables) -> dict[str, Any]:
    """Summarise one day as a run of that day alone, but so that the days' costs add up to those of the whole run.

    The next day plans the look-ahead again, so its cost is left out on all days but the last. That cost is in
    the columns of the table `days` whose names end in `lapsing`.
    """
    days: Any = tables["days"]
    if day is not world.days[-1]:
        days = days.assign(
            flex_cost=days.flex_cost - days.lapsing,
            bound=days.bound - days.lapsing,
            central_bound=days.central_bound - days.central_lapsing,
            lapsing=0.0,
            dso_lapsing=0.0,
        )
    journal = Journal()
    journal.add({**tables, "days": days}, {})  # A journal of this one day, with no agents' memory.
    alone = replace(
        world,
        days=[replace(day, first=0)],
        timeline=day.horizon,
        weather=replace(world.weather, outside_c=world.weather.outside_c[day.window]),
        others_kva=world.others_kva[:, day.window],
    )
    vars(alone)["power_flow"] = world.power_flow  # Fill the cached property, to save factorising the feeder again.
    return summary_figures(alone, whole_tables(alone, journal))
