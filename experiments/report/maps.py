"""Maps of a run's day: the feeder's loadings and voltages step by step, and congestion prices by place and time."""

import json
from html import escape
from math import ceil
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import plotly.graph_objects as go
from pandapower.topology import create_nxgraph

from ...core.arrays import Floats
from ..results.run import RunResults
from .chart import FREE, INK, LIMIT, REAL, Chart, blank, price_unit
from .days import DayChoice, one_day

MOST_VALUES = 150_000
"""The most values, over elements and steps, that a map holds. A larger one leaves out steps, but never its worst."""
MOST_ROWS = 200
"""The most homes that the map of prices shows."""
LOADING_SCALE = [(0, "#D9E6EF"), (0.4, "#56B4E9"), (0.6666, REAL), (0.6667, "#E69F00"), (0.8, LIMIT), (1, "#5A1E00")]
"""The colours of loadings from zero to one and a half times the limit. They leap from blue to orange at the limit."""
TWO_SIDED_SCALE = [(0, REAL), (0.5, "#E4E4E4"), (1, LIMIT)]
"""The colours of voltages: blue below 1 pu, grey at it, and red above."""


def loading_map(run: RunResults, day: DayChoice = None) -> go.Figure:
    """Draw the feeder with each line and transformer coloured by the loading of its most loaded phase.

    Args:
        run: A run, as `run` or `load_run` returns it.
        day: A local date, or a text such as "2035-01-16". By default, the day on which the counterfactual needs
            most relief.

    Returns:
        A Plotly figure with a slider over the day's steps, which begins at the worst. Lines are dots at their middles,
            and transformers are squares. A network without coordinates is drawn as a tree.

    Raises:
        InputError: If the run has no such day.
    """
    run = one_day(run, day, needs="branches")
    net = run.network
    values = _by_time(run.tables["branches"], "element", "loading_percent", "max")
    places, in_metres = positions(net)
    # A branch is drawn midway between its two end buses. A transformer has both ends at its low-voltage bus.
    ends = {f"line {n}": (a, b) for n, a, b in zip(net.line.index, net.line.from_bus, net.line.to_bus, strict=True)}
    ends |= {f"transformer {n}": (bus, bus) for n, bus in net.trafo.lv_bus.items()}
    for name in values:
        if name not in ends:  # What is left are the three-winding transformers.
            lv_bus = net.trafo3w.lv_bus[int(name.split()[1])]  # The name's second word is its index in pandapower.
            ends[name] = (lv_bus, lv_bus)
    values = values[sorted(values, key=lambda name: not name.startswith("line"))]  # Transformers go on top.
    middles = np.mean([places.loc[[ends[name][side] for name in values]] for side in (0, 1)], axis=0)
    is_line = values.columns.str.startswith("line")
    marker = {"cmin": 0, "cmax": 1.5 * run.scenario.grid.max_loading_percent, "colorscale": LOADING_SCALE}
    marker |= {
        "symbol": np.where(is_line, "circle", "square").tolist(),
        "size": np.where(is_line, _dot_size(values), 18).tolist(),
    }
    figure = _draw_cables(net, places, in_metres)
    return _add_markers_and_slider(
        run,
        figure,
        middles,
        values,
        severity=values.max(axis=1),
        marker=marker,
        title="Loading, %",
        number_format=".1f",
    )


def voltage_map(run: RunResults, day: DayChoice = None) -> go.Figure:
    """Draw the feeder with each bus coloured by the voltage of its phase that is furthest from 1 pu.

    Args:
        run: A run, as `run` or `load_run` returns it.
        day: A local date, or a text such as "2035-01-16". By default, the day on which the counterfactual needs
            most relief.

    Returns:
        A Plotly figure with a slider over the day's steps, which begins at the worst. A network without coordinates is
            drawn as a tree.

    Raises:
        InputError: If the run has no such day.
    """
    run = one_day(run, day, needs="buses")
    limits = run.scenario.grid
    places, in_metres = positions(run.network)
    low = _by_time(run.tables["buses"], "bus", "vm_pu", "min")
    high = _by_time(run.tables["buses"], "bus", "vm_pu", "max")
    values = low.where(1 - low > high - 1, high)
    reach = max(1 - limits.min_vm_pu, limits.max_vm_pu - 1)  # The colours span this far on both sides of 1 pu.
    usage = np.maximum((1 - low) / (1 - limits.min_vm_pu), (high - 1) / (limits.max_vm_pu - 1)).max(axis=1)
    marker = {"cmin": 1 - reach, "cmax": 1 + reach, "colorscale": TWO_SIDED_SCALE, "size": _dot_size(values)}
    figure = _draw_cables(run.network, places, in_metres)
    points = places.loc[values.columns].to_numpy()
    return _add_markers_and_slider(
        run,
        figure,
        points,
        values.add_prefix("bus "),
        severity=usage,
        marker=marker,
        title="Voltage, pu",
        number_format=".3f",
    )


