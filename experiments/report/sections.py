"""The list of the figures in a run's report, in their order, with their headings and captions.

`page.render` calls `sections`. To add a figure to the report, add an `Entry` to `ENTRIES`. The hardest day is the one
on which the counterfactual needs most relief, and the hardest week lies around it.
"""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import plotly.graph_objects as go

from ..results.run import RunResults
from . import community, home, maps, market, series
from .days import hardest_week
from .html import Section

STEPWISE_DAYS = 14
"""The most days that figures by step show in full. Of a longer run, they show the hardest week."""


class Entry(NamedTuple):
    """One figure of a run's report: the function that draws it, the time that it covers, and its words."""

    draw: Callable[[RunResults], go.Figure]
    over: Literal["run", "steps", "day"]
    """What `draw` is given: the whole run, the days that are shown step by step, or the hardest day."""
    title: str
    caption: str


ENTRIES = (
    Entry(series.by_day, "run", "Day by day", "The worst step of each day, and what its changed plans cost."),
    Entry(series.loading, "steps", "Load before and after", "The most loaded line or transformer in each step."),
    Entry(series.power, "steps", "Power at the connection point", "The sum over all homes, without and with the DSO."),
    Entry(series.devices, "steps", "What drew the power", "Supply is below zero."),
    Entry(series.voltages, "steps", "Voltages", "Over all low-voltage buses."),
    Entry(maps.loading_map, "day", "Where it was loaded", "Dots are lines, squares transformers, orange too much."),
    Entry(maps.voltage_map, "day", "Where the voltage was low or high", "Dots are buses."),
    Entry(series.prices, "steps", "Prices", "The price of congestion is that at the worst-placed home."),
    Entry(maps.price_map, "day", "Prices by place and time", "What one more kWh would have cost. A row is a home."),
    Entry(market.relief, "steps", "From request to delivery", "Of the limit that needs most in each step."),
    Entry(
        market.auction, "day", "The auction closes its gap", "The day's costliest. Prices rise until requests are met."
    ),
    Entry(market.bid, "day", "The day-ahead bid", "What an aggregator expected, and what came."),
    Entry(home.home_day, "day", "A home's day", "Its range has the DSO's limits, and any homes.ems.envelope."),
    Entry(series.envelope, "steps", "The flexibility envelope", "The steady power that the homes could hold together."),
    Entry(
        community.sharing,
        "steps",
        "Shared energy",
        "The lesser of import and export can be shared, at a price between the members' outside options.",
    ),
    Entry(market.bills, "run", "The spread of bills", "All that a home paid, less all that it received."),
    Entry(series.durations, "run", "Duration curves", "How long the worst lines and transformers were loaded."),
    Entry(series.hot_spot, "steps", "The transformer's heat", "After IEC 60076-7; of the hottest one."),
    Entry(series.unbalance, "steps", "Unbalance", "The negative-sequence voltage over the positive."),
)
NEEDS: dict[object, Callable[[RunResults], object]] = {
    series.by_day: lambda run: run.scenario.days > STEPWISE_DAYS,
    maps.price_map: lambda run: run.tables["feeder"].congestion_per_kwh.any(),
    market.relief: lambda run: len(run.tables["sellers"]) and run.tables["feeder"].requested_kw.any(),
    market.auction: lambda run: len(run.tables["rounds"]) > 1,
    series.envelope: lambda run: len(run.tables["envelopes"]),
    community.sharing: lambda run: len(run.tables.get("sharing", ())),
    series.durations: lambda run: run.summary["worst_element"],
    series.hot_spot: lambda run: run.summary["transformer_hot_spot_c"] is not None,
    series.unbalance: lambda run: run.summary["max_unbalance_percent"] is not None,
}
"""The condition under which a figure has something to show, by its function. Any other figure is always drawn."""


def sections(run: RunResults, day: RunResults) -> Iterator[Section]:
    """Draw each figure that has something to show. `day` is the run narrowed to its hardest day."""
    week = hardest_week(run) if run.scenario.days > STEPWISE_DAYS else None
    hardest_day = ", the hardest day" if run.scenario.days > 1 else ""
    # For each value of `Entry.over`: the part of the run to draw, and the words that its caption ends in.
    parts = {
        "run": (run, ""),
        "steps": (week, f" The hardest week, from {week.scenario.start}.") if week else (run, ""),
        "day": (day, f" On {day.scenario.start}{hardest_day}."),
    }
    for draw, over, title, caption in ENTRIES:
        part, when = parts[over]
        if draw not in NEEDS or NEEDS[draw](part):
            yield Section(title, caption + when, draw(part), draw.__name__)
