"""Puts a run's report together."""

from collections.abc import Iterator
from zoneinfo import ZoneInfo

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
WHERE_KNOWN = {
    "worst_element": (
        "Duration curves",
        "How long the most loaded lines and transformers were loaded.",
        figures.durations,
    ),
    "transformer_hot_spot_c": ("The transformer's heat", "After IEC 60076-7; of the hottest one.", figures.hot_spot),
    "max_unbalance_percent": ("Unbalance", "The negative-sequence voltage over the positive.", figures.unbalance),
}
"""Each is drawn if the summary has its key."""
NAMED_HOMES = 3
PARTIES = {"dso": "DSO", "wholesale": "Wholesale market", "heat_supplier": "Heat supplier"}


def render(run: Run) -> str:
    drawn = [*SECTIONS, *[ENVELOPE] * bool(len(run.tables["envelopes"]))]
    drawn += [section for key, section in WHERE_KNOWN.items() if run.summary[key] is not None]
    return fill(
        "page.html.j2",
        [Section(title, caption, draw(run), draw.__name__) for title, caption, draw in drawn],
        run.summary["warnings"],
        scenario=run.scenario,
        summary=run.summary,
        rows=in_words(run.summary),
        inputs=[(one["key"], in_a_line(one), one["sha256"][:16]) for one in run.summary["inputs"]],
        elements=list(worst_elements(run)),
        payments=payments(run).itertuples(index=False),
    )


def worst_elements(run: Run) -> Iterator[tuple[str, ...]]:
    elements, loaders = run.tables["elements"], run.tables["loaders"]
    for one in elements[elements.named].itertuples():
        own = loaders[(loaders.element == one.element) & (loaders.kind == one.kind)]
        homes = ", ".join(f"{home.home} ({home.share:.0%})" for home in own.head(NAMED_HOMES).itertuples())
        worst = f"{one.worst:.3f} pu" if one.kind.endswith("voltage") else f"{one.worst:.1f} %"
        when = f"{one.time.tz_convert(ZoneInfo(run.scenario.timezone)):%Y-%m-%d %H:%M}"
        more = f" and {len(own) - NAMED_HOMES} more" * (len(own) > NAMED_HOMES)
        yield one.element, worst, f"{one.hours_beyond:g}", when, homes.replace("%", " %") + more


def payments(run: Run) -> pd.DataFrame:
    """The ledger with all homes as one party."""
    ledger, homes = run.tables["ledger"].copy(), set(run.tables["population"].home)
    for side in ("payer", "payee"):
        ledger[side] = [
            "Homes" if party in homes else PARTIES.get(party, party[0].upper() + party[1:]) for party in ledger[side]
        ]
    ledger["kind"] = [kind.replace("_", " ") for kind in ledger.kind]
    return ledger.groupby(["payer", "payee", "kind"], as_index=False).amount.sum()
