"""Reshapes tables that have a row for each series, one day's periods across, and that day in a title.

OMIE, the Iberian market operator, publishes its prices so, and also in files without any header. `finding.py` applies
the two public functions to a grid, to make a plain table with a header and a row for each period. `origin` is the
file's name, for messages.
"""

import re
from dataclasses import dataclass, field

from ....core.errors import InputError
from ..cells.dates import has_clock, is_stamp
from ..cells.excerpts import LayoutError
from ..cells.numbers import is_empty, is_number
from ..cells.periods import numbered_columns
from ..cells.sheet import CellGrid
from ..cells.words import listed

_OMIE_HEADER = ["year", "month", "day", "period", "PT, Portugal (EUR/MWh)", "ES, Spain (EUR/MWh)"]


@dataclass(frozen=True)
class _Day:
    """A `_Day` is the table of one day, as the file has it."""

    date: str
    line: int
    """The line of its header in the file."""
    periods: dict[int, int]
    """The number of each period, by the index of its column."""
    width: int
    """The number of cells in its header."""
    series: dict[str, list[str]] = field(default_factory=dict)
    """The cells of each series, one for each period, by the series' name."""


def with_series_as_columns(grid: CellGrid, origin: str) -> CellGrid | None:
    """Return the grid transposed, with a row for each period, or None if it does not have this layout.

    Several days may follow each other, each with its title.
    """
    header = next((at for at, row in enumerate(grid.head) if numbered_columns(row)), None)
    if header is None or not any(_dates(row) for row in grid.head[:header]):
        return None
    below = next((row for row in grid.head[header + 1 :] if any(row)), [])
    # A series' row has a name and then numbers. With a stamp, it would be a table with a row a day.
    if not any(map(is_number, below)) or any(map(is_stamp, below)) or is_number(below[0]):
        return None
    days = _days(grid, origin)
    names = list(dict.fromkeys(name for day in days for name in day.series))
    period_name = "hour" if 0 in days[0].periods.values() else "period"
    rows = [["date", period_name, *names]]
    lines = [days[0].line]
    for day in days:
        for n, period in enumerate(day.periods.values()):
            rows.append([day.date, str(period), *(day.series[name][n] if name in day.series else "" for name in names)])
            lines.append(day.line)
    return grid.rebuilt(rows, lines, titles=[" ".join(filter(None, row)) for row in grid.head[:header]])


def _days(grid: CellGrid, origin: str) -> list[_Day]:
    """Split a grid into its days, each a title with one date, a header of periods, and the rows of its series."""
    days: list[_Day] = []
    dates: list[str] = []
    for line, row in grid.rows(origin):
        periods = numbered_columns(row)
        if periods and (dates or not days):  # Without a new date, these are values that happen to count upward.
            if len(set(dates)) != 1:
                found = f"the dates {listed(dict.fromkeys(dates))}" if dates else "no date"
                raise LayoutError(f"{origin}, line {line}: found {found} above these periods; give their day alone")
            days.append(_Day(dates[0], line, periods, len(row)))
            dates = []
        # A title: a row with a date, or any row between that and the next header, or above the first.
        elif _dates(row) or dates or not days:
            dates += _dates(row)
        elif any(row[min(days[-1].periods) :]):
            _add_series(days[-1], row, f"{origin}, line {line}")
    return days


def _add_series(day: _Day, row: list[str], place: str) -> None:
    """Add a row to a day as a series, named by its cells left of the periods. `place` is for messages."""
    name = " ".join(filter(None, row[: min(day.periods)])) or "value"
    cells = [row[at] if at < len(row) else "" for at in day.periods]
    if unreadable := [cell for cell in cells if not is_number(cell) and not is_empty(cell)]:
        raise InputError(f"{place}: cannot read {unreadable[0]!r:.60}; write a plain number, or leave the cell empty")
    if len(row) > day.width:
        raise LayoutError(f"{place}: more cells than line {day.line} has names")
    if day.series.setdefault(name, cells) != cells:
        raise InputError(f"{place}: '{name}' stands here a second time, with other values; remove or rename one")


def _dates(row: list[str]) -> list[str]:
    """Return the cells of a row that are a bare date, which a workbook gives with the time 00:00:00."""
    cells = (cell.removesuffix(" 00:00:00") for cell in row)
    return [cell for cell in cells if is_stamp(cell) and not has_clock(cell)]


def with_omie_header(grid: CellGrid, origin: str) -> CellGrid | None:
    """Return the grid of an OMIE marginalpdbc file with the header that it lacks, or None for any other file.

    That is its file of day-ahead prices, whose first line has that word. Several such files may be joined in one.
    """
    if not any(row and _is_omie_title(row[0]) for row in grid.head[:5]) or max(map(len, grid.head)) < len(_OMIE_HEADER):
        return None
    rows, lines = [_OMIE_HEADER], [1]
    for line, row in grid.rows(origin):
        above_the_table = len(rows) == 1 and not any(map(is_number, row[:1]))
        if len(row) > 1 and not above_the_table:
            rows.append(row)
            lines.append(line)
    return grid.rebuilt(rows, lines, titles=["OMIE"]) if len(rows) > 1 else None


def _is_omie_title(cell: str) -> bool:
    return bool(re.fullmatch(r"marginalpdbc(pt)?", cell, re.IGNORECASE))
