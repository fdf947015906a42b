"""The table `gains`: who gains and who loses by the mechanism, against the homes' unconstrained plans.

A party's gain is what it `received` under the mechanism, plus its extra revenue at the ordinary tariff
(`ordinary_takings`), less its own `cost`. Costs are as planned, and payments as made. Transfers cancel out, so the
gains add up to minus the cost in real resources.
"""

from collections import Counter

import numpy as np
import pandas as pd

from ....core.arrays import Floats
from ....market.ledger import DSO, STATE, WHOLESALE
from ....market.messages import Plan
from ....market.settlement import MECHANISM_KINDS
from ...simulation.day_result import DayResult
from ...simulation.model import Simulation

ROLES = ("dso", "aggregator", "active_home", "passive_home", "other")


def gains(model: Simulation, result: DayResult) -> pd.DataFrame:
    """Return the three parts of each party's gain on one day, in a row for each party."""
    costs = _own_costs(model, result)
    revenue = _extra_revenue(model, result)
    received = Counter[str]()
    for _, payer, payee, kind, amount in result.ledger.entries:
        # Pay and penalties for flexibility, its dividend, and the mechanism's tariff and rebate.
        if kind in MECHANISM_KINDS:
            received.update({payer: -amount, payee: amount})  # A Counter's `update` adds to its entries.
    roles = {DSO: "dso"} | {aggregator.name: "aggregator" for aggregator in model.aggregators}
    roles |= {home.name: "active_home" if home.is_active else "passive_home" for home in model.households}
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


def _own_costs(model: Simulation, result: DayResult) -> Counter[str]:
    """Return what the changed plans cost each home and aggregator, by name.

    A home's cost is at the ordinary tariff. It includes the look-ahead on the last day only, since the next day plans
    those hours again. An aggregator's cost is what it pays for being further off its position. Any part of that which
    is in a home's ask is taken off the home's cost, so that it counts once.
    """
    by_home = result.costs.total.copy()  # Each home's awarded plan's cost above that of its unconstrained one.
    if result.day is not model.world.days[-1]:
        by_home -= result.costs.look_ahead
    costs = Counter[str]()
    for aggregator in model.aggregators:
        account = result.aggregator_accounts[aggregator.name]
        by_home[aggregator.numbers] -= account.trading_in_asks
        costs.update({aggregator.name: account.trading_loss})
    costs.update(dict(zip((home.name for home in model.households), by_home.tolist(), strict=True)))
    return costs


def _extra_revenue(model: Simulation, result: DayResult) -> Counter[str]:
    """Return how much more each party takes in because the plans changed, by name.

    What is a cost to the homes is partly revenue to others: fees to the DSO, levies to the state and margins to the
    aggregators. The aggregators' trading losses are revenue to the wholesale market.
    """
    revenue = Counter[str]()
    # The look-ahead counts on the last day only. On other days the `released` plans stand in, which follow the awarded
    # ones until midnight and are unconstrained after it. `costs.baselines` are the unconstrained plans.
    plans = result.trade.plans if result.day is model.world.days[-1] else result.costs.released
    for aggregator in model.aggregators:
        revenue.update({WHOLESALE: result.aggregator_accounts[aggregator.name].trading_loss})
        spot = aggregator.spot_per_kwh(result.day, 0)  # As passed on to its homes in step 0.
        for number in aggregator.numbers:
            if result.costs.total[number] > 0:
                after = _revenue_from_plan(model, result, number, plans[number], spot)
                before = _revenue_from_plan(model, result, number, result.costs.baselines[number], spot)
                revenue.update(dict(zip((DSO, STATE, aggregator.name), (after - before).tolist(), strict=True)))
    return revenue


def _revenue_from_plan(model: Simulation, result: DayResult, number: int, plan: Plan, spot_per_kwh: Floats) -> Floats:
    """Return the DSO's fees, the state's levies and the aggregator's margin on a plan of the home `number`."""
    tariff, horizon = model.households[number].tariff, result.day.horizon
    bill = tariff.bill(plan.grid_kw, spot_per_kwh, horizon)
    covered_peak_kw = result.meters.accounts[number].covered_peak_kw  # No further peak fee is due up to this power.
    peak_fee = tariff.peak.fee(plan.grid_kw, horizon, covered_peak_kw) if tariff.peak else 0
    # What the home pays the aggregator, less the energy's cost at the spot price.
    margin = bill.energy - bill.feed_in - horizon.hours * spot_per_kwh @ plan.grid_kw
    return np.array([bill.network_fee + peak_fee, bill.levies, margin])
