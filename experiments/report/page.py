"""Puts a run's report together."""

from collections.abc import Callable, Iterator
from zoneinfo import ZoneInfo

import pandas as pd
import plotly.graph_objects as go

from ..files.records import in_a_line
from ..results import Run
from ..summary import in_words
from . import home, maps, market, series
from .answer import answer
from .days import hardest, hardest_week
from .html import Section, fill

Draw = Callable[[Run], go.Figure]
STEPWISE_DAYS = 14
"""Of a longer run, figures by step show the hardest week."""
NAMED_HOMES = 3
PARTIES = {"dso": "DSO", "wholesale": "Wholesale market", "heat_supplier": "Heat supplier"}


def render(run: Run) -> str:
    day = run.during(hardest(run))
    return fill(
        "page.html.j2",
        list(sections(run, day, shown := home.busiest(day))),
        run.summary["warnings"],
        scenario=run.scenario,
        summary=run.summary,
        answers=answer(run),
        rows=in_words(run.summary),
        homes=list(run.tables["population"].home),
        home=shown,
        packed=home.packed(day),
        inputs=[(one["key"], in_a_line(one), one["sha256"][:16]) for one in run.summary["inputs"]],
        elements=list(worst_elements(run)),
        payments=payments(run).itertuples(index=False),
    )


def sections(run: Run, day: Run, shown: str) -> Iterator[Section]:
    """Each only where the run has something for it."""
    span = hardest_week(run) if (long := run.scenario.days > STEPWISE_DAYS) else run
    when = {id(span): f" The hardest week, from {span.scenario.start}." * long, id(run): ""}
    when[id(day)] = f" On {day.scenario.start}" + ", the hardest day" * (run.scenario.days > 1) + "."

    def section(title: str, caption: str, draw: Draw, of: Run, needed: object = True) -> Iterator[Section]:
        if needed:
            yield Section(title, caption + when[id(of)], draw(of), draw.__name__)

    def home_day(of: Run) -> go.Figure:
        return home.home_day(of, shown)

    summary, steps = run.summary, span.tables["feeder"]
    yield from section(
        "Day by day", "The worst step of each day, and what its changed plans cost.", series.by_day, run, long
    )
    yield from section(
        "Load before and after", "The most loaded line or transformer in each step.", series.loading, span
    )
    yield from section(
        "Power at the connection point", "Free plans are what the homes would do without the DSO.", series.power, span
    )
    yield from section("What drew the power", "Supply is below zero.", series.devices, span)
    yield from section("Voltages", "Over all low-voltage buses.", series.voltages, span)
    yield from section(
        "Where it was loaded",
        "Dots are lines, and squares transformers. Orange is past the limit.",
        maps.loading_map,
        day,
    )
    yield from section("Where the voltage was low or high", "Dots are buses.", maps.voltage_map, day)
    yield from section("Prices", "The price of congestion is that at the worst-placed home.", series.prices, span)
    priced = day.tables["feeder"].congestion_per_kwh.any()
    yield from section(
        "Prices by place and time", "What one more kWh would have cost; a row is a home.", maps.price_map, day, priced
    )
    traded = run.scenario.mechanism.instrument == "market" and steps.requested_kw.any()
    yield from section(
        "From request to delivery",
        "Awards also keep load out of steps that it would move to.",
        market.relief,
        span,
        traded,
    )
    rounds = len(day.tables["rounds"]) > 1
    yield from section(
        "The auction closes its gap", "Prices rise until the requests are met.", market.auction, day, rounds
    )
    yield from section("The day-ahead bid", "What an aggregator expected, and what came.", market.bid, day)
    reported = len(span.tables["envelopes"])
    caption = "Its range is the room that the DSO left it" + (
        ", and its flexibility envelope." if reported else "; homes.ems.envelope adds its own."
    )
    yield from section("A home's day", caption, home_day, day)
    yield from section(
        "The flexibility envelope",
        "The steady power that the reporting homes could hold together.",
        series.envelope,
        span,
        reported,
    )
    yield from section("The spread of bills", "All that a home paid, less all that it received.", market.bills, run)
    yield from section(
        "Duration curves",
        "How long the worst lines and transformers were loaded.",
        series.durations,
        run,
        summary["worst_element"],
    )
    yield from section(
        "The transformer's heat",
        "After IEC 60076-7; of the hottest one.",
        series.hot_spot,
        span,
        summary["transformer_hot_spot_c"] is not None,
    )
    yield from section(
        "Unbalance",
        "The negative-sequence voltage over the positive.",
        series.unbalance,
        span,
        summary["max_unbalance_percent"] is not None,
    )


def worst_elements(run: Run) -> Iterator[tuple[str, ...]]:
    elements, loaders = run.tables["elements"], run.tables["loaders"]
    for one in elements[elements.named].itertuples():
        own = loaders[(loaders.element == one.element) & (loaders.kind == one.kind)]
        homes = ", ".join(f"{home.home} ({home.share:.0%})" for home in own.head(NAMED_HOMES).itertuples())
        worst = f"{one.worst:.3f} pu" if one.kind.endswith("voltage") else f"{one.worst:.1f} %"
        when = f"{one.time.tz_convert(ZoneInfo(run.scenario.timezone)):%Y-%m-%d %H:%M}"
        more = f" and {len(own) - NAMED_HOMES} more" * (len(own) > NAMED_HOMES)
        yield one.element, worst, f"{one.hours_beyond:g}", when, homes.replace("%", " %") + more


def payments(run: Run) -> pd.DataFrame:
    """The ledger with all homes as one party."""
    ledger, homes = run.tables["ledger"].copy(), set(run.tables["population"].home)
    for side in ("payer", "payee"):
        ledger[side] = [
            "Homes" if party in homes else PARTIES.get(party, party[0].upper() + party[1:]) for party in ledger[side]
        ]
    ledger["kind"] = [kind.replace("_", " ") for kind in ledger.kind]
    return ledger.groupby(["payer", "payee", "kind"], as_index=False).amount.sum()