def price_map(run: RunResults, day: DayChoice = None) -> go.Figure:
    """Plot the congestion price, which is what one more kWh would have cost, at each home and step of a day.

    Args:
        run: A run, as `run` or `load_run` returns it.
        day: A local date, or a text such as "2035-01-16". By default, the day on which the counterfactual needs
            most relief.

    Returns:
        A Plotly figure of a heat map with a row for each home, by its distance from the transformer. Of more than 200
            homes it shows an even sample.

    Raises:
        InputError: If the run has no such day.
    """
    run = one_day(run, day, needs="homes")
    homes = run.tables["population"].sort_values("distance_km", kind="stable")
    homes = homes.iloc[:: ceil(len(homes) / MOST_ROWS)]
    scale, unit = price_unit(run.scenario.currency)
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
        colorbar=_colour_bar(unit),
        hovertemplate=f"%{{y}}<br>%{{z:.2f}} {unit}<extra></extra>",
    )
    stride = ceil(len(rows) / 8)  # Label eight rows at most.
    ticks = {"tickvals": rows[::stride], "ticktext": [f"{1000 * km:.0f}" for km in homes.distance_km[::stride]]}
    return chart.figure.update_layout(height=420, hovermode="closest").update_yaxes(
        type="category", showgrid=False, **ticks
    )


def positions(net: Any) -> tuple[pd.DataFrame, bool]:
    """Return the `x` and `y` at which to draw each bus of a pandapower network, and whether they are in metres.

    Coordinates are scaled by the median ratio of a line's real length to its drawn one. They count as metres if the
    upper quartile of that ratio is within 30 % of the lower. A network without coordinates is drawn as a tree.
    """
    points = {bus: point for bus, geo in net.bus.get("geo", pd.Series()).items() if (point := _parse_point(geo))}
    needed_buses = {*net.line.from_bus, *net.line.to_bus, *net.trafo.lv_bus, *net.trafo3w.lv_bus}
    if not needed_buses <= set(points) or len(set(points.values())) < 2:
        return _tree_layout(net), False
    places = pd.DataFrame.from_dict(points, orient="index", columns=["x", "y"]).reindex(net.bus.index)
    if places.abs().max().max() <= 180 and (places.max() - places.min()).max() < 1:  # Longitude and latitude.
        # A degree of longitude is shorter than one of latitude by this factor.
        places["x"] *= np.cos(np.radians(places.y.mean()))
    drawn = np.hypot(*(places.loc[net.line.from_bus].to_numpy() - places.loc[net.line.to_bus].to_numpy()).T)
    metres_per_unit = 1000 * net.line.length_km.to_numpy()[drawn > 0] / drawn[drawn > 0]
    low, usual, high = np.percentile(metres_per_unit, (25, 50, 75)) if len(metres_per_unit) else (0, 1, 1)
    return (places - places.min()) * usual, bool(high < 1.3 * low)


def _parse_point(geo: object) -> tuple[float, float] | None:
    """Read a bus's coordinates from its GeoJSON text, or return None if it has no usable ones."""
    try:
        x, y = map(float, json.loads(str(geo))["coordinates"][:2])
    except (ValueError, LookupError, TypeError):
        return None
    return (x, y) if np.isfinite([x, y]).all() else None


