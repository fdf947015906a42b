"""Finds the unit of a column of values, which a file may give in its header, a column of units, a legend or a title.

`Table` makes one `ColumnUnits` for its sheet. Titles are the lines above the header.
"""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....core.errors import InputError
from ..cells.numbers import is_empty
from ..cells.sheet import Sheet
from ..cells.units import Unit, currency_in, unit_in
from ..cells.words import fold, listed
from .publishers import Publisher
from .series_choice import RowGroup, SeriesSelector

_UNIT_COLUMN = r"units?|einheit|eenheid|unite|enhed|enhet|currency|wahrung|uom|(attributes )?unit of measure(ment)?"
# Up to 20 characters after a word like "unit" or "in", or after an opening bracket, unless a number comes first.
_UNIT_IN_A_TITLE = r"(?i)(?:\b(?:units?|unit[eé]|einheit|eenheid|in)\b|[(\[])(?!\W*\d)(.{1,20})"


@dataclass(frozen=True)
class ColumnUnits:
    """A `ColumnUnits` looks up the unit of each column of values in one sheet.

    `chooser.numeric` lists those columns, and a `RowGroup` is the rows of one home, area or register.
    """

    sheet: Sheet
    publisher: Publisher
    chooser: SeriesSelector

    def of(self, at: int, part: RowGroup) -> Unit | None:
        """Return the unit of the column with index `at` in the rows of `part`, or None if the file gives none.

        The header and any column of units come first, then the publisher's usual unit, and then the titles. A price
        that names no currency takes that of the titles, or else is in euros.
        """
        sheet, name = self.sheet, self.sheet.names[at]
        is_letter = len(name) == 1 and len(self.chooser.numeric) > 1  # Among homes A to Z, W is no unit.
        stated = " ".join(["" if is_letter else name, sheet.units.get(at, ""), *self._units_in_rows(part)])
        usual = next((unit for mark, unit in self.publisher.units.items() if re.search(mark, fold(name))), "")
        in_titles = _only_unit(self._legends.get(name, [])) if len(self._legends) > 1 else self._unit_in_titles
        unit = unit_in(stated)
        if unit is None and usual:
            unit = unit_in(f"{stated} {usual}")
        if unit is None and in_titles:
            unit = unit_in(f"{stated} {in_titles}")
        if unit and unit.quantity == "price":
            currency = currency_in(" ".join(sheet.titles))
            if currency and unit.currency == "EUR" and not currency_in(stated):
                return replace(unit, name=unit.name.replace("EUR", currency), currency=currency)
        return unit

    @cached_property
    def _unit_in_titles(self) -> str:
        """The name of the one unit that the sheet's titles state, or "" if they state none or several."""
        return _only_unit(self.sheet.titles)

    @cached_property
    def _legends(self) -> dict[str, list[str]]:
        """The titles that explain one column each, as in 'Q = Global radiation (in J/cm2)', by the column's name."""
        names = {self.sheet.names[at] for at in self.chooser.numeric}
        found: dict[str, list[str]] = {}
        for title in self.sheet.titles:
            explained = re.match(r"#? ?(.+?)(?: Units?)? ?[=:]", title)
            if explained and explained[1] in names and re.search(_UNIT_IN_A_TITLE, title):
                found.setdefault(explained[1], []).append(title)
        return found

    @cached_property
    def _unit_columns(self) -> list[int]:
        """The indices of the columns that give each row's unit or currency."""
        return [at for at, name in enumerate(self.sheet.names) if re.fullmatch(_UNIT_COLUMN, fold(name))]

    def _units_in_rows(self, part: RowGroup) -> list[str]:
        """Return what each column of units says in the rows of `part`, and refuse rows that mix units."""
        found = []
        for at in self._unit_columns:
            codes, cells = self.chooser.cells(at)
            # Each row has a code that indexes `cells`. `bincount` finds the codes that occur in these rows.
            units = [cells[code] for code in np.flatnonzero(np.bincount(codes[part.rows])) if not is_empty(cells[code])]
            if len(set(map(fold, units))) > 1:
                name = self.sheet.names[at]
                raise InputError(f"{self.sheet.origin}: its {name} is {listed(units)}; set `where` to '{name}=VALUE'")
            found += units[:1]
        return found


def _only_unit(titles: list[str]) -> str:
    """Return the name of the unit that these titles state, or "" if they state none or several."""
    # Of a text like "kWh from 2023", with a digit after a space, only the first word is kept.
    found = (re.sub(r"\s.*\d.*", "", text.strip()) for title in titles for text in re.findall(_UNIT_IN_A_TITLE, title))
    units = {unit.name for text in found if (unit := unit_in(text))}
    return units.pop() if len(units) == 1 else ""
