"""Check on real days that no mechanism's score beats the central optimum, and that no truthful seller loses.

Usage: python benchmarks/floor.py SCENARIO PRICES.csv WEATHER.csv START DAYS SEEDS [MECHANISM ...] [KEY=VALUE ...]

Forecasts are perfect. Every preset and a waived network fee are compared, or else the mechanisms that are named. A
`KEY=VALUE` changes the scenario for all of them.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from feederflex.experiments import Scenario, compare
from feederflex.market.mechanisms import PRESETS

MECHANISMS: dict[str, Any] = {name: name for name in PRESETS}
MECHANISMS["waiver"] = {"preset": "time-of-use", "tariff": {"time_of_use": {"rates": [[0, 0]]}}}


def main(source: str, prices: str, weather: str, start: str, days: str, seeds: str, *choices: str) -> None:
    """Print each run's score and costs, and the most that a seller was paid below its cost in any auction."""
    keys = {"start": start, "days": int(days), "prices": prices, "weather": weather, "forecast": "perfect"}
    keys |= dict(choice.split("=", 1) for choice in choices if "=" in choice)
    names = [choice for choice in choices if "=" not in choice]
    scenario = Scenario.load(source, keys | {"measures": {"reinforcement": False, "central": False}})
    with tempfile.TemporaryDirectory() as out:
        runs = compare(scenario, {name: MECHANISMS[name] for name in names or MECHANISMS}, out, seeds=int(seeds)).runs
        tables = map(pd.read_parquet, Path(out).rglob("auctions.parquet"))
        losses = [loss for auctions in tables for loss in auctions.cost - auctions.pay]
    columns = ["welfare_loss", "realised_cost", "counter_trade_cost", "gap_to_central", "congestion_kwh"]
    print(runs.set_index(["seed", "mechanism"])[columns].sort_index().round(2).to_string())
    print(f"The worst loss of a seller in {len(losses)} contracts: {max(losses, default=0):.4f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
