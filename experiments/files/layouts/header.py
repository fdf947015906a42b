"""Where the table is in a grid: its titles, its header, any row of units, and its first row."""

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
from ..cells.sheet import Grid, Sheet, sample
from ..cells.units import unit_in
from ..cells.words import fold, listed, matching, tidy

EDGE_COLUMNS = 30
"""The time is looked for in this many columns at each side."""


@dataclass(frozen=True)
class Layout:
    header: list[int]
    """The row of names, and that of their units if there is one."""
    first: int
    evidence: int


Finder = Callable[[Grid], Layout | None]


def find_sheet(grids: list[Grid], find: Finder, wanted: str | None, origin: str) -> Sheet | None:
    """Of a text's separators, the one that shows the most. Of a file's sheets, the only one with such a table."""
    if wanted is not None:
        if not (names := [grid.name for grid in grids if grid.name]):
            raise LayoutError(f"{origin} has no sheets, and no tables below each other; leave `sheet` out")
        if len(chosen := matching(wanted, names)) != 1:
            raise LayoutError(f"{origin}: `sheet` should be one of {listed(names)}, not '{wanted}'")
        grids = [grids[chosen[0]]]
    found = [(grid, layout) for grid in grids if (layout := find(grid))]
    if len(found) > 1 and found[0][0].name:
        raise InputError(f"{origin} has several tables; set `sheet` to one of {listed(g.name for g, _ in found)}")
    return _sheet(*max(found, key=lambda pair: pair[1].evidence), origin) if found else None


def series_layout(grid: Grid) -> Layout | None:
    """The table begins at the first row with a stamp in the column of stamps, and a number beside it."""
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
    (column, test), evidence = counts.most_common(1)[0]
    if grid.headed:
        return Layout([0], min(rows), evidence)
    stamped = [at for at, row in rows.items() if test("".join(row[column : column + 1]))]
    valued = (at for at in stamped if any(is_number(cell) for n, cell in enumerate(rows[at]) if n != column))
    first = next(valued, stamped[-1])
    above = [at for at in rows if at < first]
    while above and (above[-1] in stamped or _is_data(rows[above[-1]], column)):
        first = above.pop()
    if len(above) > 1 and _lacks_only_its_stamp(rows[above[-1]], rows[above[-2]], column):
        first = above.pop()
    return Layout(_header([(at, rows[at]) for at in above[-2:]], column), first, evidence)


def _has_content(row: list[str]) -> bool:
    """A comment sign alone, as KNMI puts below its header, is an empty line."""
    return any(cell and cell != "#" for cell in row)


def _is_data(row: list[str], time: int) -> bool:
    """Though its stamp is misspelled."""
    return bool(re.match(r"\d+[-./]\d", "".join(row[time : time + 1]))) and any(map(is_number, row))


def _lacks_only_its_stamp(row: list[str], above: list[str], time: int) -> bool:
    """Tell whether a row of numbers stands below a whole header, so that it is neither names nor units."""
    cells = [cell for cell in row if cell]
    is_header = (
        len(above) >= len(row) > time and all(above[: max(time + 1, len(cells))]) and not any(map(is_number, above))
    )
    return is_header and not row[time] and 2 * sum(map(is_number, cells)) > len(cells)


def _header(above: list[tuple[int, list[str]]], time: int) -> list[int]:
    """The row just above the table is one of units if it cannot name the columns by itself."""
    if not above:
        return []
    (upper_at, upper), (at, row) = above[0], above[-1]
    cells, names = ([cell for n, cell in enumerate(cells) if n != time and cell] for cells in (row, upper))
    could_name = upper_at != at and names and len(names) >= len(set(cells)) and not all(map(is_number, names))
    if not cells:
        return [upper_at, at] if upper_at != at and names else []
    only_units = all(_is_unit(cell) for cell in cells) or not "".join(row[time : time + 1])
    return [upper_at, at] if could_name and (only_units or len(set(cells)) < len(cells)) else [at]


def _is_unit(cell: str) -> bool:
    """And nothing else."""
    if (unit := unit_in(cell)) is None:
        return is_empty(cell) or cell.strip("[]()") in ("%", "m/s") or bool(re.fullmatch(r"[\[(].*[\])]", cell))
    return len(fold(cell).replace("deg ", "").split()) <= len(fold(unit.name).split())


def _sheet(grid: Grid, layout: Layout, origin: str) -> Sheet:
    columns, lines = grid.body(layout.first)
    named, *below = [[tidy(cell) for cell in grid.head[at]] for at in layout.header] or [
        [f"column {n + 1}" for n in range(len(columns))]
    ]
    units = {n: unit for row in below for n, unit in enumerate(row) if unit}
    width = max(n + 1 for n, cells in enumerate(zip_longest(named, *below)) if any(cells) or n == 0)
    names = _distinct([*named, *[""] * len(columns)][: max(width, len(columns))], units)
    columns += [pa.nulls(len(lines), pa.string())] * (len(names) - len(columns))
    titles = [*grid.titles, *_titles(grid.head[: min([*layout.header, layout.first])])]
    where = f"{origin}, sheet '{grid.name}'" if grid.format == "Excel" else origin
    sheet = Sheet(where, grid.format, names, columns, lines, titles, units, grid.separator, grid.encoding, grid.notes)
    if grid.separator and any(cell.isdigit() for column in columns[width:] for cell in sample(column)):
        row = next(c.is_valid().index(True).as_py() for c in columns[width:] if c.null_count < len(c))
        raise LayoutError(
            f"{sheet.place(row)}: more cells than the header has names; name each column, and quote any decimal commas"
        )
    return sheet


def _distinct(names: list[str], units: dict[int, str]) -> list[str]:
    counts, seen, found = Counter(names), Counter[str](), []
    for n, name in enumerate(names):
        name = f"{name} {units[n]}".strip() if n in units and (counts[name] > 1 or not name) else name
        seen[name] += 1
        found.append(f"{name} ({seen[name]})" if name and seen[name] > 1 else name)
    return found


def _titles(rows: list[list[str]]) -> list[str]:
    """A row of names above a row of values becomes lines of `name: value`."""
    titles = [" ".join(filter(None, row)) for row in rows if any(row)]
    for names, values in pairwise(rows):
        if min(sum(map(bool, names)), sum(map(bool, values))) > 2 and not any(map(is_number, names)):
            titles = [*(f"{name}: {value}" for name, value in zip(names, values, strict=False) if name), *titles]
    return [tidy(title) for title in titles]
