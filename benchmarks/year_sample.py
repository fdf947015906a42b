"""Compare the pay-as-bid market with no mechanism, on short runs that are spread over a year.

Usage: python benchmarks/year_sample.py perfect|errors [PRICES.csv WEATHER.csv YEAR]

A run begins every ten days, each with a seed of its own. The first argument says whether the forecasts have errors.
"""

import sys
from datetime import date, timedelta

import pandas as pd

from feederflex.experiments import Scenario, run

EVERY_DAYS = 10


def main(forecast: str, prices: str | None = None, weather: str | None = None, year: str = "2035") -> None:
    """Print a row for each run, and the sum and maximum of each column.

    A column `more_...` is the market's value less that without a mechanism. `gap` is how far the cost of the
    flexibility lies above its proven lower bound.
    """
    rows = {}
    for seed, day in enumerate(range(0, 364, EVERY_DAYS)):
        start = date(int(year), 1, 1) + timedelta(day)
        keys = {"start": start, "seed": seed, "forecast": forecast, "prices.file": prices, "weather.file": weather}
        keys |= {"measures": {"counterfactual": False, "reinforcement": False}}
        market = run(Scenario.load(None, keys | {"mechanism": "pay-as-bid"})).summary
        none = run(Scenario.load(None, keys | {"mechanism": "none"})).summary
        rows[start] = {
            "overload_none_kwh": none["overload_kwh"],
            **{key: market[key] for key in ("overload_kwh", "curtailed_kwh", "violated_steps")},
            **{key: market[key] for key in ("flex_cost", "flex_cost_bound", "dso_cost")},
            **{f"more_{key}": market[key] - none[key] for key in ("shortfall_kwh", "discomfort_kh")},
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    table["gap"] = table.flex_cost - table.flex_cost_bound
    print(pd.concat([table, table.agg(["sum", "max"])]).round(3).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
