"""One home's day, and the data by which the page shows any other."""

import base64
import json
import zlib

import pandas as pd
import plotly.graph_objects as go

from ..results.run import RunResults
from .chart import DEVICES, FREE, INK, LIMIT, OFFER, Chart, device_styles
from .days import Day, chosen, one_day

PANELS = {"Power, kW": 5, "Room, C": 2.5, "Charge, %": 2.5, "Range, kW": 3}
LINES = {
    "grid_kw": ("Meter", INK, "solid", 1),
    "free_kw": ("Free plan", FREE, "dot", 1),
    "room_c": ("Room", DEVICES["heat_pump_kw"][1], "solid", 2),
    "battery_soc": ("In battery", DEVICES["battery_kw"][1], "solid", 3),
    "ev_soc": ("In car", DEVICES["ev_kw"][1], "solid", 3),
    "tank_soc": ("In tank", DEVICES["hot_water_kw"][1], "solid", 3),
    "lowest_kw": ("Envelope", OFFER, "solid", 4),
    "highest_kw": ("Envelope", OFFER, "solid", 4),
    "lower_limit_kw": ("DSO limits", LIMIT, "dash", 4),
    "upper_limit_kw": ("DSO limits", LIMIT, "dash", 4),
}
SIDES = {"draw": {"lower": 0}, "supply": {"upper": 0}}


def home_day(run: RunResults, home: str | None = None, day: Day = None) -> go.Figure:
    """By default the one with the most to show. Its envelope is for the shortest duration that it reports."""
    run = one_day(run, day)
    series = _series(run)
    name = _busiest(series) if home is None else chosen(home, run.tables["population"].home, "home")
    own, chart, named = series.loc[name], Chart(run.tables["feeder"], run.scenario.timezone, PANELS), set[str]()
    styles, lines = device_styles(run.plugin_devices), _lines(run)
    for key, values in own.items():
        column, _, side = key.partition(" ")
        title, colour, dash, row = (*styles[column], "solid", 1) if side else lines[column]
        style = {"stackgroup": side, "fillcolor": colour, "line_width": 0} if side else {}
        has = bool(values.fillna(0).any())
        chart.line(
            values,
            title,
            colour,
            dash,
            row=row,
            col=1,
            meta=key,
            visible=has,
            legendgroup=title,
            showlegend=has and title not in named,
            **style,
        )
        named |= {title} if has else set()
    return chart.figure.update_layout(height=780)


def _lines(run: RunResults) -> dict[str, tuple[str, str, str, int]]:
    """Return the title, colour, dash and panel of each line, with any reading `soc` of users' devices."""
    lines, styles = dict(LINES), device_styles(run.plugin_devices)
    for name in run.plugin_devices:
        if f"{name}_soc" in run.tables["homes"]:
            title, colour = styles[f"{name}_kw"]
            lines[f"{name}_soc"] = (f"In {title.lower()}", colour, "solid", 3)
    return lines


def busiest(run: RunResults) -> str:
    return _busiest(_series(run))


def _busiest(series: pd.DataFrame) -> str:
    return str(series.fillna(0).ne(0).groupby("home", sort=False).any().sum(axis=1).idxmax())


def packed(run: RunResults) -> str:
    """All homes of a day, in their order: in hundredths, as compressed JSON."""
    series = (100 * _series(run)).round()
    wide = {key: series[key].unstack().reindex(run.tables["population"].home).to_numpy() for key in series}
    homes = [
        {
            key: [int(v) if v == v else None for v in values[at].tolist()]
            for key, values in wide.items()
            if (abs(values[at]) > 0).any()
        }
        for at in range(run.summary["homes"])
    ]
    return base64.b64encode(zlib.compress(json.dumps(homes, separators=(",", ":")).encode())).decode()


def _series(run: RunResults) -> pd.DataFrame:
    """By home and time, a column for each trace."""
    homes, reported = run.tables["homes"].set_index(["home", "time"]), run.tables["envelopes"]
    shortest = (
        reported.sort_values("hours", kind="stable").groupby(["party", "time"])[["lowest_kw", "highest_kw"]].first()
    )
    homes = (
        homes.join(shortest.rename_axis(["home", "time"]).astype(float))
        if len(shortest)
        else homes.assign(lowest_kw=None, highest_kw=None)
    )
    lines = homes[list(_lines(run))].astype(float).replace([float("inf"), -float("inf")], float("nan"))
    lines[["lowest_kw", "highest_kw"]] = lines[["lowest_kw", "highest_kw"]].groupby("home").ffill()
    lines[lines.filter(like="_soc").columns] *= 100
    sides = {
        f"{column} {side}": homes[column].clip(**bound)
        for side, bound in SIDES.items()
        for column in device_styles(run.plugin_devices)
    }
    return pd.concat([pd.DataFrame(sides), lines], axis=1).round(4)
