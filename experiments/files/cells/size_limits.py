"""How much a file may hold. Every limit is well above real use, and is checked before the memory is spent."""

from ....core.errors import InputError

MAX_FILE_MB = 4000
MAX_DOCUMENT_MB = 300
"""JSON, XML, HTML, EPW, a homes table, and an Excel workbook unpacked."""
MAX_ROWS = 100_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 500_000_000
MAX_DOCUMENT_CELLS = 20_000_000
MAX_INTERVALS = 20_000_000
"""Of one series, its gaps included."""
MAX_HOMES = 200_000
MAX_YAML_MB = 8
MAX_NESTING = 32
MAX_YAML_VALUES = 2_000_000
"""With every alias written out."""


def check_count(count: float, most: int, things: str, origin: str) -> None:
    if count > most:
        raise InputError(f"{origin} is past the limit of {most:,} {things}; give a part of it")


def check_shape(rows: int, columns: int, origin: str, most_cells: int = MAX_CELLS) -> None:
    check_count(columns, MAX_COLUMNS, "columns", origin)
    check_count(rows, MAX_ROWS, "rows", origin)
    check_count(rows * columns, most_cells, "cells", origin)
