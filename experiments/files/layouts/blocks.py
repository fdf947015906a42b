"""Files with several tables below each other, each under its own titles and header."""

import re
from dataclasses import replace
from itertools import pairwise

from ....core.errors import InputError
from ..cells.dates import is_time
from ..cells.numbers import is_number
from ..cells.sheet import Grid
from ..cells.words import fold, listed, matching

_TIME = r"time|date|datum|zeit|tijd|fecha|data|start|begin|from|von|van|stamp|hour|heure|interval|period|utc|\bend"
_NAME_WIDTH = 70

Rows = list[tuple[int, list[str]]]
"""The cells of each row that is not empty, with its line."""


def blocks_of(grid: Grid, origin: str) -> list[Grid]:
    """Cut a grid into its tables. Each is named by its last title and its columns of values."""
    rows = [(line, row) for line, row in grid.rows(origin) if row]
    headers = _headers(rows)
    if not headers:
        return []
    places = list(headers)
    starts = [0] + [_first_title(rows, header, above, headers[above]) for above, header in pairwise(places)]
    blocks = []
    for header, start, stop in zip(places, starts, [*starts[1:], len(rows)], strict=True):
        lines, cells = zip(*rows[start:stop], strict=True)
        title = rows[header - 1][1] if header > start else []
        columns = [name for name in rows[header][1] if not re.search(_TIME, fold(name))]
        name = " ".join(filter(None, [grid.name, *title, *columns]))[:_NAME_WIDTH]
        blocks.append(replace(grid.rebuilt(list(cells), lines), name=name, headed=False))
    return blocks


def chosen_block(blocks: list[Grid], wanted: str | None, origin: str) -> Grid:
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


def begins_with_unlike_tables(grid: Grid) -> bool:
    """Tell whether a grid's first rows have tables with their stamps in different columns, so one would be missed."""
    rows = [(line, row) for line, row in enumerate(grid.head) if any(row)]
    return not grid.headed and len(set(_headers(rows).values())) > 1


def _headers(rows: Rows) -> dict[int, int]:
    """Map each row that is a header to its column of stamps."""
    return {at: column for at in range(len(rows) - 1) if (column := _time_column(rows, at)) is not None}


def _time_column(rows: Rows, at: int) -> int | None:
    """Find the column of stamps if this row is a header: it has only words, and names a time above two stamps."""
    names = rows[at][1]
    if len(names) < 2 or any(is_number(name) or is_time(name) for name in names):
        return None
    below = [row for _, row in rows[at + 1 : at + 4]]
    if not any(is_number(cell) or is_time(cell) or re.search(_TIME, fold(cell)) for cell in below[0]):
        del below[0]  # A row of units.
    if len(below) < 2:
        return None
    columns = enumerate(zip(names, *below[:2], strict=False))
    return next((n for n, (name, *cells) in columns if all(map(is_time, cells)) and re.search(_TIME, fold(name))), None)


def _first_title(rows: Rows, header: int, header_above: int, time_above: int) -> int:
    """Find where a table's titles begin: after the last row of the table above, though its stamp be misspelled."""
    at = header
    while at - 1 > header_above:
        stamp = "".join(rows[at - 1][1][time_above : time_above + 1])
        if is_time(stamp) or re.match(r"\d+[-./]\d", stamp):
            break
        at -= 1
    return at


def _has_values(block: Grid, origin: str) -> bool:
    """Tell whether a row has a number beside its stamp. One of eight digits or more is an id."""
    rows = (row for _, row in block.rows(origin) if any(map(is_time, row)))
    return any(is_number(cell) and not re.fullmatch(r"\d{8,}", cell) for row in rows for cell in row)
