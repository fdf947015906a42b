"""What each truthful market leaves of the congestion on real winter days, with perfect forecasts.

Usage: python benchmarks/winter_markets.py PRICES.csv WEATHER.csv YEAR
"""

import sys
from datetime import date

import pandas as pd

from feederflex.experiments import Scenario, compare
from feederflex.market.mechanisms import PRESETS

STARTS = ((1, 9), (1, 28), (2, 14), (11, 28), (12, 16))
MARKETS = [name for name, preset in PRESETS.items() if preset.instrument == "market"]

if __name__ == "__main__":
    prices, weather, year = sys.argv[1:]
    runs = []
    for seed, start in enumerate(STARTS, start=1):
        keys = {"start": date(int(year), *start), "seed": seed, "prices": prices, "weather": weather}
        runs.append(compare(Scenario.load(keys | {"forecast": "perfect"}), ["none", *MARKETS]).runs)
    columns = ["overload_kwh", "curtailed_kwh", "shortfall_kwh", "flex_cost", "dso_cost", "pivotal_sellers"]
    print(pd.concat(runs).groupby("mechanism", sort=False)[columns].sum().round(2).to_string())
