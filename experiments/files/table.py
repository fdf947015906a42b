"""A file of series, understood."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from .choosing import Chooser, Part
from .column_units import ColumnUnits
from .dates import DAY_S
from .day_rows import VALUE, stacked
from .excerpts import LayoutError
from .intervals import Placer
from .numbers import numbers_in
from .publishers import publisher_of, stated_number
from .reading import Reading, Treatment
from .sentinels import without_sentinels
from .sheet import Sheet
from .sums import added
from .timing import Hints, timed
from .totals import check_rising, differences, rise_up_to_stamp, seem_totals
from .uneven import Resampler
from .units import Quantity, Unit, currency_in, hinted
from .words import fold, listed, matching, words

GAS = r"\b(erd)?gas\b|\bgas(verbr|meter|z)\w+|\bgaz\b"
_CONSUMPTION = r"electri|\bload\b|consum|\bimport|demand|usage|verbr[au]+[ic]|bezug|\bstro+m|\blevering|afname"
_START = r"start|begin|\b(from|von|van|debut)\b"
_IN_TENTHS = r"(?i)(?<![\d.,])0[.,]1 ?(°|º|deg|grad|c\b)|\btenths\b"
_MOST_COMPARED_COLUMNS, _COMPARED_ROWS = 12, 500


@dataclass(frozen=True)
class Choice:
    """One series of a table: a column, the rows of one home or area, and any series that are added to it."""

    name: str
    column: int
    part: Part
    notes: list[str]
    added: tuple["Choice", ...] = ()


class Table:
    """A sheet whose times are known. It offers its series as choices, and reads them."""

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
            raise LayoutError(
                f"{self.sheet.place(0)}: found times, but no column of values, in {listed(self.sheet.cells(0))}; "
                "a value is a plain number, whose unit goes in the header"
            )
        self._notes = [*self.sheet.notes, *self.timing.notes]
        self._has_opening_row = False
        self._compare_with_totals()
        self._units = ColumnUnits(self.sheet, self.publisher, self._chooser)

    def _compare_with_totals(self) -> None:
        """Learn from a register beside the values whether stamps are ends. Only an opening reading proves it."""
        timing, earliest = self.timing, self._earliest_values()
        if not (pair := rise_up_to_stamp(earliest)):
            return
        self._has_opening_row = bool(np.isnan(earliest[pair[1]][0]))
        told = timing.columns.periods is not None or np.isfinite(timing.length_s).any()
        if timing.ends or self._hints.stamps or told:
            return
        found = f"'{self.sheet.label(pair[1])}' is the rise of '{self.sheet.label(pair[0])}' since the row before"
        says_start = re.search(_START, words(timing.columns.name))
        if self._has_opening_row and not says_start:
            self.sheet, self.timing = timed(self.sheet, self.publisher, self._hints._replace(stamps="end"))
            self._chooser = Chooser(self.sheet, self.timing)
            self._notes.append(f"Its stamps are read as ends, since it opens with a bare reading, and {found}.")
        elif self._has_opening_row or not says_start:
            self._notes.append(f"Its stamps are read as starts, though {found}; for ends, set `stamps` to end.")

    def _earliest_values(self) -> dict[int, Floats]:
        """Read the first rows in time of one meter, by column, if the table is narrow enough to be a meter's."""
        numeric, count = self._chooser.numeric, len(self.sheet.lines)
        if self.publisher.name or self._whole_days or not 2 <= len(numeric) <= _MOST_COMPARED_COLUMNS:
            return {}
        seconds, codes = self.timing.first_s, self.timing.columns.codes
        rows = np.arange(min(count, _COMPARED_ROWS))
        if seconds[codes[0]] > seconds[codes[-1]]:
            rows += count - len(rows)
        rows = self._chooser.parts(rows, numeric)[0].rows
        early, found = self.sheet.part(rows[np.argsort(seconds[codes[rows]], kind="stable")]), {}
        for at in numeric:
            with suppress(InputError):  # It is reported if that column is chosen.
                found[at] = numbers_in(early, at, self._decimal)
        return found

    @property
    def names(self) -> list[str]:
        """Of the columns that hold values."""
        return [self.sheet.label(at) for at in self._chooser.numeric]

    def choices(
        self,
        column: str | None,
        where: Mapping[str, str],
        quantity: Quantity | None,
        prefer_units: bool = True,
        as_load: bool = False,
    ) -> list[Choice]:
        """List all series that fit. Without a column, those that may be the quantity; best those with its unit.

        With `as_load`, what a meter measures besides a home's electric load is left out unless it is asked for.
        """
        chooser, publisher, notes = self._chooser, self.publisher, list[str]()
        columns = chooser.named(column) if column else []
        if column and not columns:
            if not (in_rows := chooser.as_where(column)):
                raise InputError(f"{self.sheet.origin}: {self._why_not(column)}; choose from {listed(self.names)}")
            where = {**where, **in_rows}
        asides = [aside for aside in (publisher.aside, as_load and publisher.aside_from_load) if aside]
        rows = chooser.rows(where, asides, notes)
        first_row = Part(rows[:1], {})
        if not columns:
            columns = self._fitting(quantity, first_row, prefer_units, notes)
            if as_load:
                self._check_no_gas(columns)
        elif quantity and len(columns) > 1:
            units = {at: self.unit(at, first_row) for at in columns}
            columns = [at for at, unit in units.items() if unit is None or unit.quantity == quantity] or columns
        parts = chooser.parts(rows, columns)

        def name(at: int, part: Part) -> str:
            return " ".join([*part.where.values(), *[self.sheet.names[at]] * (len(columns) > 1 or not part.where)])

        return [Choice(name(at, part), at, part, notes) for part in parts for at in columns]

    def _why_not(self, column: str) -> str:
        """Say why a name leads to no values: there is no such column, or it holds something else."""
        if len(found := matching(column, self.sheet.names, whole_words=True)) != 1:
            return f"no column fits '{column}'"
        cells = self.sheet.sample(found[0])
        holds = f"has cells like '{cells[0]:.40}'" if cells else "is empty"
        return f"the column '{self.sheet.names[found[0]]}' {holds}, and so holds no series of plain numbers"

    def sums(self, names: Sequence[str], where: Mapping[str, str], quantity: Quantity | None) -> list[Choice]:
        """List, for each home or area, the sum of the series with these names: columns, or words in a long table."""
        terms = [self.choices(name, where, quantity) for name in names]
        for name, choices in zip(names, terms, strict=True):
            if len(columns := dict.fromkeys(choice.column for choice in choices)) > 1:
                raise InputError(
                    f"{self.sheet.origin}: several columns fit '{name}' of `sum`; give more of the name of one of "
                    f"{listed(map(self.sheet.label, columns))}"
                )
            if [choice.part.where for choice in choices] != [choice.part.where for choice in terms[0]]:
                raise InputError(
                    f"{self.sheet.origin}: '{names[0]}' and '{name}' of `sum` are not each one series of the same "
                    "homes; give more of their names, or set `where`"
                )
        if len({(choices[0].column, choices[0].part.rows[0]) for choices in terms}) < len(terms):
            raise InputError(f"{self.sheet.origin}: two names of `sum` fit the same series; name each once")
        return [
            replace(first, name=first.name if first.part.where else " + ".join(names), added=tuple(others))
            for first, *others in zip(*terms, strict=True)
        ]

    def one(self, choices: list[Choice], key: str = "`column`") -> Choice:
        if len(columns := dict.fromkeys(choice.column for choice in choices)) > 1:
            names = listed(map(self.sheet.label, columns))
            adding = "; or name those to add in `sum`" if key == "`column`" else ""
            raise InputError(f"{self.sheet.origin}: several columns fit; set {key} to a part of one of {names}{adding}")
        if len(choices) > 1:
            name = next(n for n in choices[0].part.where if len({choice.part.where[n] for choice in choices}) > 1)
            values = list(dict.fromkeys(choice.part.where[name] for choice in choices))
            raise InputError(
                f"{self.sheet.origin} holds several series, whose {name} is {listed(values)}; set `where` to "
                f"'{name}=VALUE', with one of them or a word of it"
            )
        return choices[0]

    def read(self, choice: Choice, treatment: Treatment) -> Reading:
        """Read a series, or a sum of several, onto even intervals."""
        terms = [self._read(one, treatment) for one in (choice, *choice.added)]
        if not choice.added:
            return terms[0]
        return added(terms, self._source(choice), " + ".join(dict.fromkeys(term.column for term in terms)))

    def _source(self, choice: Choice) -> str:
        return f"{self.sheet.origin}, {'series' if choice.part.where else 'column'} '{choice.name}'"

    def _read(self, choice: Choice, treatment: Treatment) -> Reading:
        at, rows, notes = choice.column, choice.part.rows, list[str]()
        label, own = self.sheet.label(at), self.unit(at, choice.part)
        unit, named = treatment.unit or own, own.name if own else currency_in(label)
        if unit and treatment.unit and named not in (None, unit.name, unit.currency):
            notes.append(f"It is read in {unit.name}, as `unit` says, though the file says {named}.")
        values = self._decoded(choice, unit, treatment.missing_value, notes)
        step_minutes = treatment.step_minutes or self.publisher.step_minutes
        if treatment.cumulative:
            if unit and not unit.summed:
                raise InputError(f"{self._source(choice)} is in {unit.name}, and no running total; unset `cumulative`")
            edges_s, values = self._differences(rows, values, step_minutes, notes)
        else:
            edges_s, values = self._intervals(rows, values, bool(unit and unit.summed), step_minutes, notes)
            if self.timing.ends and self._has_opening_row and np.isnan(values[0]):
                edges_s, values = edges_s[1:], values[1:]
            if unit is None or (unit.summed and unit.quantity == "power"):
                notes += self._doubts_of_energy(edges_s, values)
        shift_s = self._shift_s(at, edges_s[1] - edges_s[0], unit)
        return Reading(self._source(choice), label, edges_s, values, unit, shift_s, notes)

    def _doubts_of_energy(self, edges_s: Floats, values: Floats) -> list[str]:
        if seem_totals(values):
            return ["It hardly ever falls. If it is a meter's running total, set `cumulative`."]
        opens = np.isnan(values[0]) and not np.isnan(values[1:]).any() and (edges_s[-2] - edges_s[0]) % DAY_S == 0
        if opens and not (self.timing.ends or self._hints.stamps or self.publisher.name):
            return ["It has whole days after an empty first row, as if stamps were ends; if so, set `stamps` to end."]
        return []

    def _decoded(self, choice: Choice, unit: Unit | None, missing_value: float | None, notes: list[str]) -> Floats:
        """Read the numbers of a series, and undo the ways in which a file codes them."""
        at, rows, publisher = choice.column, choice.part.rows, self.publisher
        values, label, name = self._values(at, rows), self.sheet.label(at), fold(self.sheet.names[at])
        if missing_value is not None:
            values = np.where(values == missing_value, np.nan, values)
        if publisher.traces and re.search(publisher.traces, name) and (values == -1).any():
            notes.append("Its -1 stands for an amount too small to measure, and is read as 0.")
            values = np.where(values == -1, 0, values)
        tenths = re.search(_IN_TENTHS, label) or (publisher.tenths and re.search(publisher.tenths, name))
        tenths_unit = replace(unit, worth=unit.worth / 10) if unit and tenths else unit
        is_price = (unit.quantity if unit else hinted(label)) == "price"
        values = without_sentinels(values, tenths_unit, is_price, lambda n: self.sheet.line(rows[n]), notes)
        if tenths and (values % 1 > 0).any():
            notes.append("Its numbers have decimals, so they are not read as tenths, though its header suggests that.")
        elif tenths:
            notes.append("Its numbers are tenths, and are divided by 10.")
            values = values / 10
        return values

    def _values(self, at: int, rows: Ints) -> Floats:
        """A long table's column is kept for its other homes. Words in the rows of another series do no harm."""
        if len(rows) == len(self.sheet.lines):
            return numbers_in(self.sheet, at, self._decimal)
        if at not in self._numbers:
            try:
                self._numbers[at] = numbers_in(self.sheet, at, self._decimal)
            except InputError:
                return numbers_in(self.sheet.part(rows), at, self._decimal)
        return self._numbers[at][rows]

    def _placer(self, notes: list[str], summed: bool = False, running: bool = False) -> Placer:
        return Placer(
            self.timing,
            self.sheet.place,
            summed=summed,
            whole_days=self._whole_days,
            sums_repeated_hour=self.publisher.sums_repeated_hour,
            running=running,
            notes=notes,
        )

    def _intervals(
        self, rows: Ints, values: Floats, summed: bool, step_minutes: int | None, notes: list[str]
    ) -> tuple[Floats, Floats]:
        """Rows that were even and in order for the last series are so for the next."""
        placer = self._placer(notes, summed=summed)
        if step_minutes:
            states = placer.last_of_each_instant(placer.in_order(rows, values))
            return Resampler(60 * step_minutes, self.timing.ends, self.sheet.place, notes).means(states, summed)
        stamps = self.timing.columns.codes[rows]
        if self._in_order and np.array_equal(stamps, self._in_order[0]):
            return self._in_order[1], values
        edges_s, placed = self._even(placer, rows, values)
        self._in_order = (stamps, edges_s) if placed is values else None
        return edges_s, placed

    def _even(self, placer: Placer, rows: Ints, values: Floats) -> tuple[Floats, Floats]:
        """Place rows that should be evenly spaced. Among changes of state, an absent row is no gap."""
        edges_s, placed = placer.intervals(rows, values)
        if self.publisher.has_states and len(placed) > len(rows):
            raise InputError(
                f"{self.sheet.origin}: its rows are changes of state, and not evenly spaced in time; set "
                "`step_minutes` to hold each value until the next"
            )
        return edges_s, placed

    def _differences(
        self, rows: Ints, totals: Floats, step_minutes: int | None, notes: list[str]
    ) -> tuple[Floats, Floats]:
        """Find the energy of each interval from running totals, each of which stands at its stamp."""
        placer = self._placer(notes, running=True)
        in_order = placer.in_order(rows, totals)
        if step_minutes:
            in_order = placer.last_of_each_instant(in_order)
            check_rising(in_order, self.sheet.place)
            stamps_s, totals = Resampler(60 * step_minutes, False, self.sheet.place, notes).totals(in_order)
            return stamps_s, np.diff(totals).round(9)
        edges_s, totals = self._even(placer, rows, totals)
        check_rising(in_order, self.sheet.place)
        stamps_s = edges_s[1:] if self.timing.ends else edges_s[:-1]
        return stamps_s, differences(stamps_s, totals, notes)

    def remarks(self, choice: Choice) -> list[str]:
        """What holds for all series of one choosing."""
        return [*self._notes, *choice.notes, *filter(None, [self.publisher.note])]

    def unit(self, at: int, part: Part) -> Unit | None:
        """Find the unit that the file gives a series, if any."""
        return self._units.of(at, part)

    def _fitting(self, quantity: Quantity | None, part: Part, prefer_units: bool, notes: list[str]) -> list[int]:
        numeric, usual = self._chooser.numeric, f"^{VALUE}$" if self._whole_days else self.publisher.column
        if usual and (found := [at for at in numeric if re.search(usual, fold(self.sheet.names[at]))]):
            return found
        units = {at: self.unit(at, part) for at in numeric}
        hints = {at: hinted(self.sheet.label(at)) for at, unit in units.items() if unit is None}
        sure = [at for at, unit in units.items() if unit and quantity in (None, unit.quantity)]
        likely = [at for at, hint in hints.items() if hint and quantity in (None, hint)]
        unsure = [at for at, hint in hints.items() if not hint]
        if quantity in (None, "power") and not any(self._is_named(at, _CONSUMPTION) for at in sure):
            # Another column's unit must not push aside the one that is called the consumption.
            likely += [at for at in unsure if sure and self._is_named(at, _CONSUMPTION)]
            unsure = [at for at in unsure if at not in likely]
        if prefer_units and unsure and (sure or likely):
            notes.append(f"These columns name no unit, and are left out: {listed(map(self.sheet.label, unsure))}.")
        return sorted(sure + likely + unsure * (not prefer_units)) or unsure or numeric

    def _is_named(self, at: int, pattern: str) -> bool:
        return bool(re.search(pattern, words(self.sheet.label(at))))

    def _check_no_gas(self, columns: list[int]) -> None:
        if all(self._is_named(at, GAS) for at in columns):
            raise InputError(
                f"{self.sheet.origin}: '{self.sheet.label(columns[0])}' seems to be gas, and no electric load; "
                f"set `column` to the one that is meant, of {listed(self.names)}"
            )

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
