"""The market against no mechanism on days spread over a year, each with a seed of its own.

Usage: python benchmarks/year_sample.py perfect|errors [PRICES.csv WEATHER.csv YEAR]
"""

import sys
from datetime import date, timedelta

import pandas as pd

from feederflex.experiments import Scenario, run

EVERY_DAYS = 10


def main(forecast: str, prices: str | None = None, weather: str | None = None, year: str = "2035") -> None:
    rows = {}
    for seed, day in enumerate(range(0, 364, EVERY_DAYS)):
        start = date(int(year), 1, 1) + timedelta(day)
        keys = {"start": start, "seed": seed, "forecast": forecast, "prices.file": prices, "weather.file": weather}
        keys |= {"measures": {"counterfactual": False, "reinforcement": False}}
        market, none = (run(Scenario.load(None, keys | {"mechanism": m})).summary for m in ("pay-as-bid", "none"))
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
