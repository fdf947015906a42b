"""The report of a comparison."""

from html import escape

import pandas as pd
import plotly.graph_objects as go

from ..results.comparison import Comparison
from ..results.ranking import HEADLINE, in_words, score_in_words
from .chart import LIMIT, OFFER, PARTIES, PRICE, REAL, Chart, blank, case_style, error_bars
from .html import Section, fill

DETAILS = {
    "resource_cost": ("Resource cost, {currency}", 2),
    "shortfall_kwh": ("Needs unmet, kWh", 1),
    "peak_kw": ("Peak, kW", 0),
    "moved_congestion_kwh": ("Congestion in new steps, kWh", 0),
    "gap_to_central": ("Above central, {currency}", 2),
    "burden_jain": ("Evenness of the burden", 2),
    "seller_hhi": ("Concentration", 2),
    "pivotal_sellers": ("Pivotal sellers", 1),
}
GAINS = {f"gain_{role}": style for role, style in PARTIES.items()}
RELIEF = {
    "ordered_kwh": ("Awarded", PRICE),
    "paid_kwh": ("Paid for", OFFER),
    "delivered_kwh": ("Truly delivered", REAL),
}
MOST_NAMED = 24
DASHES = ("solid", "dash", "dot")


def render(found: Comparison) -> str:
    table = found.table
    sections = [
        Section(title, caption, draw(found), draw.__name__)
        for title, caption, draw in (
            ("Cost against congestion left", "The best are low and to the left.", cost_against_congestion),
            (
                "Congestion left",
                "The relief that the feeder still needed, and what the DSO cut or dimmed.",
                congestion_left,
            ),
            ("What it costs", "Real resources, such as dearer energy and wear, beside what the DSO pays.", costs),
            ("Winners and losers", "Against the homes' free plans. A loss is below zero.", winners),
            *[("Paid for and delivered", "Relief in the markets.", paid_and_delivered)] * bool(table.ordered_kwh.any()),
            (
                "Feeder load",
                "The most loaded line or transformer, for the first seed. Click a name to show it.",
                loading_by_mechanism,
            ),
        )
    ]
    tables = [in_words(table, columns, found.scenario.currency) for columns in (HEADLINE, DETAILS)]
    yearly = table.reinforcement_per_year.dropna()
    return fill(
        "comparison.html.j2",
        sections,
        found.warnings,
        scenario=found.scenario,
        tables=tables,
        seeds=int(table.seeds[0]),
        score=score_in_words(found.scenario),
        yearly=yearly.iloc[0] if len(yearly) else None,
    )


def cost_against_congestion(found: Comparison) -> go.Figure:
    return scatter(found.table, found.table.mechanism, found.scenario.currency)


def congestion_left(found: Comparison) -> go.Figure:
    return bars(found.table, {"congestion_kwh": ("Congestion left", LIMIT)}, "kWh").update_xaxes(
        rangemode="nonnegative"
    )


def costs(found: Comparison) -> go.Figure:
    return bars(
        found.table,
        {"resource_cost": ("Resources", REAL), "dso_cost": ("Paid by the DSO", LIMIT)},
        found.scenario.currency,
    )


def winners(found: Comparison) -> go.Figure:
    return bars(found.table, GAINS, found.scenario.currency)


def paid_and_delivered(found: Comparison) -> go.Figure:
    return bars(found.table[found.table.ordered_kwh > 0], RELIEF, "kWh")


def scatter(table: pd.DataFrame, names: pd.Series, currency: str) -> go.Figure:
    """Many cases have no legend, and are named on hover."""
    figure, few = blank("Congestion left, kWh", f"Resource cost, {currency}", height=440), len(table) <= MOST_NAMED
    for number, (_, own) in enumerate(table.groupby(names if few else 0 * table.index, sort=False)):
        text = [escape(name) for name in names[own.index]]
        errors = {"error_x": error_bars(own, "congestion_kwh"), "error_y": error_bars(own, "resource_cost")}
        marker = case_style(text[0], number) if few else {"color": REAL}
        figure.add_scatter(
            x=list(own.congestion_kwh),
            y=list(own.resource_cost),
            name=text[0] * few,
            text=text,
            mode="markers",
            marker=marker,
            **errors,
        )
    reach_kwh = table.get("congestion_kwh_high", table.congestion_kwh).fillna(table.congestion_kwh).max() or 1
    return figure.update_xaxes(range=[-0.03 * reach_kwh, 1.05 * reach_kwh])


def bars(table: pd.DataFrame, columns: dict[str, tuple[str, str]], unit: str) -> go.Figure:
    """A group of bars for each mechanism, with their intervals."""
    figure = blank(unit, "", height=110 + len(table) * (12 + 10 * len(columns)))
    for key, (name, colour) in columns.items():
        figure.add_bar(
            y=table.mechanism.tolist(),
            x=table[key].tolist(),
            name=name,
            marker_color=colour,
            error_x=error_bars(table, key),
            orientation="h",
        )
    return figure.update_yaxes(autorange="reversed", type="category", showgrid=False).update_xaxes(
        showgrid=True, zeroline=True
    )


def loading_by_mechanism(found: Comparison) -> go.Figure:
    """Only the best and the worst are shown at first."""
    by_name, names = dict(list(found.steps.groupby("mechanism"))), found.table.mechanism.tolist()
    chart = Chart(by_name[names[0]], found.scenario.timezone, "Highest loading, %")
    for number, name in enumerate(names):
        style = case_style(name, number)["color"], DASHES[number // 5 % len(DASHES)]
        chart.line(
            by_name[name].max_loading_percent, name, *style, visible=name in (names[0], names[-1]) or "legendonly"
        )
    return chart.limit(found.scenario.grid.max_loading_percent, "Limit").figure.update_layout(height=430)
