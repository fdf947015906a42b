"""Time and memory by workers, homes, days and prices. Each case has a process of its own. It needs Linux.

Usage: python benchmarks/scale.py [workers] [town] [days] [prices], or: year PRICES.csv WEATHER.csv YEAR FOLDER
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from feederflex.experiments import Scenario, load_run, run


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    mb: float
    """Of its largest process."""
    home_days: int


def _measured(keys: dict[str, Any], workers: int, folder: str | None) -> Cost:
    scenario, begin, imports_s = Scenario.load(None, keys), time.perf_counter(), time.process_time()
    with tempfile.TemporaryDirectory() as scratch:
        homes = run(scenario, folder or scratch, workers=workers, resume=True).summary["homes"]
    used = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    cpu_s, mb = sum(one.ru_utime + one.ru_stime for one in used) - imports_s, max(one.ru_maxrss for one in used) / 1024
    return Cost(time.perf_counter() - begin, cpu_s, mb, homes * scenario.days)


def case(name: str, keys: dict[str, Any], workers: int = 2, folder: str | None = None) -> Cost:
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        cost = fresh.submit(_measured, keys, workers, folder).result()
    print(
        f"{name}, {workers} worker(s): {cost.seconds:.1f} s, {cost.cpu_seconds:.0f} s of CPU, "
        f"{1000 * cost.seconds / cost.home_days:.0f} ms a home and day, {cost.mb:.0f} MB",
        flush=True,
    )
    return cost


def by_workers() -> None:
    one, two = (case("Five default days", {"days": 5}, workers) for workers in (1, 2))
    print(f"  Two workers are {one.seconds / two.seconds:.2f} times as quick as one")


def by_homes() -> None:
    feeder, town = case("A day of 99 homes", {"days": 1}), case("A day of 1,506", {"days": 1, "grid": "schutterwald"})
    ratios = [a / town.home_days / (b / feeder.home_days) for a, b in zip(town[:2], feeder[:2], strict=True)]
    print(f"  A home of the town takes {ratios[0]:.2f} times the time, and {ratios[1]:.2f} times the CPU")


def by_days() -> None:
    few, many = (case(f"{days} days with perfect forecasts", {"days": days, "forecast": "perfect"}) for days in (3, 30))
    print(f"  30 days take {many.mb / few.mb:.2f} times the memory of 3")


def by_prices() -> None:
    times = pd.date_range("2035-01-01", "2035-08-01", freq="h", tz="Europe/Berlin")
    flat = pd.Series(80.0, times, name="EUR/MWh")
    sunny = flat - 280 * np.maximum(np.cos((times.hour.to_numpy() - 13) * np.pi / 12), 0)
    case("A winter day", {"days": 1})
    case("The same at a flat price", {"days": 1, "prices.file": flat})
    summer = {"days": 1, "start": "2035-07-01"}
    case("A summer day", summer)
    case("The same down to -200 EUR/MWh", summer | {"prices.file": sunny})


def year(prices: str, weather: str, number: str, folder: str) -> None:
    keys = {"start": f"{number}-01-01", "days": 365, "prices.file": prices, "weather.file": weather}
    case(f"The year {number}", keys, folder=folder)
    days = load_run(folder).tables["days"]
    print("Days that did not clear:", days[~days.closed | (days.unmet_kw > 0)].to_string(), sep="\n")


if __name__ == "__main__":
    parts = {"workers": by_workers, "town": by_homes, "days": by_days, "prices": by_prices}
    if sys.argv[1:2] == ["year"]:
        year(*sys.argv[2:])
    else:
        for part in sys.argv[1:] or parts:
            parts[part]()
