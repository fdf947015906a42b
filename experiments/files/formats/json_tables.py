"""The reader of JSON files, such as the answers of web APIs, which finds the tables at any depth within them.

`detection.py` passes the text. Every table becomes a grid that is named by its path of keys. The single values
outside the tables, such as a time zone or a unit, become the titles of all grids.
"""

import json
from collections.abc import Iterator
from typing import Any

from ....core.errors import InputError
from ..cells.dates import is_time
from ..cells.excerpts import LayoutError
from ..cells.sheet import CellGrid, text_of
from ..cells.size_limits import MAX_DOCUMENT_CELLS, MAX_NESTING, check_count, check_shape

Records = list[dict[str, Any]]
"""The rows of a table, each as a mapping from column names to cells."""


def json_grids(text: str, origin: str) -> list[CellGrid]:
    """Make a grid for each table in a JSON text. `origin` names the file in messages.

    An object whose key ends in "units", as Open-Meteo's hourly_units does, gives the units of the columns it names.
    """
    try:
        content = json.loads(text)
    except RecursionError:
        raise InputError(f"{origin} is past the limit of {MAX_NESTING} levels of nesting") from None
    except ValueError as error:
        raise LayoutError(f"{origin} begins like JSON, but is not valid as that ({error})") from None
    tables: dict[str, Records] = {}
    scalars = dict(_collect_tables(content, (), tables, origin))
    units = {path[-1]: unit for path, unit in scalars.items() if len(path) > 1 and path[-2].endswith("units")}
    titles = [f"{'.'.join(path)}: {value}" for path, value in scalars.items()]
    return [
        CellGrid.of_rows("JSON", _text_rows(records, units, origin), name=name, titles=titles, headed=True)
        for name, records in tables.items()
    ]


def _collect_tables(
    content: Any, path: tuple[str, ...], tables: dict[str, Records], origin: str
) -> Iterator[tuple[tuple[str, ...], str]]:
    """Walk through `content`, add its tables to `tables`, and yield each single value with its path of keys.

    A table is a list of objects or lists, an object whose keys are all times, or an object with two or more lists of
    equal length as its columns. `path` leads from the top of the document to `content`.
    """
    check_count(len(path), MAX_NESTING, "levels of nesting", origin)
    name = ".".join(path) or "top level"
    if isinstance(content, list) and content and all(isinstance(row, dict | list) for row in content):
        tables[name] = [record for row in content for record in _records(row)]
    elif isinstance(content, dict) and len(content) > 1 and all(map(is_time, content)):
        tables[name] = []
        for stamp, row in content.items():
            cells_by_name = row if isinstance(row, dict) else {name: row}
            tables[name].append({"time": stamp} | cells_by_name)
    elif isinstance(content, dict):
        columns = {key: cells for key, cells in content.items() if _is_column(cells)}
        if len(columns) > 1 and len(set(map(len, columns.values()))) == 1:
            tables[name] = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        for key, inner in content.items():
            yield from _collect_tables(inner, (*path, key), tables, origin)
    elif not isinstance(content, list):
        yield path, text_of(content)


def _records(row: dict[str, Any] | list[Any]) -> Records:
    """Turn an item of a list into rows.

    Most items are one row. An item that holds a whole series and has no time of its own, such as one meter with its
    readings, gives a row for each reading, with the item's other fields repeated.
    """
    if isinstance(row, list):
        return row if _is_table(row) else [{f"column {n + 1}": cell for n, cell in enumerate(row)}]
    inner_tables = [cells for cells in row.values() if _is_table(cells)]
    if len(inner_tables) != 1 or any(is_time(str(cell)) for cell in row.values() if isinstance(cell, str | int)):
        return [row]
    shared = {key: cell for key, cell in row.items() if not isinstance(cell, list)}
    return [shared | record for record in inner_tables[0]]


def _is_table(cells: Any) -> bool:
    """Tell whether a JSON value is a list of one or more objects."""
    return isinstance(cells, list) and bool(cells) and all(isinstance(cell, dict) for cell in cells)


def _is_column(cells: Any) -> bool:
    """Tell whether a JSON value is a list of several single values, judging by the first."""
    return isinstance(cells, list) and len(cells) > 1 and not isinstance(cells[0], dict | list)


def _text_rows(records: Records, units: dict[str, str], origin: str) -> list[list[str]]:
    """Lay records out as rows of text, below a header of all their keys with any units in brackets."""
    flat = [dict(_flattened(record)) for record in records]
    names = list({name: None for record in flat for name in record})
    check_shape(len(flat), len(names), origin, MAX_DOCUMENT_CELLS)
    header = [f"{name} ({units[name]})" if units.get(name) else name for name in names]
    return [header, *([text_of(record.get(name)) for name in names] for record in flat)]


def _flattened(record: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield a record's keys and cells, with an inner object's fields under names like "outer.inner"."""
    for key, cell in record.items():
        if isinstance(cell, dict):
            yield from ((f"{key}.{inner}", value) for inner, value in cell.items())
        else:
            yield key, cell
