"""The figures of Gasser 2021, for the days of spring."""

from zoneinfo import ZoneInfo

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from ...core.arrays import Floats
from ..report.chart import BID, CASES, LIMIT, PRICE, REAL, Chart, blank
from .single_home import HomeHistory
from .study import Study
from .swiss_house import BUILDING, CARS, TIMEZONE

Lives = dict[tuple[bool, str], HomeHistory]
"""By whether there is a buffer, and by controller."""

FIGURES = {"rules": 8, "cost": 10, "carbon": 12, "flexibility": 14, "flexibility with a buffer": 16}
"""The number of the paper's figure of the states. That of the envelope follows it."""


def _drawn(lives: Lives) -> dict[str, HomeHistory]:
    named = {controller + " with a buffer" * buffer: life for (buffer, controller), life in lives.items()}
    return {case: named[case] for case in FIGURES}


def flexible_times(lives: Lives) -> dict[str, Floats]:
    """Over the times at which all report."""
    times = set.intersection(*(set(life.envelopes) for life in _drawn(lives).values()))
    return {
        case: np.array([life.envelopes[t].flexible_time_h for t in sorted(times)])
        for case, life in _drawn(lives).items()
    }


def draw(study: Study, lives: Lives) -> None:
    study.show("The controllers in spring", "As the paper's figures 6 and 7.", _bars(study))
    boxes = blank("Controller", "Total flexible time, h").update_layout(showlegend=False)
    for (case, hours), colour in zip(flexible_times(lives).items(), CASES, strict=False):
        boxes.add_box(y=hours, name=case, marker_color=colour, boxmean=True)
    study.show("Total flexible time", "As figure 18, at one level per kW.", boxes)
    for case, life in _drawn(lives).items():
        study.show(f"States under {case}", f"As figure {FIGURES[case]}.", _states(life))
        if life.envelopes:
            caption = (
                f"As figure {FIGURES[case] + 1}. White levels cannot be held; those below zero need the second car."
            )
            study.show(f"The envelope under {case}", caption, _envelope(life))


def _bars(study: Study) -> go.Figure:
    spring = study.tables["cases"].query("season == 'spring'")
    measures = {
        "Energy cost": ("Energy cost, CHF", 1),
        "Emissions": ("Emissions, kg", 1),
        "Self-sufficiency": ("Self-sufficiency, %", 100),
    }
    figure = make_subplots(cols=3, horizontal_spacing=0.09, figure=blank("", ""))
    for column, (measure, (title, scale)) in enumerate(measures.items(), start=1):
        for (controller, rows), colour in zip(spring.groupby("controller", sort=False), CASES, strict=False):
            where = ["With a buffer" if buffer else "Without" for buffer in rows.buffer]
            shown = {"name": controller, "marker_color": colour, "legendgroup": controller, "showlegend": column == 1}
            figure.add_bar(x=where, y=scale * rows[measure], row=1, col=column, **shown)
        figure.update_yaxes(title=title, showgrid=True, row=1, col=column)
    return figure


def _states(life: HomeHistory) -> go.Figure:
    table = life.table
    evs = np.array([[state for state in states.values() if isinstance(state, float)] for states in life.states])
    room, tanks, charge = (Chart(table, TIMEZONE, unit) for unit in ("Room, C", "Tanks, C", "Charge, %"))
    room.line(table.room_c, "Room", REAL).limit(BUILDING.comfort_min_c, "Comfort band")
    room.limit(BUILDING.comfort_max_c, "Comfort band", showlegend=False)
    tanks.line(table.tank_c, "Hot water", LIMIT)
    if "buffer_c" in table:
        tanks.line(table.buffer_c, "Buffer", CASES[3])
    for number, (ev, colour) in enumerate(zip(CARS, (BID, PRICE), strict=True)):
        charge.line(100 * evs[:, number] / ev.capacity_kwh, f"Car {number + 1}", colour)
    figure = make_subplots(rows=3, shared_xaxes=True, vertical_spacing=0.04, figure=blank("", "", height=480))
    for row, chart in enumerate((room, tanks, charge), start=1):
        figure.add_traces(chart.figure.data, rows=row, cols=1)
        figure.update_yaxes(title=chart.figure.layout.yaxis.title.text, showgrid=True, row=row)
    return figure.update_xaxes(title=room.figure.layout.xaxis.title.text, row=3)


def _envelope(life: HomeHistory) -> go.Figure:
    levels_kw = np.arange(-7, 23.01, 0.1)
    hours = np.array([envelope.duration_h(levels_kw) for envelope in life.envelopes.values()], dtype="float32").T
    times = [f"{time.tz_convert(ZoneInfo(TIMEZONE)):%Y-%m-%d %H:%M}" for time in life.envelopes]
    scale = {"colorscale": "Viridis", "zmin": 0, "zmax": 48, "colorbar_title": "Hours"}
    figure = blank(f"Local time, {TIMEZONE}", "Flexible power, kW")
    return figure.add_heatmap(x=times, y=levels_kw, z=np.where(hours > 0, hours, np.nan), **scale)