def _tree_layout(net: Any) -> pd.DataFrame:
    """Place the buses as a tree: depth from the supply runs to the right, and each further branch takes a new row."""
    graph = nx.Graph(create_nxgraph(net, include_out_of_service=True, respect_switches=False))
    places: dict[int, tuple[int, int]] = {}
    row = 0
    for root in (*net.ext_grid.bus, *net.bus.index):
        if root in places:
            continue
        row -= 1
        places[root] = (0, row)
        last = root
        for near, far in nx.dfs_edges(graph, root):
            if near != last:  # The search has gone back to a fork.
                row -= 1
            places[far] = (places[near][0] + 1, row)
            last = far
    return pd.DataFrame.from_dict(places, orient="index", columns=["x", "y"], dtype=float)


def _by_time(table: pd.DataFrame, key: str, column: str, how: str) -> pd.DataFrame:
    """Pivot `column` to a row for each time and a column for each `key`. `how` is "min" or "max" over the phases."""
    wide = table.groupby(["time", key], observed=True)[column].agg(how).unstack()
    return wide.set_axis(list(wide.columns), axis=1)


def _dot_size(values: pd.DataFrame) -> int:
    """Return the markers' size in pixels, which is smaller on a crowded map. `values` has a column for each marker."""
    return 8 if values.shape[1] < 600 else 4


def _colour_bar(title: str) -> dict[str, Any]:
    return {
        "title": {"text": title, "side": "top"},
        "thickness": 10,
        "orientation": "h",
        "y": 1.01,
        "yanchor": "bottom",
    }


def _draw_cables(net: Any, places: pd.DataFrame, in_metres: bool) -> go.Figure:
    """Start a map with the lines that are in service, in grey. It has axes only if the places are in metres."""
    lines = net.line[net.line.in_service.astype(bool)]
    ends = [places.loc[lines[side]].to_numpy() for side in ("from_bus", "to_bus")]
    # All cables are one trace, in which a NaN after each pair of ends breaks the line.
    x, y = np.stack([*ends, np.nan * ends[0]], axis=1).reshape(-1, 2).T.astype("float32")
    figure = blank("East, m", "North, m", height=600).update_layout(showlegend=False)
    figure.add_scatter(x=x, y=y, mode="lines", line={"color": FREE, "width": 1}, hoverinfo="skip")
    return figure.update_xaxes(visible=in_metres).update_yaxes(
        visible=in_metres, showgrid=False, scaleanchor="x" if in_metres else None
    )


def _add_markers_and_slider(
    run: RunResults,
    figure: go.Figure,
    points: Floats,
    values: pd.DataFrame,
    severity: pd.Series,
    marker: dict[str, Any],
    title: str,
    number_format: str,
) -> go.Figure:
    """Add coloured markers to a map, with a slider over the steps that begins at the worst.

    `values` has a row for each step and a column for each marker, and `points` has each marker's x and y. The worst
    step is that of the highest `severity`. `title` ends in the values' unit, and `number_format` is such as ".1f".
    """
    worst = int(severity.fillna(-1).to_numpy().argmax())
    stride = ceil(values.size / MOST_VALUES)
    # The chart is only made for its local times, whose last five characters are HH:MM.
    clocks = [time[-5:] for time in Chart(values.reset_index(), run.scenario.timezone, "").times]
    shown = range(worst % stride, len(values), stride)
    colours = values.to_numpy("float32")
    x, y = points.T.astype("float32")
    marker = marker | {
        "color": colours[worst],
        "colorbar": _colour_bar(title),
        "opacity": 1,
        "line": {"color": INK, "width": 0.3},
    }
    # Plotly fills in each %{...} on hover, and the empty <extra> hides the trace's name.
    hover = f"%{{text}}: %{{marker.color:{number_format}}} {title.split()[-1]}<extra></extra>"
    figure.add_scatter(x=x, y=y, mode="markers", marker=marker, text=list(values.columns), hovertemplate=hover)
    # Each position of the slider recolours trace 1, the markers. Trace 0 is the cables.
    steps = [
        {
            "label": clocks[t],
            "method": "restyle",
            "args": [{"marker.color": [_rounded(colours[t], number_format)]}, [1]],
        }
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


def _rounded(values: np.ndarray, number_format: str) -> list[float]:
    """Round values to the decimals of a format such as ".1f", which keeps the page small."""
    return list(values.astype(float).round(int(number_format[1])).tolist())
