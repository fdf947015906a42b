"""The figure of a run's energy communities."""

import plotly.graph_objects as go

from ..results.run import RunResults
from .chart import BID, FREE, OFFER, PRICE, REAL, Chart, price_unit


def sharing(run: RunResults) -> go.Figure:
    """Plot the members' import, export and shared power, and the price of shared energy between its bounds."""
    factor, unit = price_unit(run.scenario.currency)
    steps = run.tables["sharing"].groupby("time", as_index=False)
    power, prices = steps.sum(numeric_only=True), factor * steps.mean(numeric_only=True).drop(columns="time")
    chart = Chart(power, run.scenario.timezone, {"kW": 2, unit: 1})
    chart.line(power.shared_kw, "Shared", BID, fill="tozeroy", row=1, col=1)
    chart.line(power.import_kw, "The members' import", REAL, row=1, col=1)
    chart.line(power.export_kw, "Their export", OFFER, row=1, col=1)
    chart.line(prices.ceiling_per_kwh, "Outside options", FREE, "dot", legendgroup="outside", row=2, col=1)
    chart.line(prices.floor_per_kwh, "Feed-in", FREE, "dot", legendgroup="outside", showlegend=False, row=2, col=1)
    return chart.line(prices.price_per_kwh, "Price of shared energy", PRICE, row=2, col=1).figure
