"""From the grids of a file to its table of series, whatever the layout."""

from collections.abc import Callable

from .cells.excerpts import LayoutError
from .cells.numbers import is_number
from .cells.sheet import HEAD_ROWS, Grid, Sheet
from .formats.nem12 import nem12_table
from .formats.weather_formats import with_tmy3_site
from .layouts.blocks import begins_with_unlike_tables, blocks_of, chosen_block
from .layouts.date_parts import with_joined_date
from .layouts.header import find_sheet, series_layout
from .layouts.series_rows import with_omie_header, with_series_as_columns
from .series.table import Table


def find_table(
    grids: list[Grid], wanted: str | None, origin: str, understand: Callable[[Sheet], Table], may_split: bool
) -> Table:
    """Find the file's one table, or the one that `wanted` names.

    Looking for tables below each other takes a pass over every cell, so it is only done for a file that cannot be
    read as one table, and only if `may_split`.
    """
    grids = [_with_a_row_a_time(grid, origin) for grid in grids]
    try:
        if len({grid.name for grid in grids}) == 1 and any(map(begins_with_unlike_tables, grids)):
            raise LayoutError(f"{origin} has several tables below each other; give one of them")
        return understand(_sheet(grids, wanted, origin))
    except LayoutError:
        blocks = _blocks(grids, origin) if may_split else []
        if not blocks:
            raise
    return understand(_sheet([chosen_block(blocks, wanted, origin)], None, origin))


def has_times(grid: Grid) -> bool:
    """Tell whether a plain table has stamps, or the parts of a date."""
    return series_layout(with_joined_date(grid) or grid) is not None


def _with_a_row_a_time(grid: Grid, origin: str) -> Grid:
    """Bring the layouts in which rows have no stamp of their own into that of a plain table."""
    if not grid.headed:
        grid = (
            nem12_table(grid, origin) or with_omie_header(grid, origin) or with_series_as_columns(grid, origin) or grid
        )
    return with_joined_date(grid) or with_tmy3_site(grid)


def _sheet(grids: list[Grid], wanted: str | None, origin: str) -> Sheet:
    if sheet := find_sheet(grids, series_layout, wanted, origin):
        return sheet
    rows = max((grid.head for grid in grids), key=lambda head: sum(map(len, head)), default=[])
    width = max((len(row) for row in rows), default=0)
    if width < 2:
        found = "It has no table with two columns or more; cells are told apart by commas, semicolons, tabs or bars"
    elif not any(is_number(cell) for row in rows for cell in row):
        found = f"It has {width} columns, without a plain number"
    else:
        found = (
            f"It has {width} columns with some numbers, but no time in a form that is known: like 2023-01-16 18:00, "
            "as Unix time, or in columns named year, month, day and hour"
        )
    raise LayoutError(f"{origin}: found no rows with a time and a number within its first {HEAD_ROWS}. {found}")


def _blocks(grids: list[Grid], origin: str) -> list[Grid]:
    """List the tables of all sheets, or of a text's best separator. The list is empty unless a grid has several."""
    evidence = [(layout.evidence, grid) for grid in grids if not grid.headed and (layout := series_layout(grid))]
    if evidence and evidence[0][1].separator:
        evidence = [max(evidence, key=lambda pair: pair[0])]
    by_grid = [blocks_of(grid, origin) for _, grid in evidence]
    return [block for blocks in by_grid for block in blocks] if any(len(blocks) > 1 for blocks in by_grid) else []
