"""How long a year of 15-minute load takes to read, beside `pandas.read_csv` of the same file.

Ours is all that a run does with the file: its checksum, layout, local times, numbers and units, for every home.
Usage: python benchmarks/reading.py [HOMES ...]
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from feederflex.experiments.inputs.series.meters import LoadSource, meters_of
from feederflex.experiments.inputs.series.sources import InputLog

ZONE = "Europe/Berlin"
TIMES = pd.date_range("2023-01-01", "2024-01-01", freq="15min", tz=ZONE, inclusive="left")


def wide(file: Path, kwh: np.ndarray) -> dict[str, Any]:
    """Each writer returns what pandas needs to read its file."""
    table = pa.table({"time": TIMES.strftime("%Y-%m-%d %H:%M")} | {f"home {n} (kWh)": own for n, own in enumerate(kwh)})
    csv.write_csv(table, file)
    return {}


def wide_with_decimal_commas(file: Path, kwh: np.ndarray) -> dict[str, Any]:
    wide(file, kwh)
    file.write_bytes(file.read_bytes().translate(bytes.maketrans(b",.", b";,")))
    return {"sep": ";", "decimal": ","}


def long(file: Path, kwh: np.ndarray) -> dict[str, Any]:
    home, step = np.divmod(np.arange(kwh.size), len(TIMES))
    table = pa.table({"home": home, "time": pa.array(TIMES.strftime("%Y-%m-%d %H:%M")).take(step), "kWh": kwh.ravel()})
    csv.write_csv(table, file, csv.WriteOptions(quoting_style="none"))
    return {}


def side_by_side(write: Callable[[Path, np.ndarray], dict[str, Any]], homes: int, file: Path) -> None:
    options = write(file, kwh := np.random.default_rng(1).gamma(2, 0.05, (homes, len(TIMES))).round(3))
    start = perf_counter()
    pd.read_csv(file, **options)
    theirs_s, start = perf_counter() - start, perf_counter()
    meters = meters_of(LoadSource(file=file, timezone=ZONE), [], homes, InputLog())
    ours_s = perf_counter() - start
    error_kw = max(np.abs(meter.values - 4 * own).max() for meter, own in zip(meters, kwh, strict=True) if meter)
    figures = (file.stat().st_size / 1e6, theirs_s, ours_s, ours_s / theirs_s, 1000 * ours_s / homes, error_kw)
    print(write.__name__.replace("_", " "), homes, *(f"{value:.3g}" for value in figures), sep=" | ", flush=True)


if __name__ == "__main__":
    pa.set_cpu_count(1)  # As pandas has.
    print("Layout | homes | MB | pandas, s | ours, s | ratio | ours, ms a home | largest error, kW")
    for layout in (wide, wide_with_decimal_commas, long):
        for count in map(int, sys.argv[1:] or (250, 500, 1000)):
            with tempfile.TemporaryDirectory() as folder:
                side_by_side(layout, count, Path(folder) / "load.csv")
