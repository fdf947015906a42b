"""Who gains and loses by the mechanism, against the homes' free plans. Costs are as planned, and payments as made."""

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
    """A row a party, for one day. Transfers cancel out, so the gains add up to minus the cost in real resources."""
    own, fees = _own_costs(model, result), _ordinary_takings(model, result)
    paid = Counter[str]()
    for _, payer, payee, kind, amount in result.ledger.entries:
        paid.update({payer: -amount, payee: amount} if kind in MECHANISM_KINDS else {})
    roles = {DSO: "dso"} | {aggregator.name: "aggregator" for aggregator in model.aggregators}
    roles |= {home.name: "active_home" if home.is_active else "passive_home" for home in model.households}
    roles |= {STATE: "other", WHOLESALE: "other"}
    rows = [(party, role, float(paid[party]), float(fees[party]), float(own[party])) for party, role in roles.items()]
    return pd.DataFrame(rows, columns=["party", "role", "received", "ordinary_takings", "cost"])


def summed(days: pd.DataFrame) -> pd.DataFrame:
    table = days.groupby(["party", "role"], sort=False, as_index=False).sum()
    return table.assign(gain=table.received + table.ordinary_takings - table.cost)


def _own_costs(model: Simulation, result: DayResult) -> Counter[str]:
    """The homes' at the ordinary tariff, and what the aggregators pay for being further off their positions."""
    by_home = result.costs.total - result.costs.look_ahead * (result.day is not model.world.days[-1])
    costs = Counter[str]()
    for aggregator in model.aggregators:
        aggregator_account = result.aggregator_accounts[aggregator.name]
        by_home[aggregator.numbers] -= aggregator_account.trading_in_asks
        costs.update({aggregator.name: aggregator_account.trading_loss})
    costs.update(dict(zip((home.name for home in model.households), by_home.tolist(), strict=True)))
    return costs


def _ordinary_takings(model: Simulation, result: DayResult) -> Counter[str]:
    """What others take in more of the homes' costs, as fees, levies and margins."""
    revenue, plans = Counter[str](), result.trade.plans if result.day is model.world.days[-1] else result.costs.released
    for aggregator in model.aggregators:
        revenue.update({WHOLESALE: result.aggregator_accounts[aggregator.name].trading_loss})
        spot = aggregator.spot_per_kwh(result.day, 0)
        for number in (number for number in aggregator.numbers if result.costs.total[number] > 0):
            after, before = (_taken(model, result, number, p[number], spot) for p in (plans, result.costs.before))
            revenue.update(dict(zip((DSO, STATE, aggregator.name), (after - before).tolist(), strict=True)))
    return revenue


def _taken(model: Simulation, result: DayResult, number: int, plan: Plan, spot_per_kwh: Floats) -> Floats:
    """By the DSO, the state and the aggregator."""
    tariff, horizon = model.households[number].tariff, result.day.horizon
    bill = tariff.bill(plan.grid_kw, spot_per_kwh, horizon)
    peak_fee = (
        tariff.peak.fee(plan.grid_kw, horizon, result.meters.accounts[number].covered_peak_kw) if tariff.peak else 0
    )
    margin = bill.energy - bill.feed_in - horizon.hours * spot_per_kwh @ plan.grid_kw
    return np.array([bill.network_fee + peak_fee, bill.levies, margin])
