"""The search for a file's table of series among its grids of cells, whatever the layout.

`source.py` calls `find_table` with the grids that `formats` read. Special layouts are first rewritten as a plain
table with a time stamp in each row. Then its header is found. If that fails, the file may hold several tables below
each other, called blocks, of which one is chosen.
"""

from collections.abc import Callable

from .cells.excerpts import LayoutError
from .cells.numbers import is_number
from .cells.sheet import HEAD_ROWS, CellGrid, Sheet
from .formats.nem12 import nem12_table
from .formats.weather_formats import with_tmy3_site
from .layouts.blocks import begins_with_unlike_tables, blocks_of, chosen_block
from .layouts.date_parts import with_joined_date
from .layouts.header import find_sheet, series_layout
from .layouts.series_rows import with_omie_header, with_series_as_columns
from .series.table import Table


def find_table(
    grids: list[CellGrid], wanted: str | None, origin: str, understand: Callable[[Sheet], Table], may_split: bool
) -> Table:
    """Find the file's one table, or the one that `wanted`, the user's key `sheet`, names.

    `origin` names the file in messages. `understand` turns a sheet into a `Table` by reading its times, and raises a
    LayoutError if it cannot. Looking for tables below each other takes a pass over every cell, so it is only done for
    a file that cannot be read as one table, and only if `may_split`.
    """
    grids = [_as_plain_table(grid, origin) for grid in grids]
    try:
        # Grids with one name are one sheet or text. The error is caught below, so that it is split into its tables.
        if len({grid.name for grid in grids}) == 1 and any(map(begins_with_unlike_tables, grids)):
            raise LayoutError(f"{origin} has several tables below each other; give one of them")
        return understand(_series_sheet(grids, wanted, origin))
    except LayoutError:
        blocks = _stacked_tables(grids, origin) if may_split else []
        if not blocks:
            raise
    return understand(_series_sheet([chosen_block(blocks, wanted, origin)], None, origin))


def has_times(grid: CellGrid) -> bool:
    """Tell whether a plain table has time stamps, or columns for the parts of a date."""
    return series_layout(with_joined_date(grid) or grid) is not None


def _as_plain_table(grid: CellGrid, origin: str) -> CellGrid:
    """Rewrite a grid whose rows have no time stamp of their own as a plain table. Others keep their cells.

    The layouts are Australia's NEM12 meter data, the prices of the Iberian market operator OMIE, a row for each series,
    and dates spread over several columns. Each rewriter returns None for a grid that is not its kind. A file of a
    typical meteorological year (TMY3) gets its site as titles. A `headed` grid's first row is known to be its header.
    """
    if not grid.headed:
        grid = (
            nem12_table(grid, origin) or with_omie_header(grid, origin) or with_series_as_columns(grid, origin) or grid
        )
    return with_joined_date(grid) or with_tmy3_site(grid)


def _series_sheet(grids: list[CellGrid], wanted: str | None, origin: str) -> Sheet:
    """Find the sheet whose rows have a time and a number, or raise a LayoutError that says what the file lacks."""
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


def _stacked_tables(grids: list[CellGrid], origin: str) -> list[CellGrid]:
    """Split the grids into the tables that stand below each other. The list is empty unless a grid has several.

    All sheets of a workbook are split, but of delimited text only the grid whose separator shows the most stamps.
    """
    candidates = []
    for grid in grids:
        if not grid.headed and (layout := series_layout(grid)):
            candidates.append((layout.evidence, grid))
    # Only delimited text has a separator. `evidence` is the count of stamps.
    if candidates and candidates[0][1].separator:
        candidates = [max(candidates, key=lambda pair: pair[0])]
    blocks_by_grid = [blocks_of(grid, origin) for _, grid in candidates]
    if not any(len(blocks) > 1 for blocks in blocks_by_grid):
        return []
    return [block for blocks in blocks_by_grid for block in blocks]
