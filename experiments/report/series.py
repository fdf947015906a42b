"""A run's figures over time."""

import plotly.graph_objects as go

from ...core.errors import InputError
from ...grid.flow.quality import MAX_UNBALANCE_PERCENT
from ...grid.flow.thermal import NORMAL_HOT_SPOT_C
from ..results.run import RunResults
from .chart import BID, CASES, FREE, LIMIT, PRICE, REAL, Chart, blank, device_styles, small_change
from .days import local_dates
from .market import spot_name


def _chart(run: RunResults, unit: str) -> Chart:
    return Chart(run.tables["feeder"], run.scenario.timezone, unit)


def loading(run: RunResults) -> go.Figure:
    chart = _chart(run, "Highest loading, %")
    chart.line(chart.table.free_max_loading_percent, "Free plans", FREE)
    chart.line(chart.table.max_loading_percent, "As it happened", REAL)
    chart.limit(run.scenario.grid.max_loading_percent, "Limit")
    return chart.figure


def by_day(run: RunResults) -> go.Figure:
    """Each day's highest loading and its cost of flexibility, for a long run."""
    feeder, days = run.tables["feeder"], run.tables["days"]
    highest = feeder.groupby(local_dates(run, feeder.time))[["free_max_loading_percent", "max_loading_percent"]].max()
    chart = Chart(
        days.rename(columns={"day": "time"}),
        run.scenario.timezone,
        {"Highest loading, %": 2, f"Cost, {run.scenario.currency}": 1},
    )
    chart.line(highest.free_max_loading_percent, "Free plans", FREE).line(
        highest.max_loading_percent, "As it happened", REAL
    )
    chart.limit(run.scenario.grid.max_loading_percent, "Limit")
    return chart.line(days.flex_cost, "Flexibility", PRICE, row=2, col=1).figure


def power(run: RunResults) -> go.Figure:
    chart, scenario = _chart(run, "Net power of all homes, kW"), run.scenario
    chart.line(chart.table.free_kw, "Free plans", FREE)
    chart.line(chart.table.position_kw, "Bought the day before", BID, "dot")
    chart.line(chart.table.grid_kw, "As it happened", REAL)
    if scenario.mechanism.acts and scenario.dso.import_cap_kw is not None:
        chart.limit(scenario.dso.import_cap_kw, "Import cap")
    if scenario.mechanism.acts and scenario.dso.export_cap_kw is not None:
        chart.limit(-scenario.dso.export_cap_kw, "Export cap")
    return chart.figure


def devices(run: RunResults) -> go.Figure:
    return _chart(run, "Power, kW").devices(device_styles(run.plugin_devices)).figure


def voltages(run: RunResults) -> go.Figure:
    chart, limits = _chart(run, "Lowest and highest voltage, pu"), run.scenario.grid
    for column, value in (("min_vm_pu", limits.min_vm_pu), ("max_vm_pu", limits.max_vm_pu)):
        once = column == "min_vm_pu"
        chart.line(chart.table[f"free_{column}"], "Free plans", FREE, legendgroup="free", showlegend=once)
        chart.line(chart.table[column], "As it happened", REAL, legendgroup="real", showlegend=once)
        chart.limit(value, "Limits", legendgroup="limits", showlegend=once)
    return chart.figure


def prices(run: RunResults) -> go.Figure:
    scale, unit = small_change(run.scenario.currency)
    chart = _chart(run, unit)
    chart.line(scale * chart.table.expected_spot_per_kwh, "Expected at the bid", BID, "dot")
    chart.line(scale * chart.table.spot_per_kwh, spot_name(run), REAL)
    chart.line(scale * chart.table.congestion_per_kwh, "Price of congestion", PRICE)
    return chart.figure


def envelope(run: RunResults) -> go.Figure:
    """The sum of the homes' envelopes, for a short and two longer durations."""
    if (reported := run.tables["envelopes"]).empty:
        raise InputError("no home reported an envelope in these days; set homes.ems.envelope")
    sums = reported[reported.party.isin(run.tables["population"].aggregator)]
    total = sums.groupby(["time", "hours"], as_index=False)[["lowest_kw", "highest_kw"]].sum()
    durations = sorted(set(total.hours))
    chart = Chart(
        total.drop_duplicates("time"), run.scenario.timezone, "Power of their flexible devices, kW", holds=False
    )
    for hours, colour in zip(
        sorted({durations[0], durations[len(durations) // 2], durations[-1]}), CASES[1:], strict=False
    ):
        rows, name = total[total.hours == hours].set_index("time").reindex(chart.table.time), f"For {hours:g} h"
        chart.line(rows.lowest_kw, name, colour, legendgroup=name, showlegend=False)
        chart.line(rows.highest_kw, name, colour, legendgroup=name, fill="tonexty")
    return chart.figure.update_traces(mode="lines+markers")


def durations(run: RunResults) -> go.Figure:
    """Of the most loaded lines and transformers, each the worst on its cable."""
    elements, curves = run.tables["elements"], run.tables["durations"]
    loaded = elements[elements.kind.isin(["line", "transformer"])].sort_values("named", ascending=False, kind="stable")
    figure = blank("Share of the time, %", "Loading at or above, %")
    for name, colour in zip(loaded.element, CASES[1:], strict=False):
        curve = curves[curves.element == name]
        figure.add_scatter(
            x=list(curve.percent_of_time), y=list(curve.value), name=name, mode="lines", line_color=colour
        )
    limit, style = run.scenario.grid.max_loading_percent, {"color": LIMIT, "dash": "dash", "width": 1.5}
    return figure.add_scatter(x=[0, 100], y=[limit, limit], name="Limit", mode="lines", line=style)


def hot_spot(run: RunResults) -> go.Figure:
    chart = _chart(run, "Hot spot, C")
    return chart.line(chart.table.hot_spot_c, "As it happened", REAL).limit(NORMAL_HOT_SPOT_C, "Normal ageing").figure


def unbalance(run: RunResults) -> go.Figure:
    chart = _chart(run, "Highest voltage unbalance, %")
    chart.line(chart.table.max_unbalance_percent, "As it happened", REAL)
    return chart.limit(MAX_UNBALANCE_PERCENT, "EN 50160").figure
