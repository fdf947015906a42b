"""The tables within a JSON answer. All else in it counts as its titles."""

import json
from collections.abc import Iterator
from typing import Any

from ....core.errors import InputError
from ..cells.dates import is_time
from ..cells.excerpts import LayoutError
from ..cells.sheet import Grid, text_of
from ..cells.size_limits import MAX_DOCUMENT_CELLS, MAX_NESTING, check_count, check_shape

Records = list[dict[str, Any]]


def json_grids(text: str, origin: str) -> list[Grid]:
    try:
        content = json.loads(text)
    except RecursionError:
        raise InputError(f"{origin} is past the limit of {MAX_NESTING} levels of nesting") from None
    except ValueError as error:
        raise LayoutError(f"{origin} begins like JSON, but is not valid as that ({error})") from None
    tables: dict[str, Records] = {}
    facts = dict(_split(content, (), tables, origin))
    units = {path[-1]: unit for path, unit in facts.items() if len(path) > 1 and path[-2].endswith("units")}
    titles = [f"{'.'.join(path)}: {value}" for path, value in facts.items()]
    return [
        Grid.of_rows("JSON", _rows(records, units, origin), name=name, titles=titles, headed=True)
        for name, records in tables.items()
    ]


def _split(
    content: Any, path: tuple[str, ...], tables: dict[str, Records], origin: str
) -> Iterator[tuple[tuple[str, ...], str]]:
    """Yields the single values, and adds to `tables`."""
    check_count(len(path), MAX_NESTING, "levels of nesting", origin)
    name = ".".join(path) or "top level"
    if isinstance(content, list) and content and all(isinstance(row, dict | list) for row in content):
        tables[name] = [record for row in content for record in _records(row)]
    elif isinstance(content, dict) and len(content) > 1 and all(map(is_time, content)):
        tables[name] = [{"time": t} | (row if isinstance(row, dict) else {name: row}) for t, row in content.items()]
    elif isinstance(content, dict):
        columns = {key: cells for key, cells in content.items() if _is_column(cells)}
        if len(columns) > 1 and len(set(map(len, columns.values()))) == 1:
            tables[name] = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        for key, inner in content.items():
            yield from _split(inner, (*path, key), tables, origin)
    elif not isinstance(content, list):
        yield path, text_of(content)


def _records(row: dict[str, Any] | list[Any]) -> Records:
    """Turn an item of a list into rows. One that holds a whole series, as that of one meter, gives several."""
    if isinstance(row, list):
        return row if _is_table(row) else [{f"column {n + 1}": cell for n, cell in enumerate(row)}]
    inner = [cells for cells in row.values() if _is_table(cells)]
    if len(inner) != 1 or any(is_time(str(cell)) for cell in row.values() if isinstance(cell, str | int)):
        return [row]
    shared = {key: cell for key, cell in row.items() if not isinstance(cell, list)}
    return [shared | record for record in inner[0]]


def _is_table(cells: Any) -> bool:
    return isinstance(cells, list) and bool(cells) and all(isinstance(cell, dict) for cell in cells)


def _is_column(cells: Any) -> bool:
    return isinstance(cells, list) and len(cells) > 1 and not isinstance(cells[0], dict | list)


def _rows(records: Records, units: dict[str, str], origin: str) -> list[list[str]]:
    flat = [dict(_flat(record)) for record in records]
    names = list({name: None for record in flat for name in record})
    check_shape(len(flat), len(names), origin, MAX_DOCUMENT_CELLS)
    header = [f"{name} ({units[name]})" if units.get(name) else name for name in names]
    return [header, *([text_of(record.get(name)) for name in names] for record in flat)]


def _flat(record: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, cell in record.items():
        if isinstance(cell, dict):
            yield from ((f"{key}.{inner}", value) for inner, value in cell.items())
        else:
            yield key, cell
