"""Finds the table among a file's cells: its titles, its header, any row of units, and its first row of data.

`find_sheet` turns the grids of a file into one `Sheet`, with a `Finder` that says where the table lies in a grid. The
finder for time series is `series_layout`; the homes table has its own. In this file an argument `time` is the index of
the column of time stamps, and `origin` is the file's name, for messages.
"""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise, zip_longest

import pyarrow as pa

from ....core.errors import InputError
from ..cells.dates import is_epoch, is_stamp
from ..cells.excerpts import LayoutError
from ..cells.numbers import is_empty, is_number
from ..cells.sheet import CellGrid, Sheet, sample
from ..cells.units import unit_in
from ..cells.words import fold, listed, matching, tidy

EDGE_COLUMNS = 30
"""The number of columns, at each side of a table, in which time stamps are looked for."""


@dataclass(frozen=True)
class Layout:
    """A `Layout` says where a table lies in a grid, by indices into the grid's first rows, `CellGrid.head`."""

    header: list[int]
    """The row of names, and that of their units if there is one. The list is empty if there is no header."""
    first: int
    """The first row of data."""
    evidence: int
    """A score by which the grids of one file are compared. For time series, it counts the stamps found."""


Finder = Callable[[CellGrid], Layout | None]
"""A function that returns the layout of a grid's table, or None if the grid has no table of its kind."""


def find_sheet(grids: list[CellGrid], find: Finder, wanted: str | None, origin: str) -> Sheet | None:
    """Return the table that `find` locates in a file's grids as a sheet, or None if it locates none.

    A text file has a grid for each possible separator, and the one with the most evidence is taken. A workbook has a
    named grid for each of its sheets. Only one may have such a table, unless `wanted`, the user's `sheet` key, picks
    one.
    """
    if wanted is not None:
        names = [grid.name for grid in grids if grid.name]
        if not names:
            raise LayoutError(f"{origin} has no sheets, and no tables below each other; leave `sheet` out")
        if len(chosen := matching(wanted, names)) != 1:
            raise LayoutError(f"{origin}: `sheet` should be one of {listed(names)}, not '{wanted}'")
        grids = [grids[chosen[0]]]
    found = [(grid, layout) for grid in grids if (layout := find(grid))]
    if len(found) > 1 and found[0][0].name:
        raise InputError(f"{origin} has several tables; set `sheet` to one of {listed(g.name for g, _ in found)}")
    if not found:
        return None
    best_grid, best_layout = max(found, key=lambda pair: pair[1].evidence)
    return _sheet(best_grid, best_layout, origin)


def series_layout(grid: CellGrid) -> Layout | None:
    """Locate a table of time series in a grid, or return None if the grid has no time stamps.

    The time column is the one with the most stamps. The data begin at the first row with a stamp there and a number
    beside it, or at any rows just above it that lack only their values or a readable stamp. The header stands above
    that.
    """
    rows = {at: row for at, row in enumerate(grid.head) if _has_content(row) and not (grid.headed and at == 0)}
    counts = Counter(
        (column, test)
        for test in (is_stamp, is_epoch)
        for row in rows.values()
        for column, cell in enumerate(row)
        if (column < EDGE_COLUMNS or column >= len(row) - EDGE_COLUMNS) and len(row) > 1 and test(cell)
    )
    if not counts:
        return None
    # `test` is the kind of stamp that this column has: a written date, or Unix time.
    (column, test), evidence = counts.most_common(1)[0]
    if grid.headed:
        return Layout([0], min(rows), evidence)
    # Joining a slice gives the cell, or "" where the row is too short.
    stamped = [at for at, row in rows.items() if test("".join(row[column : column + 1]))]
    valued = (at for at in stamped if any(is_number(cell) for n, cell in enumerate(rows[at]) if n != column))
    first = next(valued, stamped[-1])
    above = [at for at in rows if at < first]
    while above and (above[-1] in stamped or _is_data(rows[above[-1]], column)):
        first = above.pop()
    if len(above) > 1 and _lacks_only_its_stamp(rows[above[-1]], rows[above[-2]], column):
        first = above.pop()
    return Layout(_header_rows([(at, rows[at]) for at in above[-2:]], column), first, evidence)


def _has_content(row: list[str]) -> bool:
    """Tell whether a row has any text. A comment sign alone, as in Dutch weather files, counts as none."""
    return any(cell and cell != "#" for cell in row)


def _is_data(row: list[str], time: int) -> bool:
    """Tell whether a row is data with a misspelled stamp: its time cell starts like a date, and it has a number."""
    return bool(re.match(r"\d+[-./]\d", "".join(row[time : time + 1]))) and any(map(is_number, row))


