"""Finds the series that a sheet holds, and picks among them by the user's `column` and `where` keys.

A wide table has a series in each column of numbers. A long table has the rows of several homes, areas or registers in
the same columns, and tells them apart by a column of labels such as a meter's id. `Table` uses a `SeriesSelector` to
list the series as `Choice`s. Columns and rows go by their indices, and `at` is always a column's.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from ....core.arrays import Bools, Ints
from ....core.errors import InputError
from ..cells.numbers import is_empty, is_number
from ..cells.sheet import Sheet, encoded
from ..cells.units import unit_in
from ..cells.words import fold, listed, matching, tidy, words
from .publishers import RowExclusion
from .timing import Timing

# The names of columns that say whose a row is. LCLid, PRM, MPAN and NMI are ids of meters, and STN of a station.
_OWNER = r"(lcl ?)?id|.* id|(identifiant )?prm|meter|mpan|zahler|customer"
_OWNER += r"|home|house|household|building|haus(halt)?|kunde|(price ?)?area|bidding zone"
_OWNER += r"|nmi|usage point|channel|stn"
# The names of columns whose numbers are no values, the empty name among them. QN is a quality level in weather files.
_NO_VALUE = rf"{_OWNER}|ean.*|postcode|index|nr|no|unnamed.*|sequence|year|month|day|weekday|"
_NO_VALUE += r"|.*(nummer|number| nr)|account|konto|zahlpunkt|zaehlpunkt|station( code)?|qn( \d+)?"
_ID_DIGITS = 6
"""The fewest digits with which a constant whole number counts as an id."""


@dataclass(frozen=True)
class RowGroup:
    """A `RowGroup` is the rows of a table that belong to one home, area or register."""

    rows: Ints
    where: dict[str, str]
    """The label that these rows share, by the name of its column. It is empty if the rows were not split."""


@dataclass(frozen=True)
class Choice:
    """A `Choice` is one series of a table: a column, the rows of one home or area, and any series added to it."""

    name: str
    column: int
    part: RowGroup
    notes: list[str]
    """What the user should know of rows or columns that were left out in choosing it."""
    added: tuple["Choice", ...] = ()
    """The other terms, if the series is a sum."""


@dataclass(frozen=True)
class SeriesSelector:
    """A `SeriesSelector` sorts a sheet's columns into values and labels, and selects and groups its rows."""

    sheet: Sheet
    timing: Timing
    _encoded: dict[int, tuple[Ints, list[str]]] = field(default_factory=dict)

    @cached_property
    def numeric(self) -> list[int]:
        """The columns that hold values. A wide table's empty columns are not among them.

        Columns that are named like an id or a part of a date, or that hold one long number throughout, count only if
        there are no others.
        """
        found = [at for at in self._with_numbers if not self._is_id(at)]
        named = [at for at in found if not re.fullmatch(_NO_VALUE, words(self.sheet.names[at]))]
        return [at for at in named if not self._is_constant_id(at)] or named or found

    @cached_property
    def _with_numbers(self) -> list[int]:
        """The columns that are mostly numbers; or else those with any, as when switches stand among sensors."""
        mostly = [at for at in self._non_time_columns if self._holds_numbers(at)]
        return mostly or [at for at in self._non_time_columns if any(map(is_number, self.cells(at)[1]))]

    def _is_id(self, at: int) -> bool:
        """Tell whether both the name and the cells of a column are an id's, so that it never counts as values."""
        name = words(self.sheet.names[at])
        return bool(name and re.fullmatch(_NO_VALUE, name)) and self._is_constant_id(at)

    def _is_constant_id(self, at: int) -> bool:
        """Tell whether a column has one long whole number throughout, under a name that has no unit."""
        cells = {cell for cell in self.sheet.sample(at) if cell != self.sheet.names[at]}
        constant = len(cells) == 1 and all(cell.isdigit() and len(cell) >= _ID_DIGITS for cell in cells)
        return constant and unit_in(self.sheet.label(at)) is None

    @cached_property
    def _non_time_columns(self) -> list[int]:
        return [at for at in range(len(self.sheet.names)) if at not in self.timing.columns.used]

    @cached_property
    def _label_columns(self) -> list[int]:
        """The columns that hold neither times nor values."""
        return sorted(set(self._non_time_columns) - set(self.numeric))

    def named(self, part: str) -> list[int]:
        """Return the columns of values whose names match `part`, which is a name or a part of one.

        A column of numbers that does not count as values is found only by its whole name.
        """
        exact = [at for at in self.numeric if fold(self.sheet.names[at]) == fold(part)]
        labels = [self.sheet.label(at) for at in self.numeric]
        found = exact if len(exact) == 1 else [self.numeric[n] for n in matching(part, labels)]
        return found or [at for at in self._with_numbers if fold(self.sheet.names[at]) == fold(part)]

    def as_where(self, part: str) -> dict[str, str]:
        """Turn a name that stands in the rows, and is no column's, into a `where` condition {column: name}.

        The result is empty unless exactly one column of labels has that name among its cells.
        """
        found = [at for at in self._label_columns if matching(part, self.cells(at)[1], whole_words=True)]
        return {self.sheet.names[found[0]]: part} if len(found) == 1 else {}

    def cells(self, at: int) -> tuple[Ints, list[str]]:
        """Return a code for each row of a column, and the column's distinct cells, which the codes index."""
        if at not in self._encoded:
            codes, cells = encoded(self.sheet.columns[at])
            # Cells that are equal once they are tidied get one code.
            merged, distinct = pd.factorize(np.array([tidy(cell) for cell in cells], dtype=object))
            self._encoded[at] = (codes if len(distinct) == len(cells) else merged[codes], list(distinct))
        return self._encoded[at]

    def rows(self, where: Mapping[str, str], asides: list[RowExclusion], notes: list[str]) -> Ints:
        """Return the rows that meet all `where` conditions, less those that the publisher's `asides` leave out.

        `where` maps a column's name to the cell wanted in it. An aside has patterns for a column and for its unwanted
        cells. A note on any rows that are left out is appended to `notes`.
        """
        kept = np.ones(len(self.sheet.lines), dtype=bool)
        names = [self.sheet.names[at] for at in self._non_time_columns]
        for name, value in where.items():
            if len(found := matching(name, names)) != 1:
                raise InputError(f"{self.sheet.origin}: `where` should name one of {listed(names)}, not '{name}'")
            codes, cells = self.cells(self._non_time_columns[found[0]])
            narrowed = kept & np.isin(codes, matching(value, cells, whole_words=True))
            if not narrowed.any():
                there = listed(filter(None, (cells[code] for code in np.unique(codes[kept]))))
                raise InputError(f"{self.sheet.origin}: no row has '{value}' as its {names[found[0]]}; it has {there}")
            kept = narrowed
        for aside in asides:
            asked_for = any(re.search(aside.column, fold(names[matching(name, names)[0]])) for name in where)
            kept = self._without(aside, kept, aside.never_alone and not asked_for, notes)
        return np.flatnonzero(kept)

    def _without(self, aside: RowExclusion, kept: Bools, never_alone: bool, notes: list[str]) -> Bools:
        """Return the mask `kept` without the rows that `aside` marks, if any other rows remain.

        If none would remain, the marked rows are kept, or with `never_alone` are refused.
        """
        for at in (at for at in self._non_time_columns if re.search(aside.column, fold(self.sheet.names[at]))):
            codes, cells = self.cells(at)
            unwanted = [code for code, cell in enumerate(cells) if re.search(aside.value, fold(cell))]
            gone = kept & np.isin(codes, unwanted)
            if gone.any() and (kept & ~gone).any():
                notes.append(f"{aside.note}; `where` chooses another {self.sheet.names[at]}.")
                return np.asarray(kept & ~gone)
            if gone.any() and never_alone:
                name = self.sheet.names[at]
                there = listed(cells[code] for code in np.unique(codes[kept]))
                raise InputError(
                    f"{self.sheet.origin}: its {name} is {there}, and so no home's electric load by interval; to take "
                    f"it all the same, set `where` to '{name}=VALUE'"
                )
        return kept

    def parts(self, rows: Ints, values: list[int]) -> list[RowGroup]:
        """Group rows into one part for each home, area or register, in the order in which these first appear.

        `values` are the columns that are to be read, which cannot serve as labels.
        """
        keys = self._key_columns(rows, values)
        if not keys:
            return [RowGroup(rows, {})]
        group = self._codes(keys[0], rows)
        for at in keys[1:]:  # Each pair of a group so far and a code in this column becomes a group.
            group = pd.factorize(group.astype(np.int64) * len(self.cells(at)[1]) + self._codes(at, rows))[0]
        # Sort the rows by group, which is faster for a small integer type, and cut them where each group ends.
        order = np.argsort(group.astype(np.min_scalar_type(group.max())), kind="stable")
        pieces = (piece for piece in np.split(rows[order], np.cumsum(np.bincount(group))) if len(piece))
        return [
            RowGroup(piece, {self.sheet.names[at]: self.cells(at)[1][self.cells(at)[0][piece[0]]] for at in keys})
            for piece in sorted(pieces, key=lambda piece: piece[0])
        ]

    def _codes(self, at: int, rows: Ints) -> Ints:
        """Return the codes of a column's cells in these rows."""
        codes = self.cells(at)[0]
        return codes if len(rows) == len(codes) else codes[rows]

    def _key_columns(self, rows: Ints, values: list[int]) -> list[int]:
        """Return the columns whose cells together say which series a row belongs to.

        First come those that are named like an owner, such as a meter or an area, and that have several labels with two
        rows each on average, or more. One series has one row an instant, so further columns are then added, the best
        first, while they tell apart more rows of the most crowded instant.
        """
        whose = (at for at in self._label_columns if re.fullmatch(_OWNER, words(self.sheet.names[at])))
        keys = [at for at in whose if 1 < np.count_nonzero(np.bincount(self._codes(at, rows))) <= len(rows) / 2]
        timing = self.timing
        codes = timing.columns.codes if len(rows) == len(self.sheet.lines) else timing.columns.codes[rows]
        once = timing.first_s == timing.last_s  # Two rows in the hour that autumn repeats may be of one series.
        # `codes` gives each row's stamp, `instant` numbers the stamps' instants, and `counts` has the rows at each.
        instant = np.unique(np.where(once, timing.first_s, -np.inf), return_inverse=True)[1]
        counts = np.bincount(instant, np.bincount(codes, minlength=len(once)) * once)
        if counts.max() < 2:
            return keys
        crowd = rows[((instant == counts.argmax()) & once)[codes]]
        crowd_codes = {
            at: encoded(self.sheet.columns[at].take(crowd))[0] for at in self._non_time_columns if at not in values
        }
        labels = [at for at in crowd_codes if at in self._label_columns or all(map(str.isdigit, self.sheet.sample(at)))]

        def distinct(columns: list[int]) -> int:
            """Count the groups into which these columns split the rows of the most crowded instant."""
            return len(set(zip(*(crowd_codes[at] for at in columns if at in crowd_codes), strict=True))) or 1

        labels = [at for at in labels if self.sheet.names[at] and len(set(self.sheet.sample(at))) < len(rows)]
        while labels:
            best = max(labels, key=lambda at: distinct([*keys, at]))
            if distinct([*keys, best]) <= distinct(keys):
                break
            keys.append(best)
        return keys

    def _holds_numbers(self, at: int) -> bool:
        """Tell whether at least half of a column's filled cells are numbers, judging by a sample."""
        column = self.sheet.columns[at]
        if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
            return bool(column.null_count < len(column))
        cells = [cell for cell in self.sheet.sample(at) if not is_empty(cell)]
        cells = cells or [cell for cell in self.cells(at)[1] if not is_empty(cell)]
        return bool(cells) and 2 * sum(map(is_number, cells)) >= len(cells)
