"""The report of a sweep."""

from html import escape

import pandas as pd
import plotly.graph_objects as go

from ...core.errors import InputError
from ..results.sweep import Sweep, in_words
from .chart import REAL, blank, case_style, error_bars
from .comparison import scatter
from .html import Section, fill

MEASURES = {
    "congestion_kwh": "Congestion left, kWh",
    "peak_kw": "Peak, kW",
    "resource_cost": "Resource cost, {currency}",
    "gain_active_homes": "Gain of active homes, {currency}",
    "gain_dso": "Gain of the DSO, {currency}",
}
MOST_KEYS, MOST_LINES, MOST_ROWS = 4, 12, 200


def render(found: Sweep) -> str:
    done, sections = found.means[found.means.runs > 0], []
    if len(done) and found.keys:
        names = done[found.keys].map(_label).agg(", ".join, axis=1)
        caption = "Each dot is a variant, with its 95 % intervals. The best are low and to the left."
        sections.append(Section("Cost against congestion left", caption, scatter(done, names, found.scenario.currency)))
        for key in found.keys[:MOST_KEYS] if _is_sampled(found) else [_along(found)]:
            sections += [
                Section(f"{title.partition(',')[0]} by {key}", "", response(found, m, key))
                for m, title in MEASURES.items()
            ]
    rows = in_words(found)
    words = {"scenario": found.scenario, "keys": found.keys, "rows": rows[: MOST_ROWS + 1], "variants": len(rows) - 1}
    return fill("sweep.html.j2", sections, found.warnings, seeds=found.results.seed.nunique(), **words)


def response(found: Sweep, measure: str = "congestion_kwh", key: str | None = None) -> go.Figure:
    """A summary key's mean against a varied key, with a line for each combination of the others if those are few."""
    key, done = key or _along(found), found.means[found.means.runs > 0]
    if key not in found.keys or measure not in done:
        raise InputError(f"the sweep has no {measure} by {key}; it varied {', '.join(found.keys)}")
    others, is_number = [name for name in found.keys if name != key], pd.api.types.is_numeric_dtype(done[key])
    figure = blank(key, MEASURES.get(measure, measure).format(currency=found.scenario.currency))
    joined = not _is_sampled(found)
    names = done[others].map(_label).agg(", ".join, axis=1) if others and joined else pd.Series("", done.index)
    for number, (name, own) in enumerate((done.sort_values(key) if is_number else done).groupby(names, sort=False)):
        style = case_style(name, number) if name else {"color": REAL}
        x = own[key] if is_number else own[key].map(_label).map(escape)
        mode = "markers" + "+lines" * (joined and is_number)
        figure.add_scatter(
            x=list(x),
            y=list(own[measure]),
            name=escape(name),
            mode=mode,
            marker=style,
            error_y=error_bars(own, measure),
        )
    return figure.update_xaxes(type="linear" if is_number else "category")


def _along(found: Sweep) -> str:
    """A key of numbers if there is one, and of those the one with the most values."""
    means = found.means
    return max(
        found.keys, key=lambda key: (pd.api.types.is_numeric_dtype(means[key]), means[key].nunique()), default=""
    )


def _is_sampled(found: Sweep) -> bool:
    others = [key for key in found.keys if key != _along(found)]
    lines = len(found.means[others].drop_duplicates()) if others else 1
    return lines > MOST_LINES or 1 < lines == len(found.means)


def _label(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
