"""Reading the checkpoint of a run that was stopped by a version with one auction a day, at midnight.

That version paid for the look-ahead too, and took the pay back on the next day, when those hours were traded again. So
the first day after such a checkpoint still books that refund.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ...market.ledger import DSO
from .world import World


class Refund(NamedTuple):
    """A `Refund` is a payment for a look-ahead that is still to be taken back."""

    payer: str
    payee: str
    amount: float


def upgraded(memory: Mapping[str, Any], world: World) -> tuple[dict[str, Any], list[Refund]]:
    """Return such a checkpoint's memory in today's layout, with no order standing, and the refunds that are due."""
    last_total_kw, instrument = memory["dso"]
    refunds = []
    if world.scenario.mechanism.instrument == "market":
        bidders, paid_ahead, needed_kw = instrument
        # The first release kept only a seller's mark-up.
        instrument = [own if isinstance(own, dict) else {"markup": own} for own in bidders], {}, needed_kw
        for seller, amount in paid_ahead.items():
            refunds.append(Refund(seller, DSO, amount))
            homes = world.portfolios.get(seller, [])
            refunds += [Refund(world.home_specs[home].name, seller, memory["lapsed"][home]) for home in homes]
    no_terms: list[dict[str, Any]] = [{}, {}]
    return {
        **memory,
        "homes": [(*home, no_terms) for home in memory["homes"]],
        "dso": (last_total_kw, instrument, {}, None),
        "counterfactual": None,
        "twins": None,
    }, refunds
