"""Puts a run's report together."""

from collections.abc import Iterator
from zoneinfo import ZoneInfo

import pandas as pd

from ..files.records import in_a_line
from ..results.run import RunResults
from ..results.summary import in_words
from ..results.tables.congestion import congestion
from . import home
from .answer import answer
from .days import hardest
from .html import fill
from .sections import sections

NAMED_HOMES = 3
PARTIES = {"dso": "DSO", "wholesale": "Wholesale market", "heat_supplier": "Heat supplier"}


def render(run: RunResults) -> str:
    day = run.during(hardest(run))
    return fill(
        "page.html.j2",
        list(sections(run, day)),
        run.summary["warnings"],
        scenario=run.scenario,
        summary=run.summary,
        answers=answer(run),
        rows=in_words(run.summary | congestion(run.scenario, run.tables), run.scenario.currency),
        homes=list(run.tables["population"].home),
        home=home.busiest(day),
        packed=home.packed(day),
        inputs=[(one["key"], in_a_line(one), one["sha256"][:16]) for one in run.summary["inputs"]],
        elements=list(worst_elements(run)),
        payments=payments(run).itertuples(index=False),
    )


def worst_elements(run: RunResults) -> Iterator[tuple[str, ...]]:
    elements, loaders = run.tables["elements"], run.tables["loaders"]
    for one in elements[elements.named].itertuples():
        own = loaders[(loaders.element == one.element) & (loaders.kind == one.kind)]
        homes = ", ".join(f"{home.home} ({home.share:.0%})" for home in own.head(NAMED_HOMES).itertuples())
        worst = f"{one.worst:.3f} pu" if one.kind.endswith("voltage") else f"{one.worst:.1f} %"
        when = f"{one.time.tz_convert(ZoneInfo(run.scenario.timezone)):%Y-%m-%d %H:%M}"
        more = f" and {len(own) - NAMED_HOMES} more" * (len(own) > NAMED_HOMES)
        yield one.element, worst, f"{one.hours_beyond:g}", when, homes.replace("%", " %") + more


def payments(run: RunResults) -> pd.DataFrame:
    """The ledger with all homes as one party."""
    ledger, homes = run.tables["ledger"].copy(), set(run.tables["population"].home)
    for side in ("payer", "payee"):
        ledger[side] = [
            "Homes" if party in homes else PARTIES.get(party, party[0].upper() + party[1:]) for party in ledger[side]
        ]
    ledger["kind"] = [kind.replace("_", " ") for kind in ledger.kind]
    return ledger.groupby(["payer", "payee", "kind"], as_index=False).amount.sum()
