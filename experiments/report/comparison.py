"""The report of a comparison."""

import pandas as pd
import plotly.graph_objects as go

from ..comparing import Comparison
from ..ranking import HEADLINE, in_words, score_in_words
from .chart import BID, CASES, FREE, LIMIT, PRICE, REAL, Chart, blank
from .html import Section, fill

DETAILS = {
    "resource_cost": ("Resource cost, EUR", 2),
    "shortfall_kwh": ("Needs unmet, kWh", 1),
    "peak_kw": ("Peak, kW", 0),
    "moved_congestion_kwh": ("Congestion in new steps, kWh", 0),
    "gap_to_central": ("Above central, EUR", 2),
    "burden_jain": ("Evenness of the burden", 2),
    "seller_hhi": ("Concentration", 2),
    "pivotal_sellers": ("Pivotal sellers", 1),
}
GAINS = {
    "gain_dso": ("DSO", LIMIT),
    "gain_aggregators": ("Aggregators", BID),
    "gain_active_homes": ("Homes with an EMS", REAL),
    "gain_passive_homes": ("Other homes", PRICE),
}
RELIEF = {"ordered_kwh": ("Ordered", FREE), "paid_kwh": ("Paid for", LIMIT), "delivered_kwh": ("Truly delivered", REAL)}
DASHES = ("solid", "dash", "dot")


def render(found: Comparison) -> str:
    table, sold = found.table, found.table[found.table.ordered_kwh > 0]
    sections = [
        Section(
            "Congestion left",
            "The relief that the feeder still needed, and what the DSO cut or dimmed.",
            bars(table, {"congestion_kwh": ("Congestion left", LIMIT)}, "kWh"),
        ),
        Section(
            "What it costs",
            "Real resources, such as dearer energy, losses and wear, beside what the DSO pays for flexibility.",
            bars(table, {"resource_cost": ("Resources", REAL), "dso_cost": ("Paid by the DSO", LIMIT)}, "EUR"),
        ),
        Section("Who gains", "Against the homes' free plans. A loss is below zero.", bars(table, GAINS, "EUR")),
        *[Section("Paid for and delivered", "Relief in the markets.", bars(sold, RELIEF, "kWh"))] * bool(len(sold)),
        Section(
            "Feeder load",
            "The most loaded line or transformer, for the first seed. Click a name to show it.",
            loading(found),
        ),
    ]
    tables = [in_words(table, columns) for columns in (HEADLINE, DETAILS)]
    yearly = table.reinforcement_per_year.dropna()
    return fill(
        "comparison.html.j2",
        sections,
        [],
        scenario=found.scenario,
        tables=tables,
        seeds=int(table.seeds[0]),
        score=score_in_words(found.scenario.mechanism.max_price_per_kwh),
        notes=found.warnings,
        yearly=yearly.iloc[0] if len(yearly) else None,
    )


def bars(table: pd.DataFrame, columns: dict[str, tuple[str, str]], unit: str) -> go.Figure:
    """A group of bars for each mechanism, with their intervals."""
    figure = blank(unit, "", height=110 + len(table) * (12 + 10 * len(columns)))
    for key, (name, colour) in columns.items():
        half = (
            {"array": (table[f"{key}_high"] - table[key]).tolist(), "thickness": 1, "width": 2}
            if f"{key}_high" in table
            else None
        )
        figure.add_bar(
            y=table.mechanism.tolist(),
            x=table[key].tolist(),
            name=name,
            marker_color=colour,
            error_x=half,
            orientation="h",
        )
    return figure.update_yaxes(autorange="reversed", type="category", showgrid=False).update_xaxes(
        showgrid=True, zeroline=True
    )


def loading(found: Comparison) -> go.Figure:
    """Only the best and the worst are shown at first."""
    by_name, names = dict(list(found.steps.groupby("mechanism"))), found.table.mechanism.tolist()
    chart = Chart(by_name[names[0]], found.scenario.timezone, "Highest loading, %")
    for number, name in enumerate(dict.fromkeys([names[-1], *names])):
        style = CASES[number % len(CASES)], DASHES[number // len(CASES) % len(DASHES)]
        chart.line(by_name[name].max_loading_percent, name, *style, visible=number < 2 or "legendonly")
    return chart.limit(found.scenario.grid.max_loading_percent, "Limit").figure.update_layout(height=430)
