"""The strategies' realised cost and tail risk on real day-ahead and imbalance prices.

Usage: python benchmarks/backtest.py one_price|two_price PRICES.csv IMBALANCE.csv WEATHER.csv START DAYS

The same 15 homes live through the same days under each strategy, with no DSO and no intraday market. A day's cost is
all that the aggregator and its homes pay to others. Wear is set to almost nothing, since nobody is paid for it.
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
TAIL_LEVEL = 0.9


def daily_costs(keys: dict[str, Any]) -> tuple[Floats, float]:
    """And the share of the homes' energy that was imbalance."""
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
    paid = ledger.amount * (1.0 * ledger.payee.isin(PARTIES) - ledger.payer.isin(PARTIES))
    return paid.groupby(ledger.time).sum().to_numpy(), result.summary["off_position_kwh"] / result.tables[
        "feeder"
    ].grid_kw.abs().sum()


def tail(costs: Floats) -> float:
    return tail_mean(costs, np.full(len(costs), 1 / len(costs)), TAIL_LEVEL)


if __name__ == "__main__":
    print("EUR a day | mean | dearest tenth | above the floor | its standard error | worst tenth | imbalance, %")
    floor = None
    for case, changes in CASES.items():
        costs, off_share = daily_costs(changes)
        floor = costs if floor is None else floor
        above = costs - floor
        figures = (costs.mean(), tail(costs), above.mean(), above.std() / len(above) ** 0.5, tail(above))
        print(case, *(f"{eur:.2f}" for eur in figures), f"{100 * off_share:.0f}", sep=" | ", flush=True)
