"""The report of `validate`, which plots simulated homes beside measured ones."""

import plotly.graph_objects as go

from ..results.home_statistics import CURVES
from ..results.validation import Validation, in_words
from .chart import INK, REAL, blank
from .html import Section, render_page

CAPTIONS = {
    "day": "Compare the height and the hours of the peaks.",
    "peaks": "The peak of each falls as more share a cable, since they do not all draw at once.",
    "temperature": "The rise should steepen in the cold, where the COP falls and backup heaters run.",
}
"""The caption of a curve, by the last word of its key."""


def render(found: Validation) -> str:
    """Return the HTML page of a validation, with its table, a plot for each curve, and its warnings."""
    sections = [
        Section(title, CAPTIONS[curve.rpartition("_")[2]], _plot(found, curve), curve)
        for curve, (title, _, _) in CURVES.items()
        if curve in set(found.curves.curve)
    ]
    return render_page("validation.html.j2", sections, found.warnings, rows=in_words(found))


def _plot(found: Validation, curve: str) -> go.Figure:
    _, x_title, y_title = CURVES[curve]
    figure = blank(x_title, y_title)
    for of, colour, mode in (("simulated", REAL, "lines"), ("measured", INK, "markers")):
        points = found.curves[(found.curves.curve == curve) & (found.curves["of"] == of)]
        if len(points):
            name = of.capitalize()
            figure.add_scatter(x=list(points.x), y=list(points.y), name=name, mode=mode, marker_color=colour)
    return figure.update_layout(showlegend=True).update_yaxes(rangemode="tozero")
