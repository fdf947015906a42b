"""Splits a file that has several tables below each other, each under its own titles and header.

`finding.py` tries this when a file cannot be read as one table. The grid of cells is cut into one grid for each table,
called a block, and the user's `sheet` key picks one of them. `origin` is always the file's name, for messages.
"""

import re
from dataclasses import replace
from itertools import pairwise

from ....core.errors import InputError
from ..cells.dates import is_time
from ..cells.numbers import is_number
from ..cells.sheet import CellGrid
from ..cells.words import fold, listed, matching

_TIME = r"time|date|datum|zeit|tijd|fecha|data|start|begin|from|von|van|stamp|hour|heure|interval|period|utc|\bend"
_NAME_WIDTH = 70

Rows = list[tuple[int, list[str]]]
"""The rows that are not empty, each as its line number in the file and its cells."""


def blocks_of(grid: CellGrid, origin: str) -> list[CellGrid]:
    """Cut a grid into its tables, and name each by its last title and its columns of values."""
    rows = [(line, row) for line, row in grid.rows(origin) if row]
    headers = _headers(rows)
    if not headers:
        return []
    header_rows = list(headers)
    starts = [0] + [_first_title(rows, header, above, headers[above]) for above, header in pairwise(header_rows)]
    blocks = []
    for header, start, stop in zip(header_rows, starts, [*starts[1:], len(rows)], strict=True):
        lines, cells = zip(*rows[start:stop], strict=True)
        title = rows[header - 1][1] if header > start else []
        columns = [name for name in rows[header][1] if not re.search(_TIME, fold(name))]
        name = " ".join(filter(None, [grid.name, *title, *columns]))[:_NAME_WIDTH]
        blocks.append(replace(grid.rebuilt(list(cells), lines), name=name, headed=False))
    return blocks


def chosen_block(blocks: list[CellGrid], wanted: str | None, origin: str) -> CellGrid:
    """Pick the table that `sheet` names by its number or by a part of its name, or else the only one with values."""
    names = [f"{number}: {block.name}" for number, block in enumerate(blocks, 1)]
    if wanted is None:
        found = [at for at, block in enumerate(blocks) if _has_values(block, origin)]
    elif wanted.isdecimal() and 1 <= int(wanted) <= len(blocks):
        found = [int(wanted) - 1]
    else:
        found = matching(wanted, [block.name for block in blocks]) or matching(wanted, names)
    if len(found) != 1:
        raise InputError(
            f"{origin} has several tables below each other; set `sheet` to the number or a part of one of "
            f"{listed(names)}. If they are one series, remove the lines between them"
        )
    notes = [] if wanted else [f"Of its {len(blocks)} tables, only '{names[found[0]]}' has values, and it is taken."]
    return replace(blocks[found[0]], notes=notes)


def begins_with_unlike_tables(grid: CellGrid) -> bool:
    """Tell whether a grid's first rows hold tables whose time stamps are in different columns.

    If such a grid were read as one table, one of them would be missed.
    """
    rows = [(line, row) for line, row in enumerate(grid.head) if any(row)]
    return not grid.headed and len(set(_headers(rows).values())) > 1


def _headers(rows: Rows) -> dict[int, int]:
    """Map the index of each row that is a header to the index of its column of time stamps."""
    return {at: column for at in range(len(rows) - 1) if (column := _time_column(rows, at)) is not None}


def _time_column(rows: Rows, at: int) -> int | None:
    """Return the column of time stamps if the row `at` is a header, and None if it is not.

    A header has only words, and one of them is a name for a time that stands above two time stamps.
    """
    names = rows[at][1]
    if len(names) < 2 or any(is_number(name) or is_time(name) for name in names):
        return None
    below = [row for _, row in rows[at + 1 : at + 4]]
    if not any(is_number(cell) or is_time(cell) or re.search(_TIME, fold(cell)) for cell in below[0]):
        del below[0]  # A row of units.
    if len(below) < 2:
        return None
    for column, (name, first, second) in enumerate(zip(names, below[0], below[1], strict=False)):
        if is_time(first) and is_time(second) and re.search(_TIME, fold(name)):
            return column
    return None


def _first_title(rows: Rows, header: int, header_above: int, time_above: int) -> int:
    """Return the row at which the titles above the row `header` begin.

    That is just after the last row of the table above, even if that row's stamp is misspelled. `header_above` and
    `time_above` are the header row and the time column of the table above.
    """
    at = header
    while at - 1 > header_above:
        # The slice gives "" where the row is too short. A misspelled stamp still starts like a date, as in 16.1.
        stamp = "".join(rows[at - 1][1][time_above : time_above + 1])
        if is_time(stamp) or re.match(r"\d+[-./]\d", stamp):
            break
        at -= 1
    return at


def _has_values(block: CellGrid, origin: str) -> bool:
    """Tell whether any row has a number beside its time stamp. One of eight digits or more is an id, not a value."""
    rows = (row for _, row in block.rows(origin) if any(map(is_time, row)))
    return any(is_number(cell) and not re.fullmatch(r"\d{8,}", cell) for row in rows for cell in row)
