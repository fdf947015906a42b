"""The report of a hosting-capacity study."""

import plotly.graph_objects as go

from ..results.hosting import DEVICES, Hosting, in_words
from .chart import INK, REAL, blank, case_style
from .html import Section, fill


def render(found: Hosting) -> str:
    sections = [
        Section(
            "What the grid holds", "Each dot is a placement. Bars are means, with 95 % intervals.", capacity(found)
        ),
        Section(
            "Congestion by share",
            "The relief that the feeder still needed, and what the DSO cut, in every run that the search made.",
            congestion_by_share(found),
        ),
    ]
    words = {"scenario": found.scenario, "devices": DEVICES[found.device], "rows": in_words(found)}
    return fill("hosting.html.j2", sections, found.warnings, seeds=found.placements.seed.nunique(), **words)


def capacity(found: Hosting) -> go.Figure:
    table, placements = found.table, found.placements
    figure = blank(_axis(found), "", height=130 + 40 * len(table))
    sides = {
        "array": list(100 * (table.share_high - table.share)),
        "arrayminus": list(100 * (table.share - table.share_low)),
    }
    figure.add_bar(
        y=list(table.mechanism),
        x=list(100 * table.share),
        orientation="h",
        marker_color=REAL,
        opacity=0.6,
        error_x=sides,
        name="Mean",
    )
    figure.add_scatter(
        y=list(placements.mechanism),
        x=list(100 * placements.holds_share),
        mode="markers",
        marker_color=INK,
        name="Placements",
    )
    return figure.update_yaxes(autorange="reversed", type="category", showgrid=False).update_xaxes(
        range=[0, 102], showgrid=True
    )


def congestion_by_share(found: Hosting) -> go.Figure:
    figure = blank(_axis(found), "Congestion, kWh", height=400)
    for number, (name, runs) in enumerate(found.runs.groupby("mechanism", sort=False)):
        marker = case_style(name, number) | {"opacity": 0.8}
        kwh = runs.excess_kwh + runs.curtailed_kwh
        figure.add_scatter(
            x=list(100 * runs.share),
            y=list(kwh),
            name=name,
            mode="markers",
            marker=marker,
            text=[f"seed {seed}" for seed in runs.seed],
        )
    return figure


def _axis(found: Hosting) -> str:
    return f"Homes with {DEVICES[found.device]}, %"
