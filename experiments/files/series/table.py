"""`Table`, a file of time series whose layout is understood, from which series are chosen and read.

`FileSource.table` builds one from a file's sheet, with the modules in `layouts/`. A caller lists the series with
`choices` or `sums`, narrows them down with `one`, and passes a choice to `read`. A *long* table has several series
below each other, told apart by labels in their rows. A `part` is the rows of one of them, and `at` a column's index.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ....core.errors import InputError
from ..cells.excerpts import LayoutError
from ..cells.sheet import Sheet
from ..cells.units import Quantity, Unit, hinted
from ..cells.words import fold, listed, matching, words
from ..layouts.column_units import ColumnUnits
from ..layouts.day_rows import VALUE, stacked
from ..layouts.publishers import publisher_of
from ..layouts.register_column import register_beside_values
from ..layouts.series_choice import Choice, RowGroup, SeriesSelector
from ..layouts.timing import TimeOptions, timed
from .reading import Reading, ReadOptions
from .series_reader import SeriesReader

GAS = r"\b(erd)?gas\b|\bgas(verbr|meter|z)\w+|\bgaz\b"
"""A pattern for the names of gas columns, in several languages."""
CONSUMPTION = r"electri|\bload\b|consum|\bimport|demand|usage|verbr[au]+[ic]|bezug|\bstro+m|\blevering|afname"
"""A pattern for the names of columns of electric consumption, in several languages."""


class Table:
    """A `Table` is a sheet whose publisher, times and units are known. It offers its series as choices, and reads them.

    `hints` are the user's keys on its time stamps, and `decimal` is the decimal mark, if the user gave one.
    """

    def __init__(self, sheet: Sheet, hints: TimeOptions, decimal: str | None) -> None:
        self.publisher = publisher_of(sheet)
        # A sheet with a row a day and a column for each time is turned into one with a row an interval. Else None.
        by_day = stacked(sheet, ends=None if hints.stamps is None else hints.stamps == "end")
        self._whole_days = by_day is not None
        if by_day:
            self.sheet, self.timing = timed(by_day, self.publisher, hints._replace(stamps="start"))
        else:
            self.sheet, self.timing = timed(sheet, self.publisher, hints)
        self._chooser = SeriesSelector(self.sheet, self.timing)
        if not self._chooser.numeric:
            raise LayoutError(
                f"{self.sheet.place(0)}: found times, but no column of values, in {listed(self.sheet.cells(0))}; "
                "a value is a plain number, whose unit goes in the header"
            )
        self._notes = [*self.sheet.notes, *self.timing.notes]
        # A column of running totals beside a column of its rises can show that the stamps are ends.
        register = None if self.publisher.name or by_day else register_beside_values(self._chooser, decimal)
        if register and not (self.timing.ends or hints.stamps):
            if register.proves_ends:
                self.sheet, self.timing = timed(self.sheet, self.publisher, hints._replace(stamps="end"))
                self._chooser = SeriesSelector(self.sheet, self.timing)
            self._notes += register.notes
        self._units = ColumnUnits(self.sheet, self.publisher, self._chooser)
        self._reader = SeriesReader(
            self.sheet,
            self.timing,
            self.publisher,
            self._units,
            decimal=decimal,
            stamps_given=hints.stamps is not None,
            whole_days=self._whole_days,
            has_opening_row=bool(register and register.opens),
        )

    @property
    def names(self) -> list[str]:
        """The headers of the columns that hold values, with their units."""
        return [self.sheet.label(at) for at in self._chooser.numeric]

    def choices(
        self,
        column: str | None,
        where: Mapping[str, str],
        quantity: Quantity | None,
        prefer_units: bool = True,
        as_load: bool = False,
    ) -> list[Choice]:
        """List the series that fit the user's `column` and `where` keys, one for each column and home or area.

        `column` is a part of a header, or a label in the rows of a long table. Without it, the columns are those that
        may hold `quantity`, and with `prefer_units` those that name no unit are left out if others do. With `as_load`,
        what a meter measures besides a home's electric load is left out unless it is asked for.
        """
        chooser, publisher = self._chooser, self.publisher
        notes: list[str] = []
        columns = chooser.named(column) if column else []
        if column and not columns:
            if not (in_rows := chooser.as_where(column)):
                raise InputError(f"{self.sheet.origin}: {self._why_not(column)}; choose from {listed(self.names)}")
            where = {**where, **in_rows}
        # An aside is a kind of row that this publisher's files have, and that is left out by default.
        asides = [publisher.aside] if publisher.aside else []
        if as_load and publisher.aside_from_load:
            asides.append(publisher.aside_from_load)
        rows = chooser.rows(where, asides, notes)
        first_row = RowGroup(rows[:1], {})
        if not columns:
            columns = self._fitting_columns(quantity, first_row, prefer_units, notes)
            if as_load:
                self._check_no_gas(columns)
        elif quantity and len(columns) > 1:
            units = {at: self.unit(at, first_row) for at in columns}
            columns = [at for at, unit in units.items() if unit is None or unit.quantity == quantity] or columns
        parts = chooser.parts(rows, columns)

        def name(at: int, part: RowGroup) -> str:
            pieces = list(part.where.values())
            if len(columns) > 1 or not part.where:
                pieces.append(self.sheet.names[at])
            return " ".join(pieces)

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
        """Return the only one of some choices, or raise an error that says how to narrow them down.

        `key` is the key that the error tells the user to set if several columns fit.
        """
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

    def read(self, choice: Choice, treatment: ReadOptions) -> Reading:
        """Read a series, or a sum of several, onto even intervals."""
        return self._reader.read(choice, treatment)

    def remarks(self, choice: Choice) -> list[str]:
        """Return the notes for the user on the file as a whole, and on how this choice was made."""
        return [*self._notes, *choice.notes, *filter(None, [self.publisher.note])]

    def unit(self, at: int, part: RowGroup) -> Unit | None:
        """Return the unit that the file gives the column with index `at` in the rows of `part`, if any."""
        return self._units.of(at, part)

    def _fitting_columns(
        self, quantity: Quantity | None, part: RowGroup, prefer_units: bool, notes: list[str]
    ) -> list[int]:
        """Return the columns that may hold `quantity`, for a user who named none.

        The publisher's usual column wins. Otherwise a column is sure if its unit fits, likely if only its name does,
        and unsure if neither says anything. With `prefer_units`, unsure ones are taken only if there are no others.
        """
        numeric = self._chooser.numeric
        # `VALUE` names the column into which a sheet with a row a day was stacked.
        usual = f"^{VALUE}$" if self._whole_days else self.publisher.column
        if usual and (found := [at for at in numeric if re.search(usual, fold(self.sheet.names[at]))]):
            return found
        units = {at: self.unit(at, part) for at in numeric}
        hints = {at: hinted(self.sheet.label(at)) for at, unit in units.items() if unit is None}
        sure = [at for at, unit in units.items() if unit and quantity in (None, unit.quantity)]
        likely = [at for at, hint in hints.items() if hint and quantity in (None, hint)]
        unsure = [at for at, hint in hints.items() if not hint]
        if quantity in (None, "power") and not any(self._is_named(at, CONSUMPTION) for at in sure):
            # Another column's unit must not push aside the one that is called the consumption.
            likely += [at for at in unsure if sure and self._is_named(at, CONSUMPTION)]
            unsure = [at for at in unsure if at not in likely]
        if prefer_units and unsure and (sure or likely):
            notes.append(f"These columns name no unit, and are left out: {listed(map(self.sheet.label, unsure))}.")
        fitting = sure + likely if prefer_units else sure + likely + unsure
        return sorted(fitting) or unsure or numeric

    def _is_named(self, at: int, pattern: str) -> bool:
        return bool(re.search(pattern, words(self.sheet.label(at))))

    def _check_no_gas(self, columns: list[int]) -> None:
        """Refuse to read columns as electric load if all of them are named like gas."""
        if all(self._is_named(at, GAS) for at in columns):
            raise InputError(
                f"{self.sheet.origin}: '{self.sheet.label(columns[0])}' seems to be gas, and no electric load; "
                f"set `column` to the one that is meant, of {listed(self.names)}"
            )
