"""The table `gains`: who gains and who loses by the mechanism, against the plans without it.

A party's gain is what it `received` under the mechanism, plus its extra revenue at the ordinary tariff
(`ordinary_takings`), less its own `cost`. Costs are as planned in each auction, and payments as made. Transfers cancel
out, so the gains add up to minus the cost in real resources.
"""

from collections import Counter

import numpy as np
import pandas as pd

from ....core.arrays import Floats
from ....market.costs import FlexibilityCosts
from ....market.ledger import DSO, STATE, WHOLESALE
from ....market.messages import Plan
from ....market.settlement import MECHANISM_KINDS
from ...simulation.day_result import DayResult
from ...simulation.model import Simulation

ROLES = {
    "dso": "dso",
    "aggregator": "aggregators",
    "active_home": "active_homes",
    "passive_home": "passive_homes",
    "community": "communities",
    "other": "others",
}
"""The kinds of party, each with the ending of its summary key `gain_...`."""


def gains(model: Simulation, result: DayResult) -> pd.DataFrame:
    """Return the three parts of each party's gain on one day, in a row for each party."""
    costs, revenue = Counter[str](), Counter[str]()
    for auction in result.auctions:
        for change in auction.costs:
            costs.update(dict(zip((home.name for home in model.households), change.own.tolist(), strict=True)))
            revenue.update(_extra_revenue(model, result, auction.time.step, change))
            for community in model.communities:
                # Its members counted on their terms. What it really gains or loses beyond that is the community's.
                lost_before, counted_before = community.planned_effects(auction.time.step, change.before)
                lost, counted = community.planned_effects(auction.time.step, change.after)
                lost.subtract(lost_before)
                revenue.subtract(lost)
                costs.update({community.name: counted - counted_before - lost.total()})
        for aggregator in model.aggregators:
            # A network tariff is in the bids already, so only the instrument's action costs any trading.
            trading = aggregator.trading_cost(auction.time.step, auction.costs[0].before, auction.costs[0].after)
            costs.update({aggregator.name: trading})
            revenue.update({WHOLESALE: trading})
    received = Counter[str]()
    for _, payer, payee, kind, amount in result.lived.ledger.entries:
        # Pay and penalties for flexibility, its dividend, and the mechanism's tariff and rebate.
        if kind in MECHANISM_KINDS:
            received.update({payer: -amount, payee: amount})  # A Counter's `update` adds to its entries.
    roles = {DSO: "dso"} | {aggregator.name: "aggregator" for aggregator in model.aggregators}
    roles |= {home.name: "active_home" if home.is_active else "passive_home" for home in model.households}
    roles |= {community.name: "community" for community in model.communities}
    for asset in model.world.assets:  # Its gain is its owner's.
        del roles[asset.name]
        for amounts in (received, costs):
            amounts.update({asset.owner: amounts[asset.name]})
    roles |= {STATE: "other", WHOLESALE: "other"}
    rows = [
        (party, role, float(received[party]), float(revenue[party]), float(costs[party]))
        for party, role in roles.items()
    ]
    return pd.DataFrame(rows, columns=["party", "role", "received", "ordinary_takings", "cost"])


def total_gains(days: pd.DataFrame) -> pd.DataFrame:
    """Add up the days' tables from `gains` by party, and add the column `gain`."""
    table = days.groupby(["party", "role"], sort=False, as_index=False).sum()
    return table.assign(gain=table.received + table.ordinary_takings - table.cost)


def _extra_revenue(model: Simulation, result: DayResult, step: int, change: FlexibilityCosts) -> Counter[str]:
    """Return how much more each party takes in because the plans changed in this step, by name.

    What is a cost to the homes is partly revenue to others: fees to the DSO, levies to the state and margins to the
    aggregators.
    """
    revenue = Counter[str]()
    for aggregator in model.aggregators:
        spot = aggregator.spot_per_kwh(result.day, step)
        for number in aggregator.numbers:
            if change.after[number] is not change.before[number]:
                after = _revenue_from_plan(model, result, number, change.after[number], spot)
                before = _revenue_from_plan(model, result, number, change.before[number], spot)
                revenue.update(dict(zip((DSO, STATE, aggregator.name), (after - before).tolist(), strict=True)))
    return revenue


def _revenue_from_plan(model: Simulation, result: DayResult, number: int, plan: Plan, spot_per_kwh: Floats) -> Floats:
    """Return the DSO's fees, the state's levies and the aggregator's margin on a plan of the home `number`."""
    tariff, horizon = model.households[number].tariff, result.day.horizon
    bill = tariff.bill(plan.grid_kw, spot_per_kwh, horizon)
    # No further peak fee is due up to this power.
    covered_peak_kw = result.lived.meters.accounts[number].covered_peak_kw
    peak_fee = tariff.peak.fee(plan.grid_kw, horizon, covered_peak_kw) if tariff.peak else 0
    return np.array([bill.network_fee + peak_fee, bill.levies, tariff.margin(plan.grid_kw, spot_per_kwh, horizon)])
