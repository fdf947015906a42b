"""Reads one chosen series of a table, from its cells to its values on even intervals.

`Table.read` delegates to a `SeriesReader`. That parses the numbers, undoes the file's codes such as -999 for a gap,
turns running totals into energy, and places the rows in time: with an `IntervalPlacer` if they are evenly spaced, and
with a `Resampler` if `step_minutes` is set. `at` is a column's index, `rows` are indices of rows, and warnings for the
user are appended to `notes`. A `Choice` is a column with the rows of one home or area, which are its `part`. A *long*
table has several such series below each other.
"""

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
from .intervals import IntervalPlacer
from .reading import Reading, ReadOptions
from .sums import added
from .totals import check_rising, differences, seem_totals
from .uneven import Resampler

_IN_TENTHS = r"(?i)(?<![\d.,])0[.,]1 ?(°|º|deg|grad|c\b)|\btenths\b"
"""A pattern for a header which says that its numbers are tenths, like "Temperature (0.1 °C)"."""


@dataclass
class SeriesReader:
    """A `SeriesReader` reads the series of one table, and caches what the next of them can use again."""

    sheet: Sheet
    timing: Timing
    publisher: Publisher
    units: ColumnUnits
    decimal: str | None
    """The decimal mark, if the user gave one."""
    stamps_given: bool
    """Whether the user set `stamps`, which then overrides the publisher's shifts of the values in time."""
    whole_days: bool
    """Whether the file has a row a day."""
    has_opening_row: bool
    """Whether the first row only gives a meter's running total, and no interval's energy."""
    _numbers_by_column: dict[int, Floats] = field(default_factory=dict, init=False)
    _last_even: tuple[Ints, Floats] | None = field(default=None, init=False)
    """The stamps' codes and the edges of the last series, if its rows were even and in order already."""

    def read(self, choice: Choice, treatment: ReadOptions) -> Reading:
        """Read a series, or a sum of several, onto even intervals."""
        terms = [self._read_one(one, treatment) for one in (choice, *choice.added)]
        if not choice.added:
            return terms[0]
        return added(terms, self._source(choice), " + ".join(dict.fromkeys(term.column for term in terms)))

    def _source(self, choice: Choice) -> str:
        """Return the file and the series as messages name them."""
        return f"{self.sheet.origin}, {'series' if choice.part.where else 'column'} '{choice.name}'"

    def _read_one(self, choice: Choice, treatment: ReadOptions) -> Reading:
        """Read a single series, without any that are added to it."""
        at, rows = choice.column, choice.part.rows
        notes: list[str] = []
        label = self.sheet.label(at)
        file_unit = self.units.of(at, choice.part)
        unit = treatment.unit or file_unit
        named = file_unit.name if file_unit else currency_in(label)
        if unit and treatment.unit and named not in (None, unit.name, unit.currency):
            notes.append(f"It is read in {unit.name}, as `unit` says, though the file says {named}.")
        values = self._decoded(choice, unit, treatment.missing_value, notes)
        step_minutes = treatment.step_minutes or self.publisher.step_minutes
        if treatment.cumulative:
            if unit and not unit.summed:
                raise InputError(f"{self._source(choice)} is in {unit.name}, and no running total; unset `cumulative`")
            edges_s, values = self._differences(rows, values, step_minutes, notes)
        else:
            summed = unit is not None and unit.summed
            edges_s, values = self._intervals(rows, values, summed, step_minutes, notes)
            if self.timing.ends and self.has_opening_row and np.isnan(values[0]):
                edges_s, values = edges_s[1:], values[1:]
            if unit is None or (unit.summed and unit.quantity == "power"):
                notes += self._energy_warnings(edges_s, values)
        file_step_s = self._usual_step_s(rows) if step_minutes else edges_s[1] - edges_s[0]
        shift_s = self._shift_s(at, file_step_s, unit)
        return Reading(self._source(choice), label, edges_s, values, unit, shift_s, notes)

    def _energy_warnings(self, edges_s: Floats, values: Floats) -> list[str]:
        """Return a warning if values taken as energy look like running totals, or their stamps like ends."""
        if seem_totals(values):
            return ["It hardly ever falls. If it is a meter's running total, set `cumulative`."]
        opens = np.isnan(values[0]) and not np.isnan(values[1:]).any() and (edges_s[-2] - edges_s[0]) % DAY_S == 0
        if opens and not (self.timing.ends or self.stamps_given or self.publisher.name):
            return ["It has whole days after an empty first row, as if stamps were ends; if so, set `stamps` to end."]
        return []

    def _decoded(self, choice: Choice, unit: Unit | None, missing_value: float | None, notes: list[str]) -> Floats:
        """Read the numbers of a series, and undo the file's codes for gaps, trace amounts and tenths."""
        at, rows = choice.column, choice.part.rows
        publisher = self.publisher
        values = self._values(at, rows)
        label, name = self.sheet.label(at), fold(self.sheet.names[at])
        if missing_value is not None:
            values = np.where(values == missing_value, np.nan, values)
        # The publisher's `traces` and `tenths` are patterns for the names of the columns that use those codes.
        if publisher.traces and re.search(publisher.traces, name) and (values == -1).any():
            notes.append("Its -1 stands for an amount too small to measure, and is read as 0.")
            values = np.where(values == -1, 0, values)
        tenths = re.search(_IN_TENTHS, label) or (publisher.tenths and re.search(publisher.tenths, name))
        # A unit's `worth` is its size in a run's units. Sentinels are codes for a gap, such as -999.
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
        """Parse a column's numbers in these rows.

        A long table's column is parsed whole and cached for its other homes. If that fails, only these rows are parsed,
        so that words in the rows of another series do no harm.
        """
        if len(rows) == len(self.sheet.lines):
            return numbers_in(self.sheet, at, self.decimal)
        if at not in self._numbers_by_column:
            try:
                self._numbers_by_column[at] = numbers_in(self.sheet, at, self.decimal)
            except InputError:
                return numbers_in(self.sheet.part(rows), at, self.decimal)
        return self._numbers_by_column[at][rows]

    def _placer(self, notes: list[str], summed: bool = False, running: bool = False) -> IntervalPlacer:
        return IntervalPlacer(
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
        """Return the edges of even intervals and the values on them. `summed` values are totals, not means.

        A series with the same stamps as the last one reuses its edges, if those rows were even and in order.
        """
        placer = self._placer(notes, summed=summed)
        if step_minutes:
            states = placer.last_of_each_instant(placer.in_order(rows, values))
            resampler = Resampler(60 * step_minutes, ends=self.timing.ends, place=self.sheet.place, notes=notes)
            return resampler.means(states, summed)
        stamps = self.timing.columns.codes[rows]
        if self._last_even and np.array_equal(stamps, self._last_even[0]):
            return self._last_even[1], values
        edges_s, placed = self._place_evenly(placer, rows, values)
        self._last_even = (stamps, edges_s) if placed is values else None
        return edges_s, placed

    def _place_evenly(self, placer: IntervalPlacer, rows: Ints, values: Floats) -> tuple[Floats, Floats]:
        """Return the edges and values of rows that should be evenly spaced.

        A log of state changes is refused if it seems to lack rows, since an absent row there is no gap.
        """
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
        """Return the edges of even intervals and the energy of each, from running totals read at their stamps."""
        placer = self._placer(notes, running=True)
        in_order = placer.in_order(rows, totals)
        if step_minutes:
            in_order = placer.last_of_each_instant(in_order)
            check_rising(in_order, self.sheet.place)
            resampler = Resampler(60 * step_minutes, ends=False, place=self.sheet.place, notes=notes)
            stamps_s, totals = resampler.totals(in_order)
            return stamps_s, np.diff(totals).round(9)
        edges_s, totals = self._place_evenly(placer, rows, totals)
        check_rising(in_order, self.sheet.place)
        stamps_s = edges_s[1:] if self.timing.ends else edges_s[:-1]
        return stamps_s, differences(stamps_s, totals, notes)

    def _usual_step_s(self, rows: Ints) -> float:
        """Return the median distance between the rows in the file, whatever step they are resampled onto."""
        seconds = np.unique(self.timing.first_s[self.timing.columns.codes[rows]])
        gaps_s = np.diff(seconds[np.isfinite(seconds)])
        return float(np.median(gaps_s)) if len(gaps_s) else 0.0

    def _shift_s(self, at: int, step_s: float, unit: Unit | None) -> float:
        """Return the seconds by which a column's values stand later than the intervals of their stamps.

        This follows the publisher's convention, as for values that are measured at an instant.
        """
        if self.stamps_given:
            return 0.0
        name = words(self.sheet.names[at])
        # `shifts` gives a number of steps by a pattern for the column's name.
        steps = next((steps for mark, steps in self.publisher.shifts.items() if re.search(mark, name)), 0.0)
        seen_h = stated_number(self.sheet, "irradiance[ _]time[ _]offset")
        if seen_h is None or unit is None or unit.quantity != "irradiance":
            return float(steps * step_s)
        # PVGIS, the EU's service for solar data, says when in the hour its satellite saw the sun. In an EnergyPlus
        # weather (EPW) file, that counts from the hour's end.
        if self.sheet.format == "EPW":
            seen_h += 1
        return float(steps * step_s + 3600 * seen_h)
