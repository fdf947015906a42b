"""Measure how much congestion each market mechanism leaves on real winter days, and what it costs.

Usage: python benchmarks/winter_markets.py PRICES.csv WEATHER.csv YEAR

Sellers bid truthfully, and forecasts are perfect. The table has each market's sums over five runs, beside those of no
mechanism.
"""

import sys
from datetime import date

import pandas as pd

from feederflex.experiments import Scenario, compare
from feederflex.market.mechanisms import PRESETS

STARTS = ((1, 9), (1, 28), (2, 14), (11, 28), (12, 16))
"""The month and day on which each run begins."""
MARKETS = [name for name, preset in PRESETS.items() if preset.instrument == "market"]

if __name__ == "__main__":
    prices, weather, year = sys.argv[1:]
    runs = []
    for seed, (month, day) in enumerate(STARTS, start=1):
        keys = {"start": date(int(year), month, day), "seed": seed, "prices": prices, "weather": weather}
        runs.append(compare(Scenario.load(keys | {"forecast": "perfect"}), ["none", *MARKETS]).runs)
    columns = ["overload_kwh", "curtailed_kwh", "shortfall_kwh", "flex_cost", "dso_cost", "pivotal_sellers"]
    print(pd.concat(runs).groupby("mechanism", sort=False)[columns].sum().round(2).to_string())
