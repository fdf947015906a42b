"""A repeated home solve beside the plain Pyomo MILP, and `plan_home` over a year of prices.

Usage: python benchmarks/home_solve.py [PRICES.csv YEAR]. Without a file the prices are synthetic.
"""

import sys
import time
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from feederflex.core.arrays import Floats
from feederflex.core.timeline import Timeline, midnight
from feederflex.experiments import plan_home
from feederflex.experiments.inputs.prices import synthetic_prices
from feederflex.experiments.inputs.series import SeriesSource

STEPS, ZONE = 96, "Europe/Berlin"
HOUR = np.arange(STEPS) / 4
BATTERY_HOME = {
    "load_kw": 0.5 + 0.4 * np.sin(HOUR * np.pi / 6) ** 2,
    "pv": {"power_kw": 4 * np.maximum(np.cos((HOUR - 13) * np.pi / 11), 0) * (abs(HOUR - 13) < 6)},
    "battery": {"capacity_kwh": 10, "power_kw": 5},
    "appliances": [{"profile_kw": [2, 0.3, 1.8], "profile_minutes": 30, "earliest": "08:00", "finish_by": "23:00"}],
}
STAY = {"arrive": "00:00", "depart": "07:00", "soc_arrive": 0.4, "soc_depart": 0.8}
FULL_HOME = BATTERY_HOME | {
    "evs": [{"capacity_kwh": 60, "power_kw": 11, "v2g": True, "wear_per_kwh": 0.03, "stays": [STAY]}],
    "heat_pump": {"heat_kw": 8},
    "outside_c": 2 - 4 * np.cos((HOUR - 3) * np.pi / 12),
    "tank": {"capacity_kwh": 10, "power_kw": 3},
    "hot_water_kw": 0.2,
}


def spot_days(every: int) -> list[Floats]:
    year = int(sys.argv[2]) if len(sys.argv) > 2 else 2035
    days = [Timeline(midnight(date(year, 1, 1) + timedelta(n), ZONE), 15, STEPS, ZONE) for n in range(0, 365, every)]
    if len(sys.argv) < 3:
        return [synthetic_prices(day, seed=1) for day in days]
    series = SeriesSource(file=Path(sys.argv[1])).read("price")
    return [series.on(day, range(STEPS), []) for day in days]


def timed(home: dict[str, Any], tariff: dict[str, Any], solver: str) -> tuple[float, float]:
    """Milliseconds and cost."""
    begin = time.perf_counter()
    plan = plan_home({"start": "2025-01-15 00:00", "steps": STEPS, "tariff": tariff, "home": home, "solver": solver})
    return 1000 * (time.perf_counter() - begin), plan.cost


def side_by_side(name: str, home: dict[str, Any]) -> None:
    tariffs = [{"buy": spot + 0.165, "sell": spot} for spot in spot_days(every=19)]
    for solver in ("compiled", "highs"):
        timed(home, tariffs[0], solver)  # Neither pays for its imports, nor the quick one for its one compilation.
    quick, plain = (np.array([timed(home, t, solver) for t in tariffs]) for solver in ("compiled", "highs"))
    print(
        f"{name}: Pyomo {plain[:, 0].mean():.0f} ms, compiled {quick[:, 0].mean():.1f} ms, "
        f"{plain[:, 0].sum() / quick[:, 0].sum():.0f} times quicker; "
        f"costs differ by at most {np.abs(plain[:, 1] - quick[:, 1]).max():.4f} EUR"
    )


def through_the_year(name: str, tariff: Callable[[Floats], dict[str, Any]]) -> None:
    ms = np.array([timed(BATTERY_HOME, tariff(spot), "compiled")[0] for spot in spot_days(every=1)])
    print(
        f"{name}: median {np.median(ms):.1f} ms, 95 % within {np.percentile(ms, 95):.0f} ms, slowest {ms.max():.0f} ms"
    )


if __name__ == "__main__":
    print("plan_home, 96 steps, on 20 days:")
    side_by_side("  PV, battery and appliance", BATTERY_HOME)
    side_by_side("  every device", FULL_HOME)
    print("plan_home, PV, battery and appliance, on 365 days:")
    through_the_year("  feed-in at spot", lambda spot: {"buy": spot + 0.165, "sell": spot})
    through_the_year("  feed-in at 8 ct", lambda spot: {"buy": spot + 0.165, "sell": 0.08})
