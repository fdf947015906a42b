"""The rendering of a report as one HTML page, which holds Plotly's script and so works offline."""

from collections.abc import Sequence
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs


class Section(NamedTuple):
    """One figure of a report, with its heading and caption."""

    title: str
    caption: str
    figure: go.Figure
    name: str = ""
    """The id of the figure's HTML element, and the name of its saved image. If it is empty, the figure is numbered."""


FIRST_WARNINGS = 8
"""The number of warnings that a page shows at once. Any more are folded away."""


def render_page(template: str, sections: Sequence[Section], warnings: Sequence[str], **values: Any) -> str:
    """Return the page that a Jinja template in `templates/` makes of the sections, warnings and other `values`."""
    loader = jinja2.FunctionLoader(lambda name: (files(__package__) / "templates" / name).read_text(encoding="utf-8"))
    page = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined).get_template(template)
    drawn = [
        (section, _figure_html(section.figure, section.name or f"figure-{number}"))
        for number, section in enumerate(sections, start=1)
    ]
    return page.render(
        sections=drawn, warnings=warnings, first_warnings=FIRST_WARNINGS, plotly=get_plotlyjs(), **values
    )


def _figure_html(figure: go.Figure, name: str) -> str:
    """Return a figure as an HTML element with the id `name`, and with buttons to zoom, pan and save it as SVG."""
    buttons = [["toImage", "zoom2d", "pan2d", "resetScale2d"]]
    image = {"format": "svg", "filename": name, "width": None, "height": None}
    config = {"displaylogo": False, "responsive": True, "modeBarButtons": buttons, "toImageButtonOptions": image}
    return str(figure.to_html(div_id=name, full_html=False, include_plotlyjs=False, config=config))
