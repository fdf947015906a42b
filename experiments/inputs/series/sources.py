"""From a column of a file to a series in the units of a run."""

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
from ...files.series.reading import Reading, Treatment
from ...files.source import FileSource, Name
from .series import Series, Shift

MAX_CARBON_KG_PER_KWH = 2
OUTSIDE_RANGE_C = (-70, 60)
RANGES: dict[Quantity, tuple[float, float, str]] = {
    "carbon": (0, MAX_CARBON_KG_PER_KWH, "kg/kWh"),
    "temperature": (*OUTSIDE_RANGE_C, "C"),
    "irradiance": (-20, 1500, "W/m2"),
}
_SUSPECT_BELOW = {"price": 0.001, "carbon": 0.002, "irradiance": 2}
_NO_LOAD_KEYS = frozenset(["pv", "hot_water_kw", "space_heat_kw"])
"""Powers that are no electric load, so that a meter's export or gas may well be meant."""


@dataclass
class InputLog:
    """What reading the inputs leaves for the results."""

    notes: list[str] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)

    def add(self, key: str, source: FileSource, choices: Sequence[Choice], readings: Sequence[Reading]) -> None:
        self.records.append({"key": key} | record(source, choices, readings))
        remarks = [f"{source.file}: {remark}" for remark in source.table().remarks(choices[0])]
        own = [f"{reading.source}: {note}" for reading in readings for note in reading.notes]
        self.notes += [note for note in (*remarks, *fewer(own)) if note not in self.notes]


def fewer(notes: list[str], most: int = 4) -> list[str]:
    """A file of a thousand homes must not bury the other warnings."""
    return notes if len(notes) <= most + 1 else [*notes[:most], f"There are {len(notes) - most} more such notes."]


def _known_unit(name: str) -> str:
    if unit_in(name) is None:
        raise ValueError(f"'{name}' is no unit that is known; write it like EUR/MWh, kW, kWh or g/kWh")
    return name


def _names(given: Any) -> Any:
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

    sum: Annotated[tuple[str, ...], BeforeValidator(_names)] = Field(
        (), description="In place of `column`: the columns to add, such as a meter's two registers"
    )
    cumulative: bool = Field(False, description="Whether its values are a meter's running total")

    @model_validator(mode="after")
    def _column_or_sum(self) -> Self:
        if self.column and self.sum:
            raise ValueError("give `column` or `sum`, not both")
        return self

    def choices(self, quantity: Quantity | None, as_load: bool = False) -> list[Choice]:
        """List the series that the keys leave to choose from."""
        if self.sum:
            return self.table().sums(self.sum, self.where, quantity)
        return self.table().choices(self.column, self.where, quantity, prefer_units=self.unit is None, as_load=as_load)

    def reading(self, choice: Choice) -> Reading:
        """Read one of the choices, in the file's own unit."""
        treatment = Treatment(unit_in(self.unit or ""), self.cumulative, self.step_minutes, self.missing_value)
        return self.table().read(choice, treatment)


class SeriesSource(ColumnSource):
    """One series of a file."""

    shift_days: int = Field(0, ge=-80_000, le=80_000, description="Moves its dates later by so many days")

    def read(self, quantity: Quantity, key: str = "", found: InputLog | None = None) -> Series:
        as_load = quantity == "power" and _NO_LOAD_KEYS.isdisjoint(key.split("."))
        return self.read_all([self.table().one(self.choices(quantity, as_load))], quantity, key, found or InputLog())[0]

    def read_all(self, choices: Sequence[Choice], quantity: Quantity, key: str, found: InputLog) -> list[Series]:
        table = self.table()
        readings = list(map(self.reading, choices))
        notes = list[str]()
        series = [
            replace(in_run_units(reading, quantity, notes), name=choice.name)
            for choice, reading in zip(choices, readings, strict=True)
        ]
        found.notes += fewer(notes)
        found.add(key, self, choices, readings)
        if table.timing.typical_year:
            return [one.typical() for one in series]
        if not self.shift_days:
            return series
        weekdays = ", and so to other days of the week" * bool(self.shift_days % 7)
        found.notes.append(f"{self.file}: Its dates are moved by {self.shift_days} days{weekdays}.")
        zone = table.publisher.lives or (None if table.timing.zone == "UTC" else table.timing.zone)
        return [replace(one, shift=Shift(self.shift_days, zone)) for one in series]


def in_run_units(reading: Reading, quantity: Quantity, notes: list[str]) -> Series:
    unit, hours = _fitting_unit(reading, quantity), (reading.edges_s[1] - reading.edges_s[0]) / 3600
    values = reading.values - unit.zero
    values *= unit.worth / (hours if unit.summed else 1)
    low, high, own = RANGES.get(quantity, (-np.inf, np.inf, ""))
    if (outside := (values < low) | (values > high)).any():
        raise InputError(
            f"{reading.source}: {reading.values[outside][0]:g} {unit.name} at {iso(reading.edges_s[outside.argmax()])} "
            f"is outside {low} to {high} {own}; check the column and its unit"
        )
    if quantity in _SUSPECT_BELOW and 0 < np.nanmax(np.abs(values), initial=0) < _SUSPECT_BELOW[quantity]:
        notes.append(f"{reading.source}: All its values are very small for {unit.name}; check `unit`.")
    edges_s = reading.edges_s + reading.shift_s if reading.shift_s else reading.edges_s
    return Series(reading.source, edges_s, values, currency=unit.currency)


def _fitting_unit(reading: Reading, quantity: Quantity) -> Unit:
    unit = reading.unit
    if (other := unit.quantity if unit else hinted(reading.column)) not in (None, quantity):
        raise InputError(
            f"{reading.source} looks like {other}, not {quantity}; check the file, or set `column` or `unit`"
        )
    if unit is None:
        raise InputError(f"{reading.source}: its unit is not clear; set `unit` to {EXAMPLES[quantity]}")
    return unit
