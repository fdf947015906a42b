"""The reader of delimited text, such as CSV, with tabs, semicolons, commas or bars between its cells.

`detection.py` sends here whatever is in no other format. The separator is not guessed yet: each candidate gives a
grid of the first rows, and the whole file is only parsed for the grid in which a table is then found.
"""

import codecs
import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from ....core.arrays import Ints
from ....core.errors import InputError
from ....core.text import decoded
from ..cells.sheet import HEAD_ROWS, CellGrid, Column, columns_of
from ..cells.size_limits import MAX_COLUMNS, MAX_DOCUMENT_CELLS, check_count, check_shape

SEPARATORS = "\t;,|"
QUICK_FROM_BYTES = 1_000_000
"""The file size from which Arrow's fast reader is tried."""
_BLOCK_BYTES = 16 << 20  # 16 MiB: how much of a file's start is examined, and how much Arrow reads at a time.


def delimited_grids(raw: bytes, origin: str) -> list[CellGrid]:
    """Make a grid for each separator that occurs in the first lines, and always one for the comma.

    `origin` names the file in messages.
    """
    utf8, encoding = raw.removeprefix(codecs.BOM_UTF8), "UTF-8"
    # Plain ASCII needs no decoding. NUL bytes suggest UTF-16, 0x1a ends a DOS file, and lines may end in CR alone.
    if not utf8.isascii() or b"\0" in utf8[:4096] or utf8.endswith(b"\x1a") or b"\n" not in utf8[:_BLOCK_BYTES]:
        text, encoding = decoded(raw, origin)
        utf8 = text.encode()
    if not utf8[:_BLOCK_BYTES].strip():
        raise InputError(f"{origin} is empty; save or download it again")
    top = b"".join(islice(io.BytesIO(utf8[:_BLOCK_BYTES]), HEAD_ROWS))
    grids = []
    for separator in SEPARATORS:
        check_count(max(line.count(separator.encode()) for line in top.split(b"\n")), MAX_COLUMNS, "columns", origin)
        if separator.encode() in top or separator == ",":
            with suppress(csv.Error):
                lines, head = zip(*islice(_rows(top, separator), HEAD_ROWS), strict=True)
                lines_and_widths = list(zip(lines, map(len, head), strict=True))
                body = partial(_body, utf8, separator, lines_and_widths, origin)
                grids.append(CellGrid("CSV", list(head), body, separator=separator, encoding=encoding))
    return grids


def _rows(utf8: bytes, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the number of the line on which each row begins, and the row's stripped cells."""
    text = io.TextIOWrapper(io.BytesIO(utf8), "utf-8", errors="replace")
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    line = 1
    for row in reader:
        yield line, [cell.strip() for cell in row]
        line = reader.line_num + 1


def _body(
    utf8: bytes, separator: str, lines_and_widths: list[tuple[int, int]], origin: str, first: int
) -> tuple[list[Column], Ints]:
    """Read the columns from the head's row `first` to the end of the file, and each row's line number.

    `lines_and_widths` holds the line number and the count of cells for each row of the head. Arrow reads a large and
    regular text. Python's reader, which takes rows of any length, reads all others.
    """
    line, width = lines_and_widths[first]
    line_count = utf8.count(b"\n")
    check_shape(line_count, width, origin)
    # Arrow does not see a quotation mark after a space as one.
    if len(utf8) >= QUICK_FROM_BYTES and f'{separator} "'.encode() not in utf8[:_BLOCK_BYTES]:
        with suppress(pa.ArrowInvalid):
            columns = _read_with_arrow(utf8, separator, skipped=line - 1, width=width)
            if len(columns[0]) > line_count - line:  # Otherwise a cell spans lines, and line numbers would be wrong.
                return columns, line + np.arange(len(columns[0]))
    return _read_with_python(utf8, separator, first, origin)


def _read_with_arrow(utf8: bytes, separator: str, skipped: int, width: int) -> list[Column]:
    """Read `width` columns of text after `skipped` lines. A row of another width raises ArrowInvalid."""
    names = [str(number) for number in range(width)]
    table = arrow_csv.read_csv(
        pa.BufferReader(utf8),
        arrow_csv.ReadOptions(column_names=names, skip_rows=skipped, block_size=_BLOCK_BYTES),
        arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
        arrow_csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.string()), null_values=[""], strings_can_be_null=True, check_utf8=False
        ),
    )
    return list(table.columns)


def _read_with_python(utf8: bytes, separator: str, first: int, origin: str) -> tuple[list[Column], Ints]:
    """Read rows of any length from the row `first` on, and return their columns and line numbers."""
    lines = [0]  # The 0 serves the message below if the very first row fails.
    rows: list[list[str]] = []
    width = 0
    try:
        for line, row in islice(_rows(utf8, separator), first, None):
            # A last cell with a line break and a whole row's separators has swallowed the rows below it.
            if row and "\n" in row[-1] and row[-1].count(separator) >= max(width - 1, 1):
                raise InputError(f"{origin}, line {line}: a quotation mark is never closed; close or remove it")
            lines.append(line)
            rows.append(row)
            width = max(width, len(row))
            if len(rows) * width > 2 * MAX_DOCUMENT_CELLS:
                raise InputError(f"{origin} is too large for rows of unequal length; give every row as many cells")
    except csv.Error as error:
        raise InputError(f"{origin}, after line {lines[-1]}: {error}; look for an open quotation mark") from None
    return columns_of(rows), np.array(lines[1:], dtype=np.intp)
