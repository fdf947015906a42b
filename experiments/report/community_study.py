"""The report of a study of an energy community. docs/energy-communities.md explains the study."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ..results.community_study import BATTERY_INTEREST, BATTERY_YEARS, CommunityStudy, tables_in_words
from .chart import FREE, REAL, blank, error_bars
from .html import Section, render_page
from .sharing import savings_by_rule


def render(study: CommunityStudy) -> str:
    """Return the HTML page of a study, with its figures and tables."""
    sections, currency = [], study.scenario.currency
    for season, homes in study.homes.groupby("season", sort=False):
        first = homes[homes.seed == homes.seed.min()]
        figure = savings_by_rule(first.assign(kind=np.where(first.has_pv, "With PV", "No PV")), currency)
        caption = (
            "Each dot is a home of the first seed, and none changes its plans. Left of zero it pays more than alone."
        )
        sections.append(Section(f"Who gains under each rule in {season}", caption, figure, f"rules_{season}"))
    for season, cases in study.cases.groupby("season", sort=False):
        caption = "Sharing after the fact loads the feeder as if all went alone. Compare the other bars with that one."
        if cases.congestion_kwh.any():
            figure = _congestion(cases, study.scenario.mechanism.title)
            sections.append(Section(f"Congestion in {season}", caption, figure, f"congestion_{season}"))
    return render_page(
        "community.html.j2",
        sections,
        study.warnings,
        scenario=study.scenario,
        seeds=study.runs.seed.nunique(),
        homes=study.homes.groupby(["season", "seed"]).member.nunique().iloc[0],
        tables=list(tables_in_words(study)),
        annuity=f"{BATTERY_YEARS} years at {100 * BATTERY_INTEREST:g} %",
    )


def _congestion(cases: pd.DataFrame, mechanism: str) -> go.Figure:
    """Plot each case's congestion without the mechanism and with it."""
    if cases.with_mechanism.any():
        cases = cases[cases.case.isin(cases.case[cases.with_mechanism])]
    figure = blank("", "Congestion, kWh")
    for with_mechanism, rows in cases.groupby("with_mechanism"):
        figure.add_bar(
            x=list(rows.case),
            y=list(rows.congestion_kwh),
            error_y=error_bars(rows, "congestion_kwh"),
            name=f"Under {mechanism}" if with_mechanism else "Without a mechanism",
            marker_color=REAL if with_mechanism else FREE,
        )
    return figure.update_yaxes(rangemode="nonnegative")
