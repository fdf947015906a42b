"""The feeder from above, step by step; and the price of congestion by place and time."""

import json
from html import escape
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import plotly.graph_objects as go
from pandapower.topology import create_nxgraph

from ...core.arrays import Floats
from ..results.run import RunResults
from .chart import FREE, INK, LIMIT, REAL, Chart, blank, small_change
from .days import Day, one_day

MOST_VALUES = 150_000
"""A larger map leaves out steps, but never its worst."""
MOST_ROWS = 200
LOADING_SCALE = [(0, "#D9E6EF"), (0.4, "#56B4E9"), (0.6666, REAL), (0.6667, "#E69F00"), (0.8, LIMIT), (1, "#5A1E00")]
"""Up to one and a half times the limit, with a leap at the limit."""
TWO_SIDED_SCALE = [(0, REAL), (0.5, "#E4E4E4"), (1, LIMIT)]


def loading_map(run: RunResults, day: Day = None) -> go.Figure:
    """Each line and transformer at its middle, by its most loaded phase."""
    run, net = one_day(run, day), run.network
    values, (places, in_metres) = _by_time(run.tables["branches"], "element", "loading_percent", "max"), positions(net)
    ends = {f"line {n}": (a, b) for n, a, b in zip(net.line.index, net.line.from_bus, net.line.to_bus, strict=True)}
    ends |= {f"transformer {n}": (bus, bus) for n, bus in net.trafo.lv_bus.items()}
    ends |= {name: (net.trafo3w.lv_bus[int(name.split()[1])],) * 2 for name in values if name not in ends}
    values = values[sorted(values, key=lambda name: not name.startswith("line"))]
    middles = np.mean([places.loc[[ends[name][side] for name in values]] for side in (0, 1)], axis=0)
    is_line = values.columns.str.startswith("line")
    marker = {"cmin": 0, "cmax": 1.5 * run.scenario.grid.max_loading_percent, "colorscale": LOADING_SCALE}
    marker |= {
        "symbol": np.where(is_line, "circle", "square").tolist(),
        "size": np.where(is_line, _dot(values), 18).tolist(),
    }
    figure = _base(net, places, in_metres)
    return _stepped(run, figure, middles, values, values.max(axis=1), marker, "Loading, %", ".1f")


def voltage_map(run: RunResults, day: Day = None) -> go.Figure:
    """Each bus, by its phase that is furthest from 1 pu."""
    run, limits, (places, in_metres) = one_day(run, day), run.scenario.grid, positions(run.network)
    low, high = (_by_time(run.tables["buses"], "bus", "vm_pu", how) for how in ("min", "max"))
    values, reach = low.where(1 - low > high - 1, high), max(1 - limits.min_vm_pu, limits.max_vm_pu - 1)
    usage = np.maximum((1 - low) / (1 - limits.min_vm_pu), (high - 1) / (limits.max_vm_pu - 1)).max(axis=1)
    marker = {"cmin": 1 - reach, "cmax": 1 + reach, "colorscale": TWO_SIDED_SCALE, "size": _dot(values)}
    figure, points = _base(run.network, places, in_metres), places.loc[values.columns].to_numpy()
    return _stepped(run, figure, points, values.add_prefix("bus "), usage, marker, "Voltage, pu", ".3f")


