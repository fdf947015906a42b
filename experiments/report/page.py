"""The report of a single run, put together from its opening answers, its figures and its tables."""

from collections.abc import Iterator
from zoneinfo import ZoneInfo

import pandas as pd

from ..files.records import in_a_line
from ..results.run import LARGE, RunResults, narrowed
from ..results.summary import in_words
from ..results.tables.congestion import congestion
from . import home
from .answer import answer
from .days import hardest_day
from .html import render_page
from .sections import sections

MOST_HOMES = 2000
"""The most homes whose day the page holds."""
NAMED_HOMES = 3
"""The number of homes that are named as loading each of the worst elements."""
PARTIES = {"dso": "DSO", "wholesale": "Wholesale market", "heat_supplier": "Heat supplier"}
"""The labels of some of the ledger's parties. Any other gets its own name with a capital."""


def render(run: RunResults) -> str:
    """Return the HTML page of a run, which is saved as `report.html` in its folder."""
    day = narrowed(run, hardest_day(run), 1, LARGE, MOST_HOMES)
    return render_page(
        "page.html.j2",
        list(sections(run, day)),
        run.summary["warnings"],
        scenario=run.scenario,
        summary=run.summary,
        answers=answer(run),
        rows=in_words(run.summary | congestion(run.scenario, run.tables), run.scenario.currency),
        homes=list(day.tables["population"].home),
        # The home that the page shows first, and the series of all homes, with which it draws any other.
        home=home.busiest(day),
        packed=home.packed(day),
        # For each input file: the key that names it, a line about it, and the start of its checksum.
        inputs=[(record["key"], in_a_line(record), record["sha256"][:16]) for record in run.summary["inputs"]],
        elements=list(worst_elements(run)),
        payments=payments(run).itertuples(index=False),
    )


def worst_elements(run: RunResults) -> Iterator[tuple[str, ...]]:
    """Yield a row of texts for each of the grid's worst elements.

    A row has the element's name, its worst loading or voltage, its hours past the limit, the local time of the worst
    step, and the homes that loaded it most in that step.
    """
    elements, loaders = run.tables["elements"], run.tables["loaders"]
    for element in elements[elements.named].itertuples():  # `named` marks the worst, whose homes are in `loaders`.
        loading_homes = loaders[(loaders.element == element.element) & (loaders.kind == element.kind)]
        homes = ", ".join(f"{home.home} ({home.share:.0%})" for home in loading_homes.head(NAMED_HOMES).itertuples())
        worst = f"{element.worst:.3f} pu" if element.kind.endswith("voltage") else f"{element.worst:.1f} %"
        when = f"{element.time.tz_convert(ZoneInfo(run.scenario.timezone)):%Y-%m-%d %H:%M}"
        more = f" and {len(loading_homes) - NAMED_HOMES} more" if len(loading_homes) > NAMED_HOMES else ""
        yield element.element, worst, f"{element.hours_beyond:g}", when, homes.replace("%", " %") + more


def payments(run: RunResults) -> pd.DataFrame:
    """Return the ledger's sums by payer, payee and kind of payment, with all homes as one party."""
    ledger = run.tables["ledger"].copy()
    homes = set(run.tables["population"].home)
    for side in ("payer", "payee"):
        ledger[side] = [
            "Homes" if party in homes else PARTIES.get(party, party[0].upper() + party[1:]) for party in ledger[side]
        ]
    ledger["kind"] = [kind.replace("_", " ") for kind in ledger.kind]
    return ledger.groupby(["payer", "payee", "kind"], as_index=False).amount.sum()
