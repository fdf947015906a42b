"""Figures of the trade: relief, the auction, the day-ahead bid, and the bills."""

from html import escape

import plotly.graph_objects as go

from ..results.run import RunResults
from .chart import BID, INK, LIMIT, OFFER, PARTIES, PRICE, REAL, Chart, blank, small_change, stacked
from .days import Day, chosen, one_day


def relief(run: RunResults) -> go.Figure:
    """In each step, of the limit that needs most."""
    chart = Chart(run.tables["feeder"], run.scenario.timezone, "Relief, kW")
    chart.line(chart.table.offered_kw, "Offered", OFFER, "dot")
    chart.line(chart.table.requested_kw, "Requested", LIMIT)
    chart.line(chart.table.ordered_kw, "Awarded", PRICE)
    return chart.line(chart.table.delivered_kw, "Truly delivered", REAL).figure


def auction(run: RunResults, day: Day = None) -> go.Figure:
    """Of several feeders, it shows the one with the dearest trade."""
    rounds = one_day(run, day).tables["rounds"]
    if "feeder" in rounds and len(rounds):
        rounds = rounds[rounds.feeder == rounds.feeder[rounds.cost.idxmax()]]
    figure = stacked("Round", {f"Cost, {run.scenario.currency}": 2, "Unmet, kWh": 1}, height=400)
    for column, name, colour, row in (
        ("cost", "The book's best mix", REAL, 1),
        ("estimate", "The least there can be", INK, 1),
        ("unmet_kwh", "Requests unmet", LIMIT, 2),
    ):
        figure.add_scatter(
            x=list(rounds["round"]),
            y=list(rounds[column]),
            name=name,
            mode="lines+markers",
            line_color=colour,
            row=row,
            col=1,
        )
    return figure.update_xaxes(dtick=max(len(rounds) // 12, 1)).update_yaxes(rangemode="tozero")


def bid(run: RunResults, day: Day = None, aggregator: str | None = None) -> go.Figure:
    """An aggregator's price scenarios, and what it bought."""
    run = one_day(run, day)
    feeder, name = run.tables["feeder"], chosen(aggregator, run.tables["positions"].aggregator, "aggregator")
    own, scenarios = (
        run.tables[table][run.tables[table].aggregator == name] for table in ("positions", "price_scenarios")
    )
    scale, unit = small_change(run.scenario.currency)
    own = own.groupby("time").sum(numeric_only=True)
    chart = Chart(feeder, run.scenario.timezone, {f"Spot price, {unit}": 1, "Power, kW": 1})
    for number, one in scenarios.groupby("scenario"):
        shown = {"legendgroup": "scenarios", "showlegend": number == 0, "hoverinfo": "skip", "opacity": 0.4}
        chart.line(scale * one.spot_per_kwh, "Price scenarios", BID, **shown)
    chart.line(scale * feeder.spot_per_kwh, spot_name(run), REAL)
    chart.line(own.position_kw, f"Bought by {escape(name)}", BID, "dot", row=2, col=1)
    return chart.line(own.grid_kw, "Its homes' meters", REAL, row=2, col=1).figure


def spot_name(run: RunResults) -> str:
    return "Spot price" + " (synthetic)" * bool(run.summary["synthetic_prices"])


def bills(run: RunResults) -> go.Figure:
    """What each home paid, less what it received."""
    ledger, homes = run.tables["ledger"], run.tables["population"].set_index("home")
    paid, received = (
        ledger.groupby(side).amount.sum().reindex(homes.index, fill_value=0) for side in ("payer", "payee")
    )
    per_day = (paid - received) / run.scenario.days
    figure = blank(f"Bill, {run.scenario.currency} a day", "Homes, count")
    roles = run.tables["gains"].set_index("party").role[homes.index]
    for role, own in per_day.groupby(roles + "s"):
        figure.add_histogram(
            x=list(own),
            name=PARTIES[role][0],
            marker_color=PARTIES[role][1],
            nbinsx=30,
            marker_line={"color": "white", "width": 1},
        )
    return figure.update_layout(barmode="stack", showlegend=True)
