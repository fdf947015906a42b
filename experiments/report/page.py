"""Puts a run's report together."""

import pandas as pd

from ..files.records import in_a_line
from ..results import Run
from ..summary import in_words
from . import figures
from .html import Section, fill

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
ENVELOPE = (
    "The flexibility envelope",
    "The steady power that the reporting homes could have held together from each moment, within the DSO's limits.",
    figures.envelope,
)
PARTIES = {"dso": "DSO", "wholesale": "Wholesale market", "heat_supplier": "Heat supplier"}


def render(run: Run) -> str:
    drawn = [*SECTIONS, ENVELOPE] if len(run.tables["envelopes"]) else SECTIONS
    return fill(
        "page.html.j2",
        [Section(title, caption, draw(run), draw.__name__) for title, caption, draw in drawn],
        run.summary["warnings"],
        scenario=run.scenario,
        summary=run.summary,
        rows=in_words(run.summary),
        inputs=[(one["key"], in_a_line(one), one["sha256"][:16]) for one in run.summary["inputs"]],
        payments=payments(run).itertuples(index=False),
    )


def payments(run: Run) -> pd.DataFrame:
    """The ledger with all homes as one party."""
    ledger, homes = run.tables["ledger"].copy(), set(run.tables["population"].home)
    for side in ("payer", "payee"):
        ledger[side] = [
            "Homes" if party in homes else PARTIES.get(party, party[0].upper() + party[1:]) for party in ledger[side]
        ]
    ledger["kind"] = [kind.replace("_", " ") for kind in ledger.kind]
    return ledger.groupby(["payer", "payee", "kind"], as_index=False).amount.sum()
