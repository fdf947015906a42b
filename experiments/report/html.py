"""One page with its figures, which works offline."""

from collections.abc import Sequence
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs


class Section(NamedTuple):
    title: str
    caption: str
    figure: go.Figure
    name: str = ""
    """Of its element in the page."""


FIRST_WARNINGS = 8
"""Any more are folded away."""


def fill(template: str, sections: Sequence[Section], warnings: Sequence[str], **values: Any) -> str:
    loader = jinja2.FunctionLoader(lambda name: (files(__package__) / "templates" / name).read_text(encoding="utf-8"))
    page = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined).get_template(template)
    drawn = [(one, _html(one.figure, one.name or f"figure-{number}")) for number, one in enumerate(sections, start=1)]
    return page.render(
        sections=drawn, warnings=warnings, first_warnings=FIRST_WARNINGS, plotly=get_plotlyjs(), **values
    )


def _html(figure: go.Figure, name: str) -> str:
    buttons = [["toImage", "zoom2d", "pan2d", "resetScale2d"]]
    image = {"format": "svg", "filename": name, "width": None, "height": None}
    config = {"displaylogo": False, "responsive": True, "modeBarButtons": buttons, "toImageButtonOptions": image}
    return str(figure.to_html(div_id=name, full_html=False, include_plotlyjs=False, config=config))
