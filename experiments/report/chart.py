"""The look of every figure. Colours are from Okabe and Ito's colour-blind safe set, and mean the same throughout."""

from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import plotly.graph_objects as go

REAL, FREE, LIMIT, BID, PRICE = "#0072B2", "#999999", "#D55E00", "#009E73", "#CC79A7"
CASES = (FREE, REAL, BID, "#E69F00", PRICE, "#56B4E9")
"""For cases side by side; the first is the one to beat."""
DEVICES = {
    "load_kw": ("Base load", "#BBBBBB"),
    "appliance_kw": ("Appliances", "#CC79A7"),
    "hot_water_kw": ("Hot water", "#56B4E9"),
    "heat_pump_kw": ("Heat pumps", "#E69F00"),
    "ev_kw": ("Cars", "#0072B2"),
    "battery_kw": ("Batteries", "#009E73"),
    "pv_kw": ("PV", "#F0E442"),
}


def blank(x_title: str, y_title: str, height: int = 330) -> go.Figure:
    return go.Figure().update_layout(
        template="simple_white",
        height=height,
        margin={"l": 60, "r": 10, "t": 30, "b": 40},
        legend={"orientation": "h", "yanchor": "bottom", "y": 1.02, "traceorder": "normal"},
        xaxis_title=x_title,
        yaxis={"title": y_title, "showgrid": True, "hoverformat": ".4~r"},
    )


class Chart:
    """Series over the `time` column of a table, on the local clock."""

    def __init__(self, table: pd.DataFrame, timezone: str, unit: str, holds: bool = True) -> None:
        """A value `holds` over its step, or else is that of a moment."""
        self.table = table
        times = pd.DatetimeIndex(table.time).tz_convert(ZoneInfo(timezone))
        if holds and len(times) > 1:
            times = times.append(times[-1:] + (times[-1] - times[-2]))
        self.times, self._shape = times.strftime("%Y-%m-%d %H:%M").tolist(), "hv" if holds else "linear"
        self.figure = blank(f"Local time, {timezone}", unit).update_layout(hovermode="x unified")

    def line(self, values: Any, name: str, colour: str, dash: str = "solid", **more: Any) -> "Chart":
        style = {"color": colour, "shape": self._shape, "width": 2 if colour == REAL else 1.3, "dash": dash}
        y = np.pad(np.asarray(values, "float32"), (0, len(self.times) - len(values)), "edge")
        self.figure.add_scatter(x=self.times, y=y, name=name, mode="lines", line=style, **more)
        return self

    def limit(self, value: float, name: str, **more: Any) -> "Chart":
        ends, style = [self.times[0], self.times[-1]], {"color": LIMIT, "dash": "dash", "width": 1.5}
        self.figure.add_scatter(x=ends, y=[value, value], name=name, mode="lines", line=style, hoverinfo="skip", **more)
        return self

    def devices(self) -> "Chart":
        """The table's device columns, stacked above and below zero."""
        for column, (name, colour) in DEVICES.items():
            power_kw = self.table.get(column, pd.Series(0.0))
            sides = {"draw": power_kw.clip(lower=0), "supply": power_kw.clip(upper=0)}
            for number, side in enumerate(side for side, values in sides.items() if values.any()):
                shown: dict[str, Any] = {"legendgroup": name, "showlegend": not number}
                self.line(sides[side], name, colour, stackgroup=side, fillcolor=colour, **shown)
        self.figure.update_traces(line_width=0)
        return self
