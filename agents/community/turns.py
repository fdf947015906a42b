"""Members that plan one after another: against the internal prices that they expect, or for what the others leave.

If all answered the same expected prices at once, all would flock to the same hours and find the surplus gone. So they
answer in turns, and the community works the prices out anew from the plans after each turn.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...market.messages import Plan
from ...market.sharing.period import SharingPeriod
from ...market.sharing.rules import allocate
from ...market.sharing.terms import SharingTerms
from .drafts import Drafts

TURNS = 8
TRACE_KWH = 1e-5
"""The import and export of two imagined members, by whom a step has prices even if nobody plans to trade in it."""
SAMPLES = 20
"""The orders of joining from which expected Shapley prices are sampled."""


def expected_terms(drafts: Drafts, plans_kw: Floats) -> SharingTerms:
    """Return what importers and exporters would save on a kWh on average, if these plans came true."""
    period = _with_traces(drafts.horizon, drafts.hours * plans_kw)
    savings, is_ahead = period.savings(allocate(period)), np.arange(drafts.steps) >= drafts.now
    discount, premium = (
        is_ahead * (savings * (kwh > 0)).sum(axis=0) / kwh.sum(axis=0) for kwh in (period.import_kwh, period.export_kwh)
    )
    return SharingTerms.uncapped(discount, premium)


def _with_traces(horizon: SharingPeriod, net_kwh: Floats) -> SharingPeriod:
    """Return the period with these meters, and with the two imagined members at the mean prices."""

    def extended(by_member: Floats) -> Floats:
        return by_member if len(by_member) == 1 else np.vstack([by_member, *2 * [by_member.mean(axis=0)]])

    prices: dict[str, Any] = {key: extended(value) for key, value in vars(horizon.prices).items() if np.ndim(value)}
    return replace(
        horizon,
        members=(*horizon.members, " importer", " exporter"),
        net_kwh=np.vstack([net_kwh, np.outer([TRACE_KWH, -TRACE_KWH], np.ones(horizon.timeline.steps))]),
        prices=replace(horizon.prices, **prices),
        keys=horizon.keys.model_copy(update={"samples": SAMPLES}),
    )


def in_turns(drafts: Drafts, plans_kw: Floats, homes: Sequence[int]) -> dict[int, SharingTerms]:
    """Have these homes answer the expected prices in a random order, and return their terms.

    `plans_kw` has all members' plans, and is brought up to date.
    """
    terms: dict[int, SharingTerms] = {}
    order = drafts.horizon.random(f"turns {drafts.now}").permutation(homes)
    for turn in np.array_split(order, min(TURNS, len(homes))) if len(homes) else ():
        own = dict.fromkeys(turn.tolist(), expected_terms(drafts, plans_kw))
        plans_kw[turn] = [plan.grid_kw for plan in drafts.under(own).values()]
        terms |= own
    return terms


def best_responses(
    drafts: Drafts, plans_kw: Floats, members: Sequence[int]
) -> tuple[dict[int, SharingTerms], dict[int, Plan]]:
    """Have these members plan one by one for the others' surplus and deficit, and return their terms and plans.

    Each one's terms are exactly what it adds to the community's gain. `plans_kw` is as for `in_turns`.
    """
    terms, plans = dict[int, SharingTerms](), dict[int, Plan]()
    for member in members:
        terms[member] = SharingTerms.up_to(plans_kw[member] - plans_kw.sum(axis=0), drafts.gain_per_kwh)
        plans |= drafts.under({member: terms[member]})
        plans_kw[member] = plans[member].grid_kw
    return terms, plans
