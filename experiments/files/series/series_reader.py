"""From the cells of one chosen series to its values on even intervals."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.errors import InputError
from ..cells.dates import DAY_S
from ..cells.numbers import numbers_in
from ..cells.sentinels import without_sentinels
from ..cells.sheet import Sheet
from ..cells.units import Unit, currency_in, hinted
from ..cells.words import fold, words
from ..layouts.column_units import ColumnUnits
from ..layouts.publishers import Publisher, stated_number
from ..layouts.series_choice import Choice
from ..layouts.timing import Timing
from .intervals import Placer
from .reading import Reading, Treatment
from .sums import added
from .totals import check_rising, differences, seem_totals
from .uneven import Resampler

_IN_TENTHS = r"(?i)(?<![\d.,])0[.,]1 ?(°|º|deg|grad|c\b)|\btenths\b"


@dataclass
class SeriesReader:
    """It reads the series of one table, and keeps what the next of them can use again."""

    sheet: Sheet
    timing: Timing
    publisher: Publisher
    units: ColumnUnits
    decimal: str | None
    stamps_given: bool
    """Whether the user said what the stamps are, which then holds against all that is known of the publisher."""
    whole_days: bool
    """Whether the file has a row a day."""
    has_opening_row: bool
    """Whether its first row only gives a register's reading."""
    _numbers: dict[int, Floats] = field(default_factory=dict, init=False)
    _in_order: tuple[Ints, Floats] | None = field(default=None, init=False)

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
        label, own = self.sheet.label(at), self.units.of(at, choice.part)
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
            if self.timing.ends and self.has_opening_row and np.isnan(values[0]):
                edges_s, values = edges_s[1:], values[1:]
            if unit is None or (unit.summed and unit.quantity == "power"):
                notes += self._doubts_of_energy(edges_s, values)
        shift_s = self._shift_s(at, self._usual_step_s(rows) if step_minutes else edges_s[1] - edges_s[0], unit)
        return Reading(self._source(choice), label, edges_s, values, unit, shift_s, notes)

    def _doubts_of_energy(self, edges_s: Floats, values: Floats) -> list[str]:
        if seem_totals(values):
            return ["It hardly ever falls. If it is a meter's running total, set `cumulative`."]
        opens = np.isnan(values[0]) and not np.isnan(values[1:]).any() and (edges_s[-2] - edges_s[0]) % DAY_S == 0
        if opens and not (self.timing.ends or self.stamps_given or self.publisher.name):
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
            return numbers_in(self.sheet, at, self.decimal)
        if at not in self._numbers:
            try:
                self._numbers[at] = numbers_in(self.sheet, at, self.decimal)
            except InputError:
                return numbers_in(self.sheet.part(rows), at, self.decimal)
        return self._numbers[at][rows]

    def _placer(self, notes: list[str], summed: bool = False, running: bool = False) -> Placer:
        return Placer(
            self.timing,
            self.sheet.place,
            summed=summed,
            whole_days=self.whole_days,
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

    def _usual_step_s(self, rows: Ints) -> float:
        """Find the distance that most rows have in the file, whatever step they are put onto."""
        seconds = np.unique(self.timing.first_s[self.timing.columns.codes[rows]])
        gaps_s = np.diff(seconds[np.isfinite(seconds)])
        return float(np.median(gaps_s)) if len(gaps_s) else 0.0

    def _shift_s(self, at: int, step_s: float, unit: Unit | None) -> float:
        """Find how much later than its stamp's interval a value stands, for publishers of instants."""
        if self.stamps_given:
            return 0.0
        name = words(self.sheet.names[at])
        steps = next((steps for mark, steps in self.publisher.shifts.items() if re.search(mark, name)), 0.0)
        seen_h = stated_number(self.sheet, "irradiance[ _]time[ _]offset")
        if seen_h is None or unit is None or unit.quantity != "irradiance":
            return float(steps * step_s)
        # PVGIS says when in the hour its satellite saw the sun; in an EPW file, from the hour's end.
        return float(steps * step_s + 3600 * (seen_h + (self.sheet.format == "EPW")))