def price_map(run: RunResults, day: Day = None) -> go.Figure:
    """What one more kWh would have cost at each home. Of many homes, it shows an even sample."""
    run = one_day(run, day)
    homes = run.tables["population"].sort_values("distance_km", kind="stable")
    homes = homes.iloc[:: -(-len(homes) // MOST_ROWS)]
    scale, unit = small_change(run.scenario.currency)
    prices = (
        scale * _by_time(run.tables["homes"], "home", "congestion_per_kwh", "max")[homes.home].to_numpy("float32").T
    )
    chart = Chart(run.tables["feeder"], run.scenario.timezone, "Distance from the transformer, m")
    reach = float(np.abs(prices).max()) or 1
    rows = [f"{escape(home.home)}, {1000 * home.distance_km:.0f} m" for home in homes.itertuples()]
    chart.figure.add_heatmap(
        x=chart.times,
        y=rows,
        z=prices,
        zmin=-reach,
        zmax=reach,
        colorscale=[(0, REAL), (0.5, "white"), (1, LIMIT)],
        colorbar=_bar(unit),
        hovertemplate=f"%{{y}}<br>%{{z:.2f}} {unit}<extra></extra>",
    )
    every = -(-len(rows) // 8)
    ticks = {"tickvals": rows[::every], "ticktext": [f"{1000 * km:.0f}" for km in homes.distance_km[::every]]}
    return chart.figure.update_layout(height=420, hovermode="closest").update_yaxes(
        type="category", showgrid=False, **ticks
    )


def positions(net: Any) -> tuple[pd.DataFrame, bool]:
    """By bus, and whether they are in metres. A network without coordinates is drawn as a tree."""
    points = {bus: point for bus, geo in net.bus.get("geo", pd.Series()).items() if (point := _point(geo))}
    if (
        not {*net.line.from_bus, *net.line.to_bus, *net.trafo.lv_bus, *net.trafo3w.lv_bus} <= set(points)
        or len(set(points.values())) < 2
    ):
        return _tree(net), False
    places = pd.DataFrame.from_dict(points, orient="index", columns=["x", "y"]).reindex(net.bus.index)
    if places.abs().max().max() <= 180 and (places.max() - places.min()).max() < 1:  # Longitude and latitude.
        places["x"] *= np.cos(np.radians(places.y.mean()))
    drawn = np.hypot(*(places.loc[net.line.from_bus].to_numpy() - places.loc[net.line.to_bus].to_numpy()).T)
    metres_per_unit = 1000 * net.line.length_km.to_numpy()[drawn > 0] / drawn[drawn > 0]
    low, usual, high = np.percentile(metres_per_unit, (25, 50, 75)) if len(metres_per_unit) else (0, 1, 1)
    return (places - places.min()) * usual, bool(high < 1.3 * low)


def _point(geo: object) -> tuple[float, float] | None:
    try:
        x, y = map(float, json.loads(str(geo))["coordinates"][:2])
    except (ValueError, LookupError, TypeError):
        return None
    return (x, y) if np.isfinite([x, y]).all() else None


def _tree(net: Any) -> pd.DataFrame:
    """Depth from the supply runs to the right, and each further branch takes a row of its own."""
    graph, places, row = nx.Graph(create_nxgraph(net, include_out_of_service=True, respect_switches=False)), {}, 0
    for root in (bus for bus in (*net.ext_grid.bus, *net.bus.index) if bus not in places):
        places[root], last = (0, row := row - 1), root
        for near, far in nx.dfs_edges(graph, root):
            places[far], last = (places[near][0] + 1, row := row - (near != last)), far
    return pd.DataFrame.from_dict(places, orient="index", columns=["x", "y"], dtype=float)


def _by_time(table: pd.DataFrame, key: str, column: str, how: str) -> pd.DataFrame:
    wide = table.groupby(["time", key], observed=True)[column].agg(how).unstack()
    return wide.set_axis(list(wide.columns), axis=1)


def _dot(values: pd.DataFrame) -> int:
    return 8 if values.shape[1] < 600 else 4


def _bar(title: str) -> dict[str, Any]:
    return {
        "title": {"text": title, "side": "top"},
        "thickness": 10,
        "orientation": "h",
        "y": 1.01,
        "yanchor": "bottom",
    }


def _base(net: Any, places: pd.DataFrame, in_metres: bool) -> go.Figure:
    lines = net.line[net.line.in_service.astype(bool)]
    ends = [places.loc[lines[side]].to_numpy() for side in ("from_bus", "to_bus")]
    x, y = np.stack([*ends, np.nan * ends[0]], axis=1).reshape(-1, 2).T.astype("float32")
    figure = blank("East, m", "North, m", height=600).update_layout(showlegend=False)
    figure.add_scatter(x=x, y=y, mode="lines", line={"color": FREE, "width": 1}, hoverinfo="skip")
    return figure.update_xaxes(visible=in_metres).update_yaxes(
        visible=in_metres, showgrid=False, scaleanchor="x" if in_metres else None
    )


def _stepped(
    run: RunResults,
    figure: go.Figure,
    points: Floats,
    values: pd.DataFrame,
    badness: pd.Series,
    marker: dict[str, Any],
    title: str,
    form: str,
) -> go.Figure:
    """With a slider over the steps, which begins at the worst."""
    worst, every = int(badness.fillna(-1).to_numpy().argmax()), -(-values.size // MOST_VALUES)
    clocks = [time[-5:] for time in Chart(values.reset_index(), run.scenario.timezone, "").times]
    shown, colours = range(worst % every, len(values), every), values.to_numpy("float32")
    x, y = points.T.astype("float32")
    marker = marker | {
        "color": colours[worst],
        "colorbar": _bar(title),
        "opacity": 1,
        "line": {"color": INK, "width": 0.3},
    }
    hover = f"%{{text}}: %{{marker.color:{form}}} {title.split()[-1]}<extra></extra>"
    figure.add_scatter(x=x, y=y, mode="markers", marker=marker, text=list(values.columns), hovertemplate=hover)
    steps = [
        {"label": clocks[t], "method": "restyle", "args": [{"marker.color": [_rounded(colours[t], form)]}, [1]]}
        for t in shown
    ]
    slider = {
        "steps": steps,
        "active": shown.index(worst),
        "currentvalue": {"prefix": "Local time: "},
        "pad": {"t": 60},
        "minorticklen": 0,
    }
    return figure.update_layout(sliders=[slider])


def _rounded(values: np.ndarray, form: str) -> list[float]:
    return list(values.astype(float).round(int(form[1])).tolist())
