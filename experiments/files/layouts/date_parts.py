"""Joins a date that stands in three columns, for the year, the month and the day, into one column.

`finding.py` applies this to a grid before it looks for the table, so that all later steps see an ordinary date.
"""

import re
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from ....core.arrays import Ints
from ..cells.dates import is_epoch, is_stamp
from ..cells.sheet import CellGrid, Column, as_text
from ..cells.words import fold

NAME = "year, month, day"
"""The header of the joined column."""
_PARTS = (
    r"year|yr|yyyy|jahr|jaar|annee|an|ano|anno|ar|rok",
    r"month|mon?|mm|monat|maand|mois|mes|mese|manad|maned|miesiac",
    r"day|dy|dd|day of month|tag|dag|jour|dia|giorno|dzien",
)
"""Patterns for the headers of the year, the month and the day, in several languages."""
_ZERO_DECIMALS = r"[.,]0*$"


def with_joined_date(grid: CellGrid) -> CellGrid | None:
    """Return the grid with one column of dates in place of the columns of year, month and day.

    The result is None if the grid has no such columns, or if its rows have whole time stamps as well.
    """
    for header, names in enumerate(grid.head):
        parts = _part_columns(names)
        if parts and _has_no_other_stamp(grid.head[header + 1 :], names, parts):
            break
    else:
        return None

    # A grid's `head` is its first rows as text, and `body(first)` gives its whole columns from the row `first` on.
    def body(first: int) -> tuple[list[Column], Ints]:
        columns, lines = grid.body(first)
        dates = _joined_dates([columns[at] for at in parts])
        # Where two downloads are joined, the header comes again. It must still equal the new header.
        repeated_header = _joined_dates([pa.array([names[at]]) for at in parts])[0]
        dates = pc.if_else(pc.equal(dates, repeated_header), NAME, dates)
        return [dates if at == parts[0] else one for at, one in enumerate(columns) if at not in parts[1:]], lines

    def joined(row: list[str]) -> list[str]:
        if len(row) <= max(parts):
            return row
        date = _joined_dates([pa.array([row[at] or None], pa.string()) for at in parts])[0].as_py() or ""
        return [date if at == parts[0] else cell for at, cell in enumerate(row) if at not in parts[1:]]

    renamed = [NAME if at == parts[0] else name for at, name in enumerate(names) if at not in parts[1:]]
    return replace(grid, head=[*grid.head[:header], renamed, *map(joined, grid.head[header + 1 :])], body=body)


def _part_columns(names: list[str]) -> list[int]:
    """Find the columns of the year, the month and the day, in that order. The list is empty if one is missing."""
    found = []
    for pattern in _PARTS:
        at = next((at for at, name in enumerate(names[:40]) if name and _is_named(name, pattern)), None)
        if at is None:
            return []
        found.append(at)
    return found


def _is_named(name: str, pattern: str) -> bool:
    return not name[0].isdigit() and bool(re.fullmatch(pattern, fold(name)))


def _has_no_other_stamp(rows: list[list[str]], names: list[str], parts: list[int]) -> bool:
    """Tell whether the first row with a year has no whole time stamp beside the date's columns, `parts`.

    A number of ten digits counts as Unix time only in a column that is named like a time.
    """
    for row in rows:
        if len(row) > max(parts) and re.fullmatch(r"\d{4}(?:[.,]0*)?", row[parts[0]]):
            timed = (cell for name, cell in zip(names, row, strict=False) if re.search("time|unix|epoch", fold(name)))
            return not any(map(is_stamp, row)) and not any(map(is_epoch, timed))
    return False


def _joined_dates(parts: list[Column]) -> Column:
    """Join the columns of year, month and day into text like 2023-1-15, which is null where all are empty.

    The words of a line below the table are joined alike.
    """
    cells = [pc.replace_substring_regex(pc.utf8_trim_whitespace(as_text(part)), _ZERO_DECIMALS, "") for part in parts]
    joined = pc.binary_join_element_wise(*cells, "-", null_handling="replace")
    return pc.if_else(pc.equal(joined, "--"), None, pc.utf8_rtrim(joined, "-"))
