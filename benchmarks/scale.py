"""Measure how a run's time and memory depend on the number of workers, homes and days, and on the prices.

Usage: python benchmarks/scale.py [workers] [town] [days] [prices], or: year PRICES.csv WEATHER.csv YEAR FOLDER

Without arguments, it runs the first four parts. Each case has a process of its own, so that its peak memory is measured
apart from the others. It needs Linux.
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


class Measurement(NamedTuple):
    """A `Measurement` is the time and memory that one run took."""

    seconds: float
    """The time on the wall clock."""
    cpu_seconds: float
    """The CPU time of all the run's processes, without the main process's imports."""
    mb: float
    """The peak memory of the run's largest process."""
    home_days: int
    """The number of homes times the number of days."""


def _measure(keys: dict[str, Any], workers: int, folder: str | None) -> Measurement:
    """Run the default scenario with these keys changed, and measure it. A run that `folder` holds is resumed."""
    scenario = Scenario.load(None, keys)
    begin = time.perf_counter()
    imports_s = time.process_time()
    with tempfile.TemporaryDirectory() as scratch:
        homes = run(scenario, folder or scratch, workers=workers, resume=True).summary["homes"]
    usages = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    cpu_s = sum(usage.ru_utime + usage.ru_stime for usage in usages) - imports_s
    mb = max(usage.ru_maxrss for usage in usages) / 1024
    return Measurement(time.perf_counter() - begin, cpu_s, mb, homes * scenario.days)


def run_case(name: str, keys: dict[str, Any], workers: int = 2, folder: str | None = None) -> Measurement:
    """Measure one run in a new process, print the result under `name`, and return it."""
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        measured = fresh.submit(_measure, keys, workers, folder).result()
    print(
        f"{name}, {workers} worker(s): {measured.seconds:.1f} s, {measured.cpu_seconds:.0f} s of CPU, "
        f"{1000 * measured.seconds / measured.home_days:.0f} ms a home and day, {measured.mb:.0f} MB",
        flush=True,
    )
    return measured


def by_workers() -> None:
    """Print the speed-up from a second worker."""
    one = run_case("Five default days", {"days": 5}, workers=1)
    two = run_case("Five default days", {"days": 5}, workers=2)
    print(f"  Two workers are {one.seconds / two.seconds:.2f} times as quick as one")


def by_homes() -> None:
    """Print the time per home in a whole town, relative to that on the default feeder."""
    feeder = run_case("A day of 99 homes", {"days": 1})
    town = run_case("A day of 1,506", {"days": 1, "grid": "schutterwald"})
    time_ratio = town.seconds / town.home_days / (feeder.seconds / feeder.home_days)
    cpu_ratio = town.cpu_seconds / town.home_days / (feeder.cpu_seconds / feeder.home_days)
    print(f"  A home of the town takes {time_ratio:.2f} times the time, and {cpu_ratio:.2f} times the CPU")


def by_days() -> None:
    """Print how the peak memory grows with the length of a run."""
    few = run_case("3 days with perfect forecasts", {"days": 3, "forecast": "perfect"})
    many = run_case("30 days with perfect forecasts", {"days": 30, "forecast": "perfect"})
    print(f"  30 days take {many.mb / few.mb:.2f} times the memory of 3")


def by_prices() -> None:
    """Time a winter day also at a flat price, and a summer day also with deeply negative prices around noon."""
    times = pd.date_range("2035-01-01", "2035-08-01", freq="h", tz="Europe/Berlin")
    flat = pd.Series(80.0, times, name="EUR/MWh")
    sunny = flat - 280 * np.maximum(np.cos((times.hour.to_numpy() - 13) * np.pi / 12), 0)
    run_case("A winter day", {"days": 1})
    run_case("The same at a flat price", {"days": 1, "prices.file": flat})
    summer = {"days": 1, "start": "2035-07-01"}
    run_case("A summer day", summer)
    run_case("The same down to -200 EUR/MWh", summer | {"prices.file": sunny})


def year(prices: str, weather: str, number: str, folder: str) -> None:
    """Run the year `number` on these price and weather files into `folder`, and list the days that did not clear."""
    keys = {"start": f"{number}-01-01", "days": 365, "prices.file": prices, "weather.file": weather}
    run_case(f"The year {number}", keys, folder=folder)
    days = load_run(folder).tables["days"]
    print("Days that did not clear:", days[~days.closed | (days.unmet_kw > 0)].to_string(), sep="\n")


if __name__ == "__main__":
    parts = {"workers": by_workers, "town": by_homes, "days": by_days, "prices": by_prices}
    if sys.argv[1:2] == ["year"]:
        year(*sys.argv[2:])
    else:
        for part in sys.argv[1:] or parts:
            parts[part]()
