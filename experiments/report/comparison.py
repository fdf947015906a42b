"""The report of a comparison of mechanisms, and its figures. docs/compare.md defines the measures that they show."""

from collections.abc import Callable
from html import escape

import pandas as pd
import plotly.graph_objects as go

from ..results.comparison import Comparison
from ..results.ranking import HEADLINE, in_words, lower_bound_note, score_in_words
from .chart import LIMIT, OFFER, PARTIES, PRICE, REAL, Chart, blank, case_style, error_bars
from .html import Section, render_page

DETAILS = {
    "realised_cost": ("Realised cost, {currency}", 2),
    "counter_trade_cost": ("Of that counter-trades", 2),
    "tariff_distortion": ("Of that fees and levies", 2),
    "shortfall_kwh": ("Needs unmet, kWh", 1),
    "peak_kw": ("Peak, kW", 0),
    "moved_congestion_kwh": ("Congestion in new steps, kWh", 0),
    "gap_to_central": ("Above central, {currency}", 2),
    "burden_jain": ("Evenness of the burden", 2),
    "seller_hhi": ("Concentration", 2),
    "regret": ("Regret, {currency}", 2),
    "pivotal_sellers": ("Pivotal sellers", 1),
}
"""The title and the number of decimals of each key in the report's second table."""
GAINS = {f"gain_{role}": style for role, style in PARTIES.items()}
RELIEF = {
    "ordered_kwh": ("Awarded", PRICE),
    "paid_kwh": ("Paid for", OFFER),
    "delivered_kwh": ("Truly delivered", REAL),
}
COSTS = {"realised_cost": "Realised cost", "flex_cost": "Planned cost"}
MOST_NAMED = 24
"""The most cases that a scatter plot names in its legend."""
DASHES = ("solid", "dash", "dot")


def render(found: Comparison) -> str:
    """Return the HTML page of a comparison, with its ranking, figures and warnings."""
    table = found.table

    def section(title: str, caption: str, draw: Callable[[Comparison], go.Figure]) -> Section:
        return Section(title, caption, draw(found), draw.__name__)

    sections = [
        section("Cost against congestion left", "The best are low and to the left.", cost_against_congestion),
        section(
            "Congestion left",
            "The relief that the feeder still needed, and what the DSO cut or dimmed.",
            congestion_left,
        ),
        section("What it costs", "What homes and aggregators bear, beside what the DSO pays them.", costs),
        section("Winners and losers", "As planned, against the plans without it. A loss is below zero.", winners),
    ]
    if table.ordered_kwh.any():
        sections.append(section("Paid for and delivered", "Relief in the markets.", paid_and_delivered))
    caption = "The most loaded line or transformer, for the first seed. Click a name to show it."
    sections.append(section("Feeder load", caption, loading_by_mechanism))
    tables = [in_words(table, columns, found.scenario.currency) for columns in (HEADLINE, DETAILS)]
    lower_bound = lower_bound_note(table)
    yearly = table.reinforcement_per_year.dropna()
    return render_page(
        "comparison.html.j2",
        sections,
        [warning for warning in found.warnings if warning != lower_bound],
        lower_bound=lower_bound,
        scenario=found.scenario,
        tables=tables,
        seeds=int(table.seeds[0]),
        score=score_in_words(found.scenario),
        yearly=yearly.iloc[0] if len(yearly) else None,
    )


def cost_against_congestion(found: Comparison) -> go.Figure:
    """Plot each mechanism's cost against the congestion that it leaves.

    Args:
        found: A comparison, as `compare` or `load_comparison` returns it.

    Returns:
        A Plotly figure with a marker for each mechanism, at its means over the seeds and with their 95 % intervals.
    """
    return scatter(found.table, found.table.mechanism, found.scenario.currency)


def congestion_left(found: Comparison) -> go.Figure:
    """Plot the congestion that each mechanism leaves: the relief still needed, plus what the DSO cut or dimmed.

    Args:
        found: A comparison, as `compare` or `load_comparison` returns it.

    Returns:
        A Plotly figure of bars in kWh, which are means over the seeds with their 95 % intervals.
    """
    figure = bars(found.table, {"congestion_kwh": ("Congestion left", LIMIT)}, "kWh")
    return figure.update_xaxes(rangemode="nonnegative")


