"""Where a file says the unit of a column: in its header, a column of units, a legend or a title."""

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
from .series_choice import Chooser, Part

_UNIT_COLUMN = r"units?|einheit|eenheid|unite|enhed|enhet|currency|wahrung|uom|(attributes )?unit of measure(ment)?"
_UNIT_IN_A_TITLE = r"(?i)(?:\b(?:units?|unit[eé]|einheit|eenheid|in)\b|[(\[])(?!\W*\d)(.{1,20})"


@dataclass(frozen=True)
class ColumnUnits:
    """The units of a sheet's columns of values."""

    sheet: Sheet
    publisher: Publisher
    chooser: Chooser

    def of(self, at: int, part: Part) -> Unit | None:
        """Take the unit from the header and any column of units; else from the publisher; else from the titles."""
        sheet, name = self.sheet, self.sheet.names[at]
        is_letter = len(name) == 1 and len(self.chooser.numeric) > 1  # Among homes A to Z, W is no unit.
        said = " ".join(["" if is_letter else name, sheet.units.get(at, ""), *self._in_rows(part)])
        usual = next((unit for mark, unit in self.publisher.units.items() if re.search(mark, fold(name))), "")
        titled = _only_unit(self._legends.get(name, [])) if len(self._legends) > 1 else self._titled
        unit = unit_in(said) or (unit_in(f"{said} {usual}") if usual else None)
        unit = unit or (unit_in(f"{said} {titled}") if titled else None)
        elsewhere = currency_in(" ".join(sheet.titles)) if unit and unit.quantity == "price" else None
        if unit and elsewhere and unit.currency == "EUR" and not currency_in(said):
            return replace(unit, name=unit.name.replace("EUR", elsewhere), currency=elsewhere)
        return unit

    @cached_property
    def _titled(self) -> str:
        return _only_unit(self.sheet.titles)

    @cached_property
    def _legends(self) -> dict[str, list[str]]:
        """The titles that explain one column each, as in 'Q = Global radiation (in J/cm2)', by its name."""
        names, found = {self.sheet.names[at] for at in self.chooser.numeric}, dict[str, list[str]]()
        for title in self.sheet.titles:
            explained = re.match(r"#? ?(.+?)(?: Units?)? ?[=:]", title)
            if explained and explained[1] in names and re.search(_UNIT_IN_A_TITLE, title):
                found.setdefault(explained[1], []).append(title)
        return found

    @cached_property
    def _unit_columns(self) -> list[int]:
        return [at for at, name in enumerate(self.sheet.names) if re.fullmatch(_UNIT_COLUMN, fold(name))]

    def _in_rows(self, part: Part) -> list[str]:
        found = []
        for at in self._unit_columns:
            codes, cells = self.chooser.cells(at)
            units = [cells[code] for code in np.flatnonzero(np.bincount(codes[part.rows])) if not is_empty(cells[code])]
            if len(set(map(fold, units))) > 1:
                name = self.sheet.names[at]
                raise InputError(f"{self.sheet.origin}: its {name} is {listed(units)}; set `where` to '{name}=VALUE'")
            found += units[:1]
        return found


def _only_unit(titles: list[str]) -> str:
    """Name the unit that these titles state, unless they state none or several."""
    found = (re.sub(r"\s.*\d.*", "", text.strip()) for title in titles for text in re.findall(_UNIT_IN_A_TITLE, title))
    units = {unit.name for text in found if (unit := unit_in(text))}
    return units.pop() if len(units) == 1 else ""
