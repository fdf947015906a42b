"""The keys that pick a series from a file, and the conversion of that series to the units of a run.

The scenario's groups of keys for prices, carbon intensity and metered load derive from `SeriesSource`. A run's units
are money per kWh, kW, kg/kWh, degrees Celsius and W/m2.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ....core.errors import InputError
from ...files.cells.sheet import text_of
from ...files.cells.units import EXAMPLES, Quantity, Unit, hinted, unit_in
from ...files.cells.zones import iso
from ...files.layouts.series_choice import Choice
from ...files.records import Record, record
from ...files.series.reading import Reading, ReadOptions
from ...files.source import FileSource, Name
from .series import Series, Shift

MAX_CARBON_KG_PER_KWH = 2
OUTSIDE_RANGE_C = (-70, 60)
RANGES: dict[Quantity, tuple[float, float, str]] = {
    "carbon": (0, MAX_CARBON_KG_PER_KWH, "kg/kWh"),
    "temperature": (*OUTSIDE_RANGE_C, "C"),
    "irradiance": (-20, 1500, "W/m2"),
}
"""The lowest and the highest plausible value of a quantity, and their unit. A value outside is refused."""
_SUSPECT_BELOW = {"price": 0.001, "carbon": 0.002, "irradiance": 2}
"""The size, in a run's units, below which a series' largest value draws a warning of a wrong unit."""
_NO_LOAD_KEYS = frozenset(["pv", "hot_water_kw", "space_heat_kw"])
"""The keys of powers that are no electric load, so that a meter's export or gas may well be meant."""


@dataclass
class InputLog:
    """An `InputLog` collects, for a run's results, the warnings about its inputs and how each file was read."""

    notes: list[str] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)

    def add(self, key: str, source: FileSource, choices: Sequence[Choice], readings: Sequence[Reading]) -> None:
        """Record how the series under the scenario's `key` were read, and add those of their notes that are new."""
        self.records.append({"key": key} | record(source, choices, readings))
        remarks = [f"{source.file}: {remark}" for remark in source.table().remarks(choices[0])]
        own = [f"{reading.source}: {note}" for reading in readings for note in reading.notes]
        self.notes += [note for note in (*remarks, *truncate_notes(own)) if note not in self.notes]


def truncate_notes(notes: list[str], most: int = 4) -> list[str]:
    """Cut a long list of notes to the first `most` and a count of the rest.

    A file of a thousand homes must not bury the other warnings.
    """
    return notes if len(notes) <= most + 1 else [*notes[:most], f"There are {len(notes) - most} more such notes."]


def _known_unit(name: str) -> str:
    if unit_in(name) is None:
        raise ValueError(f"'{name}' is no unit that is known; write it like EUR/MWh, kW, kWh or g/kWh")
    return name


def _column_names(given: Any) -> Any:
    """Turn the value of the `sum` key, which is a name or a list of names, into a tuple of texts."""
    if given is None:
        return ()
    names = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(name, str | int | float) and text_of(name) for name in names):
        raise ValueError(f"should be a list of the columns to add, not {given!r:.60}")
    return tuple(map(text_of, names))


class ColumnSource(FileSource):
    """A file of series, with the keys that choose among them and say what their values are."""

    column: Name = Field(None, description="Any unambiguous part of its name, if the file has several")
    unit: Annotated[str, AfterValidator(_known_unit)] | None = Field(
        None, description="Like EUR/MWh, ct/kWh, kW, kWh or g/kWh, if the file does not say"
    )

    sum: Annotated[tuple[str, ...], BeforeValidator(_column_names)] = Field(
        (), description="In place of `column`: the columns to add, such as a meter's two registers"
    )
    cumulative: bool = Field(False, description="Whether its values are a meter's running total")

    @model_validator(mode="after")
    def _column_or_sum(self) -> Self:
        if self.column and self.sum:
            raise ValueError("give `column` or `sum`, not both")
        return self

    def choices(self, quantity: Quantity | None, as_load: bool = False) -> list[Choice]:
        """List the file's series that fit these keys and may hold `quantity`.

        With `as_load`, what a meter measures besides a home's electric load is left out unless it is asked for.
        """
        if self.sum:
            return self.table().sums(self.sum, self.where, quantity)
        return self.table().choices(self.column, self.where, quantity, prefer_units=self.unit is None, as_load=as_load)

    def reading(self, choice: Choice) -> Reading:
        """Read one of the choices, in the file's own unit."""
        treatment = ReadOptions(
            unit=unit_in(self.unit or ""),
            cumulative=self.cumulative,
            step_minutes=self.step_minutes,
            missing_value=self.missing_value,
        )
        return self.table().read(choice, treatment)