def costs(found: Comparison) -> go.Figure:
    """Plot each mechanism's cost to homes and aggregators beside what the DSO pays under it.

    Args:
        found: A comparison, as `compare` or `load_comparison` returns it.

    Returns:
        A Plotly figure of bars in money, which are means over the seeds with their 95 % intervals.
    """
    cost = cost_key(found.table)
    return bars(
        found.table,
        {cost: (COSTS[cost], REAL), "dso_cost": ("Paid by the DSO", LIMIT)},
        found.scenario.currency,
    )


def winners(found: Comparison) -> go.Figure:
    """Plot what the DSO, the aggregators, and active and passive homes gain under each mechanism.

    Args:
        found: A comparison, as `compare` or `load_comparison` returns it.

    Returns:
        A Plotly figure of the mean gains against the plans without the mechanism, with 95 % intervals. A loss is
        negative.
    """
    return bars(found.table, GAINS, found.scenario.currency)


def paid_and_delivered(found: Comparison) -> go.Figure:
    """Plot the relief that was ordered, paid for and truly delivered, for each mechanism that ordered any.

    Args:
        found: A comparison, as `compare` or `load_comparison` returns it.

    Returns:
        A Plotly figure of bars in kWh, which are means over the seeds. Pay and delivery have 95 % intervals.
    """
    return bars(found.table[found.table.ordered_kwh > 0], RELIEF, "kWh")


def scatter(table: pd.DataFrame, names: pd.Series, currency: str) -> go.Figure:
    """Plot resource cost against congestion left, with a marker for each row of a table of means.

    `names` labels the rows. Beyond `MOST_NAMED` rows there is no legend, and they are named on hover.
    """
    cost = cost_key(table)
    figure = blank("Congestion left, kWh", f"{COSTS[cost]}, {currency}", height=440)
    few = len(table) <= MOST_NAMED
    trace_of_row = names if few else 0 * table.index  # Many cases all go into one trace.
    for number, (_, rows) in enumerate(table.groupby(trace_of_row, sort=False)):
        text = [escape(name) for name in names[rows.index]]
        errors = {"error_x": error_bars(rows, "congestion_kwh"), "error_y": error_bars(rows, cost)}
        marker = case_style(text[0], number) if few else {"color": REAL}
        figure.add_scatter(
            x=list(rows.congestion_kwh),
            y=list(rows[cost]),
            name=text[0] if few else "",
            text=text,
            mode="markers",
            marker=marker,
            **errors,
        )
    # The x axis reaches to the highest interval's end, or mean without one, and to 1 kWh if all are zero.
    reach_kwh = table.get("congestion_kwh_high", table.congestion_kwh).fillna(table.congestion_kwh).max() or 1
    return figure.update_xaxes(range=[-0.03 * reach_kwh, 1.05 * reach_kwh])


def cost_key(table: pd.DataFrame) -> str:
    """Return the key of the cost to show: the realised one, or the planned one if some run has no counterfactual."""
    return "realised_cost" if "realised_cost" in table and table.realised_cost.notna().all() else "flex_cost"


def bars(table: pd.DataFrame, columns: dict[str, tuple[str, str]], unit: str) -> go.Figure:
    """Plot a group of horizontal bars for each mechanism, with their intervals.

    `columns` has a label and a colour for each column of the table that is to be shown.
    """
    # The height in pixels has room for the axes, and for each mechanism a gap and its bars.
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
    figure.update_yaxes(autorange="reversed", type="category", showgrid=False)
    return figure.update_xaxes(showgrid=True, zeroline=True)


def loading_by_mechanism(found: Comparison) -> go.Figure:
    """Plot the loading of the most loaded line or transformer in each step of the first seed, by mechanism.

    Args:
        found: A comparison, as `compare` or `load_comparison` returns it.

    Returns:
        A Plotly figure in which only the best and the worst mechanism show at first. The legend turns on the others.
    """
    by_name = dict(list(found.steps.groupby("mechanism")))
    names = found.table.mechanism.tolist()
    chart = Chart(by_name[names[0]], found.scenario.timezone, "Highest loading, %")
    for number, name in enumerate(names):
        colour = case_style(name, number)["color"]
        dash = DASHES[number // 5 % len(DASHES)]  # The five colours come round again with the next dash.
        visible = True if name in (names[0], names[-1]) else "legendonly"
        chart.line(by_name[name].max_loading_percent, name, colour, dash, visible=visible)
    return chart.limit(found.scenario.grid.max_loading_percent, "Limit").figure.update_layout(height=430)