def _lacks_only_its_stamp(row: list[str], above: list[str], time: int) -> bool:
    """Tell whether a row of numbers stands below a whole header, so that it is neither names nor units."""
    cells = [cell for cell in row if cell]
    is_header = (
        len(above) >= len(row) > time and all(above[: max(time + 1, len(cells))]) and not any(map(is_number, above))
    )
    return is_header and not row[time] and 2 * sum(map(is_number, cells)) > len(cells)


def _header_rows(above: list[tuple[int, list[str]]], time: int) -> list[int]:
    """Return the indices of the header's rows, given the last one or two rows above the data with their indices.

    The lower row holds the names, unless it cannot name the columns by itself: it has only units, repeats a cell, or
    leaves the time column empty. Then it is the row of units, and the upper row holds the names.
    """
    if not above:
        return []
    upper_at, upper = above[0]
    lower_at, lower = above[-1]
    names = [cell for n, cell in enumerate(upper) if n != time and cell]
    cells = [cell for n, cell in enumerate(lower) if n != time and cell]
    has_upper_row = upper_at != lower_at and bool(names)
    if not cells:
        return [upper_at, lower_at] if has_upper_row else []
    upper_could_name = has_upper_row and len(names) >= len(set(cells)) and not all(map(is_number, names))
    only_units = all(is_unit(cell) for cell in cells) or not "".join(lower[time : time + 1])
    has_repeats = len(set(cells)) < len(cells)
    return [upper_at, lower_at] if upper_could_name and (only_units or has_repeats) else [lower_at]


def is_unit(cell: str) -> bool:
    """Tell whether a cell holds a unit and nothing else. An empty cell and any text in brackets pass too."""
    if (unit := unit_in(cell)) is None:
        return is_empty(cell) or cell.strip("[]()") in ("%", "m/s") or bool(re.fullmatch(r"[\[(].*[\])]", cell))
    # It has no more words than the unit's own name: "kWh" passes, and "Import kWh" does not.
    return len(fold(cell).replace("deg ", "").split()) <= len(fold(unit.name).split())


def _sheet(grid: CellGrid, layout: Layout, origin: str) -> Sheet:
    """Build the sheet that a layout marks in a grid. Without a header, the columns are 'column 1' and so on.

    Digits to the right of the header's last name are refused, since they may come from unquoted decimal commas.
    """
    columns, lines = grid.body(layout.first)
    header = [[tidy(cell) for cell in grid.head[at]] for at in layout.header]
    if not header:
        header = [[f"column {n + 1}" for n in range(len(columns))]]
    units = {n: unit for row in header[1:] for n, unit in enumerate(row) if unit}
    # The number of columns up to the last one that has a name or a unit.
    width = max(n + 1 for n, cells in enumerate(zip_longest(*header)) if any(cells) or n == 0)
    padded_names = header[0] + [""] * len(columns)
    names = _distinct_names(padded_names[: max(width, len(columns))], units)
    columns += [pa.nulls(len(lines), pa.string())] * (len(names) - len(columns))
    titles = [*grid.titles, *_titles(grid.head[: min([*layout.header, layout.first])])]
    sheet = Sheet(
        origin=f"{origin}, sheet '{grid.name}'" if grid.format == "Excel" else origin,
        format=grid.format,
        names=names,
        columns=columns,
        lines=lines,
        titles=titles,
        units=units,
        separator=grid.separator,
        encoding=grid.encoding,
        notes=grid.notes,
    )
    if grid.separator and any(cell.isdigit() for column in columns[width:] for cell in sample(column)):
        row = next(c.is_valid().index(True).as_py() for c in columns[width:] if c.null_count < len(c))
        raise LayoutError(
            f"{sheet.place(row)}: more cells than the header has names; name each column, and quote any decimal commas"
        )
    return sheet


def _distinct_names(names: list[str], units: dict[int, str]) -> list[str]:
    """Make column names unique: a repeated or empty one gets its unit, and a further repeat a number."""
    counts, seen = Counter(names), Counter[str]()
    found = []
    for n, name in enumerate(names):
        if n in units and (counts[name] > 1 or not name):
            name = f"{name} {units[n]}".strip()
        seen[name] += 1
        found.append(f"{name} ({seen[name]})" if name and seen[name] > 1 else name)
    return found


def _titles(rows: list[list[str]]) -> list[str]:
    """Turn the rows above the header into lines of text.

    A row of names above a row of values also gives lines of `name: value`, which come first.
    """
    titles = [" ".join(filter(None, row)) for row in rows if any(row)]
    for names, values in pairwise(rows):
        if min(sum(map(bool, names)), sum(map(bool, values))) > 2 and not any(map(is_number, names)):
            titles = [*(f"{name}: {value}" for name, value in zip(names, values, strict=False) if name), *titles]
    return [tidy(title) for title in titles]
