"""Set a mean winter weekday of simulated heat pumps beside WPuQ's, in the outside temperatures measured there.

Usage: python benchmarks/wpuq_day.py wpuq_sum_2019_2020_hourly.csv [HOMES]

The simulated power is scaled to the measured yearly use, which differs by half between the two years.
"""

import sys

import pandas as pd

from feederflex.experiments import Scenario, validate

WPUQ_HOMES = 22


def main(file: str, homes: str = "40") -> None:
    """Print for each year the energy and the highest hour of that day, simulated and measured."""
    sums = pd.read_csv(file, index_col=0, parse_dates=True)
    scenario = Scenario.load(
        None, {"weather": {"file": sums.outside_c.rename("Temperature (C)"), "ghi_column": "built-in"}}
    )
    for year, first in ((2019, "2019-01-03 23:00"), (2020, "2019-12-31 23:00")):
        measured_kw = sums.heat_pumps_kw.truncate(pd.Timestamp(first, tz="UTC"), pd.Timestamp(f"{year}-12-30 22:00Z"))
        found = validate(scenario, heat_pumps=measured_kw.rename("kW") / WPUQ_HOMES, homes=int(homes))
        yearly = found.table.set_index("key").loc["pump_kwh"]
        day_kw = found.curves[found.curves.curve == "pump_day"].pivot(index="x", columns="of", values="y")
        day_kw["simulated"] *= yearly["measured"] / yearly["simulated"]
        print(year, found.table[["title", "simulated", "measured"]].round(2).to_string(), sep="\n")
        print(pd.DataFrame({"kWh of the day": day_kw.sum(), "highest hour, kW": day_kw.max()}).round(2))
        peak_kw = found.curves.query("curve == 'pump_peaks' and of == 'simulated' and x == 20").y.max()
        print(
            f"The year's highest hour, unscaled: {peak_kw:.2f} kW each of 20, for {measured_kw.max() / WPUQ_HOMES:.2f}"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
