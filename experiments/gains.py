"""Who gains and loses by the mechanism, against the homes' free plans. Costs are as planned, and payments as made."""

from collections import Counter

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..market.ledger import DSO, STATE, WHOLESALE
from ..market.messages import Plan
from ..market.settlement import MECHANISM_KINDS
from .days import DayResult
from .model import FeederModel

ROLES = ("dso", "aggregator", "active_home", "passive_home", "other")


def gains(model: FeederModel) -> pd.DataFrame:
    """A row a party. Transfers cancel out, so the gains add up to minus the cost in real resources."""
    own, fees = _own_costs(model), _ordinary_takings(model)
    paid = Counter[str]()
    for _, payer, payee, kind, amount in model.ledger.entries:
        paid.update({payer: -amount, payee: amount} if kind in MECHANISM_KINDS else {})
    roles = {DSO: "dso"} | {aggregator.name: "aggregator" for aggregator in model.aggregators}
    roles |= {home.name: "active_home" if home.household.has_ems else "passive_home" for home in model.homes}
    roles |= {STATE: "other", WHOLESALE: "other"}
    rows = [(party, role, paid[party], fees[party], own[party]) for party, role in roles.items()]
    table = pd.DataFrame(rows, columns=["party", "role", "received", "ordinary_takings", "cost"])
    table = table.astype(dict.fromkeys(table.columns[2:], float))
    return table.assign(gain=table.received + table.ordinary_takings - table.cost)


def _own_costs(model: FeederModel) -> Counter[str]:
    """The homes' at the ordinary tariff, and what the aggregators pay for being further off their positions."""
    by_home = sum(result.costs.total for result in model.results) - sum(r.costs.lapsing for r in model.results[:-1])
    costs = Counter(dict(zip((home.name for home in model.homes), np.asarray(by_home).tolist(), strict=True)))
    for aggregator in model.aggregators:
        for dealings in (result.dealings[aggregator.name] for result in model.results):
            costs.subtract(dict(zip((home.name for home in aggregator.homes), dealings.trading_in_asks, strict=True)))
            costs.update({aggregator.name: dealings.trading_loss})
    return costs


def _ordinary_takings(model: FeederModel) -> Counter[str]:
    """What others take in more of the homes' costs, as fees, levies and margins."""
    takings = Counter[str]()
    for result in model.results:
        plans = result.trade.plans if result is model.results[-1] else result.costs.released
        for aggregator in model.aggregators:
            takings.update({WHOLESALE: result.dealings[aggregator.name].trading_loss})
            for number in (number for number in aggregator.numbers if result.costs.total[number] > 0):
                spot = aggregator.spot_per_kwh(result.day, 0)
                after, before = (_taken(model, result, number, p[number], spot) for p in (plans, result.costs.before))
                takings.update(dict(zip((DSO, STATE, aggregator.name), (after - before).tolist(), strict=True)))
    return takings


def _taken(model: FeederModel, result: DayResult, number: int, plan: Plan, spot_per_kwh: Floats) -> Floats:
    """By the DSO, the state and the aggregator."""
    tariff, horizon = model.homes[number].household.tariff, result.day.horizon
    bill = tariff.bill(plan.grid_kw, spot_per_kwh, horizon.hours)
    peak_fee = tariff.peak.fee(plan.grid_kw, horizon, result.accounts[number].covered_peak_kw) if tariff.peak else 0
    margin = bill.energy - bill.feed_in - horizon.hours * spot_per_kwh @ plan.grid_kw
    return np.array([bill.network_fee + peak_fee, bill.levies, margin])
