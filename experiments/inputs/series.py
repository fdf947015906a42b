"""A column of a file on the steps of a run, in the right unit, with every filled gap reported."""

import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.parameters import Parameters
from ...core.timeline import Timeline, ZoneName, interval_means
from .table import Table, read_table

MAX_FILLED_HOURS = 3
MAX_PRICE_PER_KWH = 20
MAX_CARBON_KG_PER_KWH = 2

AbsolutePath = Annotated[Path, AfterValidator(lambda path: path.expanduser().resolve())]
Quantity = Literal["price", "power", "carbon"]

_UNITS: dict[Quantity, dict[str, tuple[str, float]]] = {
    "price": {
        "ct/kWh": (r"\b(ct|c|cents?)\b.*\bkwh\b", 0.01),
        "EUR/MWh": (r"\bmwh\b", 0.001),
        "EUR/kWh": (r"\bkwh\b", 1.0),
    },
    "power": {"kW": (r"\bkw\b", 1.0), "W": (r"\bw\b", 0.001)},
    "carbon": {
        "kg/kWh": (r"\bkg(co2\S*)?\b.*\bkwh\b", 1.0),
        "g/kWh": (r"\bg(co[2₂]\S*)?\b.*kwh\b|\bkg\b.*\bmwh\b", 0.001),
    },
}
"""Unit: how a header names it, and its worth in EUR/kWh, kW or kg/kWh."""
_HINTS = {"price": r"\b(price|eur)\b", "carbon": r"co2|carbon"}
_OTHER_CURRENCY = r"\b(dkk|sek|nok|gbp|chf|pln|czk|usd|p|pence|ore|øre|öre)\b"


class FileSource(Parameters):
    """Where a series comes from."""

    shorthand = "file"

    file: AbsolutePath | None = Field(None, description="A CSV file in place of the built-in series")
    timezone: ZoneName | None = Field(None, description="Of stamps that name none")

    def table(self) -> Table:
        if self.file is None:
            raise InputError("`file` is missing")
        version = (self.file.stat().st_mtime_ns, self.file.stat().st_size) if self.file.is_file() else None
        return _cached_table(self.file, self.timezone, version)


@lru_cache(maxsize=4)
def _cached_table(path: Path, timezone: str | None, version: object) -> Table:
    return read_table(path, timezone)


class SeriesSource(FileSource):
    """One column of a file. Without a file, prices are synthetic."""

    column: str | None = Field(None, description="Any unambiguous part of its name, if the file has several")
    unit: str | None = Field(None, description="EUR/MWh, EUR/kWh or ct/kWh (for power kW or W), if no header says")

    def read(self, quantity: Quantity) -> "Series":
        table = self.table()
        name = table.find(self.column, ".", "`column`")
        values = table.column(name) * self._worth(name, quantity)
        if quantity == "price" and (np.abs(values) > MAX_PRICE_PER_KWH).any():
            raise InputError(
                f"{table.path}: prices pass {MAX_PRICE_PER_KWH} EUR/kWh in '{name}'; check `column` and `unit`"
            )
        if quantity == "carbon" and ((values < 0) | (values > MAX_CARBON_KG_PER_KWH)).any():
            raise InputError(
                f"{table.path}: '{name}' leaves 0 to {MAX_CARBON_KG_PER_KWH} kg/kWh; check `column` and `unit`"
            )
        return Series(f"{table.path}, column '{name}'", table.edges_s, values)

    def _worth(self, name: str, quantity: Quantity) -> float:
        units, words = _UNITS[quantity], name.lower().replace("_", " ")
        if self.unit is not None:
            found = [worth for unit, (_, worth) in units.items() if unit.lower() == self.unit.lower()]
        elif quantity == "price" and re.search(_OTHER_CURRENCY, words):
            raise InputError(f"{self.file}: column '{name}' is not in euros; convert it, or choose another `column`")
        else:
            found = [worth for pattern, worth in units.values() if re.search(pattern, words)]
        hinted = [other for other, pattern in _HINTS.items() if re.search(pattern, words)]
        if not found and hinted and quantity not in hinted:
            raise InputError(f"{self.file}: '{name}' looks like {hinted[0]}, not {quantity}; check the file")
        if not found:
            raise InputError(f"{self.file}: the unit of '{name}' is not clear; set `unit` to {' or '.join(units)}")
        return found[0]


@dataclass(frozen=True)
class Series:
    """Means over even intervals."""

    source: str
    edges_s: Floats
    values: Floats

    def on(self, timeline: Timeline, needed: range, notes: list[str], smooth: bool = False) -> Floats:
        """Steps before `needed` are NaN where the series has none, and those after it repeat the day before.

        With `smooth`, values between the middles of longer intervals are interpolated rather than held.
        """
        values, longest = self._resampled(timeline, smooth), MAX_FILLED_HOURS / timeline.hours
        missing = np.flatnonzero(np.isnan(values[needed.start : needed.stop])) + needed.start
        gaps = np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1) if len(missing) else []
        for gap in gaps:
            period = f"from {_stamp(timeline, gap[0])} to {_stamp(timeline, gap[-1] + 1)}"
            if len(gap) > longest or np.isnan(values).all():
                first, last = (
                    _stamp(timeline, (s - timeline.edges_s[0]) / 3600 / timeline.hours) for s in self.edges_s[[0, -1]]
                )
                raise InputError(
                    f"{self.source} does not cover the run: it has no values {period} (its rows go from {first} "
                    f"to {last}, all {timeline.timezone}); change `start` or the run's length, or give another file"
                )
            known = np.flatnonzero(~np.isnan(values))
            values[gap] = np.interp(gap, known, values[known])
            notes.append(f"{self.source} has no values {period}; they were filled in from their neighbours.")
        beyond = needed.stop + np.flatnonzero(np.isnan(values[needed.stop :]))
        for step in beyond.tolist():
            values[step] = values[max(step - round(24 / timeline.hours), needed.start)]
        if len(beyond):
            notes.append(f"{self.source} ends within the look-ahead past the run; the day before was repeated there.")
        return values

    def _resampled(self, timeline: Timeline, smooth: bool) -> Floats:
        edges_s, known = timeline.edges_s, ~np.isnan(self.values)
        covered = interval_means(self.edges_s, known.astype(float), edges_s) > 1 - 1e-6
        if smooth and known.any() and self.edges_s[1] - self.edges_s[0] > edges_s[1] - edges_s[0]:
            values = np.interp(_middles(edges_s), _middles(self.edges_s)[known], self.values[known])
        else:
            # Rounding takes out the noise of the running sum, so that equal prices stay exactly equal.
            values = interval_means(self.edges_s, np.nan_to_num(self.values), edges_s).round(9)
        return np.where(covered, values, np.nan)


def _middles(edges: Floats) -> Floats:
    return (edges[:-1] + edges[1:]) / 2


def _stamp(timeline: Timeline, step: float) -> str:
    return f"{timeline.clock(float(step)):%Y-%m-%d %H:%M}"
