"""The report's figures. Colours are from Okabe and Ito's colour-blind safe set, and mean the same throughout."""

from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd
import plotly.graph_objects as go

from ..results import Run

REAL, FREE, LIMIT, BID, PRICE = "#0072B2", "#999999", "#D55E00", "#009E73", "#CC79A7"
DEVICES = {
    "load_kw": ("Base load", "#BBBBBB"),
    "appliance_kw": ("Appliances", "#CC79A7"),
    "hot_water_kw": ("Hot water", "#56B4E9"),
    "heat_pump_kw": ("Heat pumps", "#E69F00"),
    "ev_kw": ("Cars", "#0072B2"),
    "battery_kw": ("Batteries", "#009E73"),
    "pv_kw": ("PV", "#F0E442"),
}


class _Chart:
    """Columns of the feeder table over local time."""

    def __init__(self, run: Run, unit: str) -> None:
        self.table, timezone = run.tables["feeder"], run.scenario.timezone
        self.times = self.table.time.dt.tz_convert(ZoneInfo(timezone)).dt.strftime("%Y-%m-%d %H:%M").tolist()
        self.figure = go.Figure()
        self.figure.update_layout(
            template="simple_white",
            height=330,
            margin={"l": 60, "r": 10, "t": 30, "b": 40},
            legend={"orientation": "h", "yanchor": "bottom", "y": 1.02, "traceorder": "normal"},
            hovermode="x unified",
            xaxis_title=f"Local time, {timezone}",
            yaxis={"title": unit, "showgrid": True, "hoverformat": ".4~r"},
        )

    def line(self, values: pd.Series, name: str, colour: str, dash: str = "solid", **more: Any) -> None:
        style = {"color": colour, "shape": "hv", "width": 2 if colour == REAL else 1.3, "dash": dash}
        self.figure.add_scatter(x=self.times, y=values.to_numpy("float32"), name=name, mode="lines", line=style, **more)

    def limit(self, value: float, name: str, **more: Any) -> None:
        ends, style = [self.times[0], self.times[-1]], {"color": LIMIT, "dash": "dash", "width": 1.5}
        self.figure.add_scatter(x=ends, y=[value, value], name=name, mode="lines", line=style, hoverinfo="skip", **more)


def loading(run: Run) -> go.Figure:
    chart = _Chart(run, "Highest loading, %")
    chart.line(chart.table.baseline_max_loading_percent, "Free plans", FREE)
    chart.line(chart.table.max_loading_percent, "As it happened", REAL)
    chart.limit(run.scenario.grid.max_loading_percent, "Limit")
    return chart.figure


def power(run: Run) -> go.Figure:
    chart, scenario = _Chart(run, "Net power of all homes, kW"), run.scenario
    chart.line(chart.table.baseline_kw, "Free plans", FREE)
    chart.line(chart.table.position_kw, "Bought the day before", BID, "dot")
    chart.line(chart.table.grid_kw, "As it happened", REAL)
    if scenario.mechanism.acts and scenario.dso.import_cap_kw is not None:
        chart.limit(scenario.dso.import_cap_kw, "Import cap")
    if scenario.mechanism.acts and scenario.dso.export_cap_kw is not None:
        chart.limit(-scenario.dso.export_cap_kw, "Export cap")
    return chart.figure


def devices(run: Run) -> go.Figure:
    chart = _Chart(run, "Power, kW")
    for column, (name, colour) in DEVICES.items():
        sides = {"draw": chart.table[column].clip(lower=0), "supply": chart.table[column].clip(upper=0)}
        for number, side in enumerate(side for side, values in sides.items() if values.any()):
            chart.line(
                sides[side], name, colour, stackgroup=side, fillcolor=colour, legendgroup=name, showlegend=not number
            )
    chart.figure.update_traces(line_width=0)
    return chart.figure


def voltages(run: Run) -> go.Figure:
    chart, limits = _Chart(run, "Lowest and highest voltage, pu"), run.scenario.grid
    for column, value in (("min_vm_pu", limits.min_vm_pu), ("max_vm_pu", limits.max_vm_pu)):
        once = column == "min_vm_pu"
        chart.line(chart.table[f"baseline_{column}"], "Free plans", FREE, legendgroup="free", showlegend=once)
        chart.line(chart.table[column], "As it happened", REAL, legendgroup="real", showlegend=once)
        chart.limit(value, "Limits", legendgroup="limits", showlegend=once)
    return chart.figure


def prices(run: Run) -> go.Figure:
    chart = _Chart(run, "ct/kWh")
    chart.line(100 * chart.table.expected_spot_per_kwh, "Expected at the bid", BID, "dot")
    chart.line(100 * chart.table.spot_per_kwh, "Spot price" + " (synthetic)" * run.summary["synthetic_prices"], REAL)
    chart.line(100 * chart.table.congestion_per_kwh, "Price of congestion", PRICE)
    return chart.figure
