"""A file of series, understood."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from .choosing import Chooser, Part
from .day_rows import stacked
from .intervals import Placer
from .numbers import is_empty, numbers_in
from .publishers import publisher_of, stated_number
from .sheet import Sheet
from .timing import Hints, timed
from .units import Quantity, Unit, currency_in, hinted, unit_in
from .words import fold, listed, words

_UNIT_COLUMN = r"units?|einheit|eenheid|unite|enhed|enhet|currency|wahrung|uom"
_UNIT_IN_A_TITLE = r"(?i)(?:\b(?:units?|unit[eé]|einheit|eenheid|in)\b|[(\[])(?!\W*\d)(.{1,20})"


class Choice(NamedTuple):
    """One series of a table."""

    name: str
    column: int
    part: Part
    notes: list[str]


@dataclass(frozen=True)
class Reading:
    """A series in the file's own unit."""

    source: str
    column: str
    edges_s: Floats
    values: Floats
    unit: Unit | None
    shift_s: float
    """From the interval of a stamp to the one that its value stands for."""
    notes: list[str] = field(default_factory=list)


class Table:
    def __init__(self, sheet: Sheet, hints: Hints, decimal: str | None) -> None:
        self.publisher, self._hints, self._decimal = publisher_of(sheet), hints, decimal
        by_day = stacked(sheet, hints.stamps and hints.stamps == "end")
        self._whole_days = by_day is not None
        self.sheet, self.timing = timed(
            by_day or sheet, self.publisher, hints._replace(stamps="start") if by_day else hints
        )
        self._chooser, self._numbers = Chooser(self.sheet, self.timing), dict[int, Floats]()
        self._in_order: tuple[Ints, Floats] | None = None
        if not self._chooser.numeric:
            first = listed(self.sheet.cells(0))
            raise InputError(
                f"{self.sheet.place(0)}: no column holds plain numbers, in {first}; units go in the header"
            )

    @property
    def names(self) -> list[str]:
        """Of the columns that hold values."""
        return [self.sheet.label(at) for at in self._chooser.numeric]

    def choices(
        self, column: str | None, where: Mapping[str, str], quantity: Quantity | None, prefer_units: bool = True
    ) -> list[Choice]:
        """All series that fit. Without a column, those that may be the quantity; best those with its unit."""
        chooser, publisher, notes = self._chooser, self.publisher, list[str]()
        columns = chooser.named(column) if column else []
        if column and not columns:
            if not (in_rows := chooser.as_where(column)):
                raise InputError(f"{self.sheet.origin}: no column fits '{column}'; choose from {listed(self.names)}")
            where = {**where, **in_rows}
        asides = [aside for aside in (publisher.aside, quantity == "power" and publisher.aside_from_load) if aside]
        rows = chooser.rows(where, asides, notes)
        columns = columns or self._fitting(quantity, Part(rows[:1], {}), prefer_units, notes)
        parts = chooser.parts(rows, columns)

        def name(at: int, part: Part) -> str:
            return " ".join([*part.where.values(), *[self.sheet.names[at]] * (len(columns) > 1 or not part.where)])

        return [Choice(name(at, part), at, part, notes) for part in parts for at in columns]

    def one(self, choices: list[Choice], key: str = "`column`") -> Choice:
        if len(columns := dict.fromkeys(choice.column for choice in choices)) > 1:
            names = listed(map(self.sheet.label, columns))
            raise InputError(f"{self.sheet.origin}: several columns fit; set {key} to a part of one of {names}")
        if len(choices) > 1:
            name = next(n for n in choices[0].part.where if len({choice.part.where[n] for choice in choices}) > 1)
            values = list(dict.fromkeys(choice.part.where[name] for choice in choices))
            raise InputError(
                f"{self.sheet.origin} holds several series, whose {name} is {listed(values)}; set `where` to "
                f"'{name}=VALUE', with one of them or a word of it"
            )
        return choices[0]

    def read(self, choice: Choice, unit: Unit | None = None, running: bool = False) -> Reading:
        """`unit` is the user's word, and holds in place of the file's. `running` values are a meter's totals."""
        sheet, at, rows, notes = self.sheet, choice.column, choice.part.rows, list[str]()
        own = self.unit(at, choice.part)
        if unit and (named := own.name if own else currency_in(sheet.label(at))) not in (
            None,
            unit.name,
            unit.currency,
        ):
            notes.append(f"It is read in {unit.name}, as `unit` says, though the file says {named}.")
        unit = unit or own
        edges_s, values = self._intervals(rows, self._values(at, rows), bool(unit and unit.summed), running, notes)
        source = f"{sheet.origin}, {'series' if choice.part.where else 'column'} '{choice.name}'"
        shift_s = self._shift_s(at, edges_s[1] - edges_s[0], unit)
        return Reading(source, sheet.label(at), edges_s, values, unit, shift_s, notes)

    def _values(self, at: int, rows: Ints) -> Floats:
        """A long table's column is kept for its other homes."""
        if len(rows) == len(self.sheet.lines):
            return numbers_in(self.sheet, at, self._decimal)
        if at not in self._numbers:
            self._numbers[at] = numbers_in(self.sheet, at, self._decimal)
        return self._numbers[at][rows]

    def _intervals(
        self, rows: Ints, values: Floats, summed: bool, running: bool, notes: list[str]
    ) -> tuple[Floats, Floats]:
        """Rows that were even and in order for the last series are so for the next."""
        stamps = self.timing.columns.codes[rows]
        if self._in_order and np.array_equal(stamps, self._in_order[0]):
            return self._in_order[1], values
        rules = (summed and not running, self._whole_days, self.publisher.sums_repeated_hour, running)
        edges_s, placed = Placer(self.timing, self.sheet.place, *rules, notes).intervals(rows, values)
        self._in_order = (stamps, edges_s) if placed is values else None
        return edges_s, placed

    def remarks(self, choice: Choice) -> list[str]:
        """What holds for all series of one choosing."""
        return [*self.timing.notes, *choice.notes, *filter(None, [self.publisher.note])]

    def unit(self, at: int, part: Part) -> Unit | None:
        """From the header and any column of units; else from the publisher; else from the titles."""
        sheet, name = self.sheet, self.sheet.names[at]
        is_letter = len(name) == 1 and len(self._chooser.numeric) > 1  # Among homes A to Z, W is no unit.
        said = " ".join([name * (not is_letter), sheet.units.get(at, ""), *self._in_rows(part)])
        usual = next((unit for mark, unit in self.publisher.units.items() if re.search(mark, fold(name))), "")
        unit = unit_in(said) or (unit_in(f"{said} {usual}") if usual else None)
        unit = unit or (unit_in(f"{said} {self._titled}") if self._titled else None)
        elsewhere = currency_in(" ".join(sheet.titles)) if unit and unit.quantity == "price" else None
        if unit and elsewhere and unit.currency == "EUR" and not currency_in(said):
            return replace(unit, name=unit.name.replace("EUR", elsewhere), currency=elsewhere)
        return unit

    @cached_property
    def _titled(self) -> str:
        found = (
            re.sub(r"\s.*\d.*", "", text.strip()) for t in self.sheet.titles for text in re.findall(_UNIT_IN_A_TITLE, t)
        )
        units = {unit.name for text in found if (unit := unit_in(text))}
        return units.pop() if len(units) == 1 else ""

    @cached_property
    def _unit_columns(self) -> list[int]:
        return [at for at, name in enumerate(self.sheet.names) if re.fullmatch(_UNIT_COLUMN, fold(name))]

    def _in_rows(self, part: Part) -> list[str]:
        found = []
        for at in self._unit_columns:
            codes, cells = self._chooser.cells(at)
            units = [cells[code] for code in np.flatnonzero(np.bincount(codes[part.rows])) if not is_empty(cells[code])]
            if len(set(map(fold, units))) > 1:
                name = self.sheet.names[at]
                raise InputError(f"{self.sheet.origin}: its {name} is {listed(units)}; set `where` to '{name}=VALUE'")
            found += units[:1]
        return found

    def _fitting(self, quantity: Quantity | None, part: Part, prefer_units: bool, notes: list[str]) -> list[int]:
        numeric, usual = self._chooser.numeric, self.publisher.column
        if usual and (found := [at for at in numeric if re.search(usual, fold(self.sheet.names[at]))]):
            return found
        units = {at: self.unit(at, part) for at in numeric}
        hints = {at: hinted(self.sheet.label(at)) for at, unit in units.items() if unit is None}
        sure = [at for at, unit in units.items() if unit and quantity in (None, unit.quantity)]
        likely = [at for at, hint in hints.items() if hint and quantity in (None, hint)]
        unsure = [at for at, hint in hints.items() if not hint]
        if prefer_units and unsure and (sure or likely):
            notes.append(f"These columns name no unit, and are left out: {listed(map(self.sheet.label, unsure))}.")
        return sorted(sure + likely + unsure * (not prefer_units)) or unsure or numeric

    def _shift_s(self, at: int, step_s: float, unit: Unit | None) -> float:
        if self._hints.stamps:
            return 0.0
        name = words(self.sheet.names[at])
        steps = next((steps for mark, steps in self.publisher.shifts.items() if re.search(mark, name)), 0.0)
        seen_h = stated_number(self.sheet, "irradiance[ _]time[ _]offset")
        if seen_h is None or unit is None or unit.quantity != "irradiance":
            return float(steps * step_s)
        # PVGIS says when in the hour its satellite saw the sun; in an EPW file, from the hour's end.
        return float(steps * step_s + 3600 * (seen_h + (self.sheet.format == "EPW")))
