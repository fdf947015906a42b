"""Puts the report together."""

from importlib.resources import files

import jinja2
import pandas as pd
from plotly.offline import get_plotlyjs

from ..results import Run
from ..summary import in_words
from . import figures

SECTIONS = (
    ("Feeder load against its limit", "The most loaded line or transformer in each step.", figures.loading),
    (
        "Power at the connection point",
        "Free plans are what the homes would have done at midnight without the DSO.",
        figures.power,
    ),
    ("What drew the power", "Supply is below zero.", figures.devices),
    ("Voltages", "Over all low-voltage buses.", figures.voltages),
    (
        "Prices",
        "The price of congestion is what one more kWh would have cost at the worst-placed home.",
        figures.prices,
    ),
)
PARTIES = {"dso": "DSO", "wholesale": "Wholesale market", "heat_supplier": "Heat supplier"}


def render(run: Run) -> str:
    source = (files(__package__) / "page.html.j2").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(source)
    config = {"displaylogo": False, "responsive": True}
    sections = [
        (
            title,
            caption,
            draw(run).to_html(full_html=False, include_plotlyjs=False, div_id=draw.__name__, config=config),
        )
        for title, caption, draw in SECTIONS
    ]
    return template.render(
        scenario=run.scenario,
        summary=run.summary,
        rows=in_words(run.summary),
        sections=sections,
        payments=payments(run).itertuples(index=False),
        plotly=get_plotlyjs(),
    )


def payments(run: Run) -> pd.DataFrame:
    """The ledger with all homes as one party."""
    ledger, homes = run.tables["ledger"].copy(), set(run.tables["population"].home)
    for side in ("payer", "payee"):
        ledger[side] = ["Homes" if party in homes else PARTIES.get(party, party.capitalize()) for party in ledger[side]]
    ledger["kind"] = [kind.replace("_", " ") for kind in ledger.kind]
    return ledger.groupby(["payer", "payee", "kind"], as_index=False).amount.sum()