class SeriesSource(ColumnSource):
    """One series of a file."""

    shift_days: int = Field(0, ge=-80_000, le=80_000, description="Moves its dates later by so many days")

    def read(self, quantity: Quantity, key: str = "", found: InputLog | None = None) -> Series:
        """Read the one series that these keys pick, in a run's units. It is an error if several fit.

        `key` is the scenario's dotted name for this group of keys, under which the file is recorded in `found`.
        """
        as_load = quantity == "power" and _NO_LOAD_KEYS.isdisjoint(key.split("."))
        choice = self.table().one(self.choices(quantity, as_load))
        return self.read_all([choice], quantity, key, found or InputLog())[0]

    def read_all(self, choices: Sequence[Choice], quantity: Quantity, key: str, found: InputLog) -> list[Series]:
        """Read these choices in a run's units, as a typical year or moved by `shift_days`, and log them in `found`."""
        table = self.table()
        readings = list(map(self.reading, choices))
        notes = list[str]()
        series = [
            replace(in_run_units(reading, quantity, notes), name=choice.name)
            for choice, reading in zip(choices, readings, strict=True)
        ]
        found.notes += truncate_notes(notes)
        found.add(key, self, choices, readings)
        if table.timing.typical_year:
            return [one.typical() for one in series]
        if not self.shift_days:
            return series
        weekdays = ", and so to other days of the week" if self.shift_days % 7 else ""
        found.notes.append(f"{self.file}: Its dates are moved by {self.shift_days} days{weekdays}.")
        # `lives` is the zone of a publisher's homes, where its stamps are in another. UTC says nothing of their clock.
        zone = table.publisher.lives or (None if table.timing.zone == "UTC" else table.timing.zone)
        return [replace(one, shift=Shift(self.shift_days, zone)) for one in series]


def in_run_units(reading: Reading, quantity: Quantity, notes: list[str]) -> Series:
    """Convert a reading to a series in a run's units, and refuse values that `quantity` cannot have.

    An interval's total, such as kWh, becomes its mean, such as kW. Prices keep the file's currency. The reading's shift
    in time is applied.
    """
    unit = _fitting_unit(reading, quantity)
    hours = (reading.edges_s[1] - reading.edges_s[0]) / 3600
    # `zero` is an offset, such as 32 for Fahrenheit, and `worth` a factor, such as 0.001 for EUR/MWh.
    values = reading.values - unit.zero
    values *= unit.worth / (hours if unit.summed else 1)
    low, high, run_unit = RANGES.get(quantity, (-np.inf, np.inf, ""))
    outside = (values < low) | (values > high)
    if outside.any():
        raise InputError(
            f"{reading.source}: {reading.values[outside][0]:g} {unit.name} at {iso(reading.edges_s[outside.argmax()])} "
            f"is outside {low} to {high} {run_unit}; check the column and its unit"
        )
    if quantity in _SUSPECT_BELOW and 0 < np.nanmax(np.abs(values), initial=0) < _SUSPECT_BELOW[quantity]:
        notes.append(f"{reading.source}: All its values are very small for {unit.name}; check `unit`.")
    edges_s = reading.edges_s + reading.shift_s if reading.shift_s else reading.edges_s
    return Series(reading.source, edges_s, values, currency=unit.currency)


def _fitting_unit(reading: Reading, quantity: Quantity) -> Unit:
    """Return the unit of a reading, and refuse one that is unknown or is not of `quantity`."""
    unit = reading.unit
    # Without a unit, the header may still suggest a price or a carbon intensity.
    other = unit.quantity if unit else hinted(reading.column)
    if other not in (None, quantity):
        raise InputError(
            f"{reading.source} looks like {other}, not {quantity}; check the file, or set `column` or `unit`"
        )
    if unit is None:
        raise InputError(f"{reading.source}: its unit is not clear; set `unit` to {EXAMPLES[quantity]}")
    return unit
