"""The look of every figure. Colours are from Okabe and Ito's colour-blind safe set, and mean the same throughout."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

REAL, FREE, LIMIT, BID, PRICE = "#0072B2", "#999999", "#D55E00", "#009E73", "#CC79A7"
INK, OFFER = "#222222", "#E69F00"
CASES = (FREE, REAL, BID, OFFER, PRICE, "#56B4E9")
"""For cases side by side; the first is the one to beat."""
PARTIES = {
    "dso": ("DSO", LIMIT),
    "aggregators": ("Aggregators", BID),
    "active_homes": ("Homes with an EMS", REAL),
    "passive_homes": ("Other homes", PRICE),
}
DEVICES = {
    "load_kw": ("Base load", "#BBBBBB"),
    "appliance_kw": ("Appliances", "#CC79A7"),
    "hot_water_kw": ("Hot water", "#56B4E9"),
    "heat_pump_kw": ("Heat pumps", "#E69F00"),
    "ev_kw": ("Cars", "#0072B2"),
    "battery_kw": ("Batteries", "#009E73"),
    "pv_kw": ("PV", "#F0E442"),
}


PLUGIN_COLOURS = ("#882255", "#332288", "#44AA99", "#999933")
_AXIS = {
    "showline": True,
    "linecolor": INK,
    "ticks": "outside",
    "zeroline": False,
    "gridcolor": "#E8E8E8",
    "automargin": True,
}
LOOK = go.layout.Template(
    layout={
        "font": {"family": "system-ui, Arial, sans-serif", "color": INK, "size": 12},
        "colorway": CASES,
        "margin": {"l": 55, "r": 10, "t": 30, "b": 40},
        "legend": {"orientation": "h", "yanchor": "bottom", "y": 1.02, "traceorder": "normal"},
        "xaxis": _AXIS | {"showgrid": False},
        "yaxis": _AXIS | {"showgrid": True, "hoverformat": ".4~r"},
    }
)


def device_styles(plugin_devices: Sequence[str]) -> dict[str, tuple[str, str]]:
    """Return the name and colour of each column of device power: the built-in ones, and those of users' devices."""
    return DEVICES | {
        f"{name}_kw": (name.replace("_", " ").capitalize(), colour)
        for name, colour in zip(plugin_devices, cycle(PLUGIN_COLOURS))
    }


def blank(x_title: str, y_title: str, height: int = 330) -> go.Figure:
    return go.Figure(layout={"template": LOOK, "height": height, "xaxis_title": x_title, "yaxis_title": y_title})


def stacked(x_title: str, panels: Mapping[str, float], height: int = 480) -> go.Figure:
    """Panels over one axis, by their titles and with their shares of the height."""
    figure = make_subplots(
        len(panels),
        shared_xaxes=True,
        row_heights=list(panels.values()),
        vertical_spacing=0.04,
        figure=blank("", "", height),
    )
    for row, title in enumerate(panels, start=1):
        figure.update_yaxes(title=title, row=row)
    return figure.update_xaxes(title=x_title, row=len(panels))


def case_style(name: str, number: int) -> dict[str, Any]:
    """Of the markers of one case among several. Grey is kept for `none`."""
    return {"color": FREE if name == "none" else CASES[1 + number % (len(CASES) - 1)], "symbol": number % 15, "size": 9}


def error_bars(table: pd.DataFrame, key: str) -> dict[str, Any] | None:
    """From its interval, if it has one."""
    if f"{key}_high" not in table or table[f"{key}_high"].isna().all():
        return None
    return {"array": (table[f"{key}_high"] - table[key]).tolist(), "thickness": 1, "width": 2}


class Chart:
    """Series over the `time` column of a table, on the local clock."""

    def __init__(self, table: pd.DataFrame, timezone: str, unit: str | Mapping[str, float], holds: bool = True) -> None:
        """A value `holds` over its step, or else is that of a moment. Several units are panels."""
        self.table = table
        times = pd.DatetimeIndex(table.time).tz_convert(ZoneInfo(timezone))
        if holds and len(times) > 1:
            times = times.append(times[-1:] + (times[-1] - times[-2]))
        self.times, self._shape = times.strftime("%Y-%m-%d %H:%M").tolist(), "hv" if holds else "linear"
        title = f"Local time, {timezone}"
        self.figure = blank(title, unit) if isinstance(unit, str) else stacked(title, unit)
        self.figure.update_layout(hovermode="x unified")

    def line(self, values: Any, name: str, colour: str, dash: str = "solid", **more: Any) -> "Chart":
        style = {"color": colour, "shape": self._shape, "width": 2 if colour == REAL else 1.3, "dash": dash}
        y = np.pad(np.asarray(values, "float32"), (0, len(self.times) - len(values)), "edge")
        self.figure.add_scatter(x=self.times, y=y, name=name, mode="lines", line=style, **more)
        return self

    def limit(self, value: float, name: str, **more: Any) -> "Chart":
        ends, style = [self.times[0], self.times[-1]], {"color": LIMIT, "dash": "dash", "width": 1.5}
        self.figure.add_scatter(x=ends, y=[value, value], name=name, mode="lines", line=style, hoverinfo="skip", **more)
        return self

    def devices(self, styles: Mapping[str, tuple[str, str]] = DEVICES) -> "Chart":
        """The table's device columns, stacked above and below zero."""
        for column, (name, colour) in styles.items():
            power_kw = self.table.get(column, pd.Series(0.0))
            sides = {"draw": power_kw.clip(lower=0), "supply": power_kw.clip(upper=0)}
            for number, side in enumerate(side for side, values in sides.items() if values.any()):
                shown: dict[str, Any] = {"legendgroup": name, "showlegend": not number}
                self.line(sides[side], name, colour, stackgroup=side, fillcolor=colour, **shown)
        self.figure.update_traces(line_width=0)
        return self


def small_change(currency: str) -> tuple[int, str]:
    """The factor and the unit with which prices per kWh are shown: cents, pence, or else the currency itself."""
    coin = {"EUR": "ct", "GBP": "p"}.get(currency)
    return (100, f"{coin}/kWh") if coin else (1, f"{currency}/kWh")
