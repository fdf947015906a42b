"""Measure the realised cost and tail risk of each aggregator strategy, on real day-ahead and imbalance prices.

Usage: python benchmarks/backtest.py one_price|two_price PRICES.csv IMBALANCE.csv WEATHER.csv START DAYS

The same 15 homes are simulated over the same days under each strategy, with no DSO and no intraday market. A day's cost
is all that the aggregator and its homes pay to others. Wear is set to almost nothing, since nobody is paid for it. The
first strategy knows all prices in advance, and its cost is the *floor* with which the others are compared.
"""

import sys
from typing import Any

import numpy as np

from feederflex.agents.aggregator.position import tail_mean
from feederflex.core.arrays import Floats
from feederflex.experiments import Scenario, run
from feederflex.market.ledger import PARTIES

CASES: dict[str, dict[str, Any]] = {
    **{name: {"strategy": name} for name in ("foresight", "deterministic", "stochastic", "robust", "hybrid", "cvar")},
    "hybrid, scenario curves": {"bid": "scenario_curves"},
    "hybrid, no steering": {"steers": False},
}
"""The aggregator's keys in each case."""
TAIL_LEVEL = 0.9
"""The tail is the dearest days beyond this share of all days."""


def daily_costs(keys: dict[str, Any]) -> tuple[Floats, float]:
    """Run with these aggregator keys, and return each day's cost and the share of the energy that was imbalance."""
    pricing, prices, imbalance, weather, start, days = sys.argv[1:]
    scenario = {
        "start": start,
        "days": int(days),
        "step_minutes": 60,
        "replan_minutes": 240,
        "mechanism": "none",
        "grid": "schutterwald:13",
        "homes": {"wear_per_kwh": (1e-4, 1e-4)},
        "prices": prices,
        "weather": weather,
        "intraday": {"trades": False},
        "imbalance": {"file": imbalance, "pricing": pricing},
        "aggregator": {"steers": True, "count": 1} | keys,
    }
    result = run(Scenario.load(scenario))
    ledger = result.tables["ledger"]
    # `PARTIES` are all but the homes and the aggregator. Payments to them count as cost, and those from them as income.
    paid = ledger.amount * (1.0 * ledger.payee.isin(PARTIES) - ledger.payer.isin(PARTIES))
    energy_kwh = result.tables["feeder"].grid_kw.abs().sum()  # The steps are hours.
    return paid.groupby(ledger.time).sum().to_numpy(), result.summary["off_position_kwh"] / energy_kwh


def tail(costs: Floats) -> float:
    """Return the mean of the dearest tenth of these daily costs: their conditional value at risk."""
    return tail_mean(costs, np.full(len(costs), 1 / len(costs)), TAIL_LEVEL)


if __name__ == "__main__":
    print("EUR a day | mean | dearest tenth | above the floor | its standard error | worst tenth | imbalance, %")
    floor = None
    for case, changes in CASES.items():
        costs, imbalance_share = daily_costs(changes)
        if floor is None:
            floor = costs
        above = costs - floor
        standard_error = above.std() / len(above) ** 0.5
        figures = (costs.mean(), tail(costs), above.mean(), standard_error, tail(above))
        print(case, *(f"{eur:.2f}" for eur in figures), f"{100 * imbalance_share:.0f}", sep=" | ", flush=True)
