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


def fill(template: str, sections: Sequence[Section], warnings: Sequence[str], **values: Any) -> str:
    loader = jinja2.FunctionLoader(lambda name: (files(__package__) / name).read_text(encoding="utf-8"))
    page = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined).get_template(template)
    options = {"full_html": False, "include_plotlyjs": False, "config": {"displaylogo": False, "responsive": True}}
    drawn = [
        (section.title, section.caption, section.figure.to_html(div_id=section.name or f"figure-{number}", **options))
        for number, section in enumerate(sections, start=1)
    ]
    return page.render(sections=drawn, warnings=warnings, plotly=get_plotlyjs(), **values)
