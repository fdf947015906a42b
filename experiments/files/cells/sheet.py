"""The two forms that every file takes while it is read: a `CellGrid`, and then a `Sheet`, whose header is known.

The readers in `formats` make grids from bytes, `layouts` finds the header in a grid and makes a sheet, and `series`
reads values over time from the sheet. Columns are pyarrow arrays, so that large files stay fast.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any, Self

import numpy as np
import pyarrow as pa

from ....core.arrays import Ints
from .size_limits import MAX_DOCUMENT_CELLS, check_shape

HEAD_ROWS = 100
"""The number of rows at the top of a file within which its table must begin."""
SAMPLE_ROWS = 60
"""The most cells that are sampled from a column to guess what it holds."""

Column = Any
"""A pyarrow array: of text, or of numbers or times where the file stores those. An empty cell is null."""


@dataclass(frozen=True)
class Sheet:
    """A table of a file, as named columns without the rows of the header. Rows and columns are indexed from 0."""

    origin: str
    """The file, and a workbook's sheet, as messages name them."""
    format: str
    """The kind of file, such as CSV or Excel."""
    names: list[str]
    columns: list[Column]
    lines: Ints
    """The number of each row's line in the file, for messages."""
    titles: list[str] = field(default_factory=list)
    """The lines above the header and the file's other metadata, which may state a publisher or a time zone."""
    units: dict[int, str] = field(default_factory=dict)
    """The cells of a row of units below the header, by column index."""
    separator: str = ""
    """The character between the cells of delimited text. It is empty for other formats."""
    encoding: str | None = None
    notes: Sequence[str] = ()
    """The warnings for the user about how the table was found."""
    _samples: dict[int, list[str]] = field(default_factory=dict, init=False)

    def place(self, row: int) -> str:
        """Describe where a row stands for a message, as in "prices.csv, line 7"."""
        return f"{self.origin}, {self.line(row)}"

    def line(self, row: int) -> str:
        """Name a row's position in the file: "line 7" in delimited text, and "row 7" in other formats."""
        return f"{'line' if self.separator else 'row'} {self.lines[row]}"

    def part(self, rows: Ints) -> Self:
        """Make a sheet of some of the rows."""
        return replace(self, columns=[column.take(rows) for column in self.columns], lines=self.lines[rows])

    def label(self, column: int) -> str:
        """Return a column's name, followed by its cell in the row of units if it has one."""
        return f"{self.names[column]} {self.units.get(column, '')}".strip()

    def cells(self, row: int) -> list[str]:
        """Return the cells of one row as text."""
        return [text_of(column[row].as_py()) for column in self.columns]

    def sample(self, column: int) -> list[str]:
        """Return a cached sample of a column's non-empty cells, as text."""
        if column not in self._samples:
            self._samples[column] = sample(self.columns[column])
        return self._samples[column]


@dataclass(frozen=True)
class CellGrid:
    """A file's cells before its header is known, as split by one separator or as held by one of its sheets.

    A file may give several grids. Only the head is parsed at first, so trying a grid that does not fit costs little.
    """

    format: str
    """The kind of file, such as CSV or Excel."""
    head: list[list[str]]
    """The first rows as text, in which the header is looked for."""
    body: Callable[[int], tuple[list[Column], Ints]]
    """A function from the index of a row in `head` to all columns from that row on, and each row's line number."""
    name: str = ""
    """The name by which the key `sheet` picks this grid, such as that of a workbook's sheet."""
    separator: str = ""
    encoding: str | None = None
    titles: Sequence[str] = ()
    """Lines of metadata that the format holds outside its cells."""
    headed: bool = False
    """Whether the first row is known to be the header."""
    notes: Sequence[str] = ()
    """The warnings for the user about how the file was read."""

    @classmethod
    def of_rows(cls, format: str, rows: list[list[str]], lines: Sequence[int] = (), **more: Any) -> Self:
        """Make a grid from rows of text that stand on `lines`, by default from 1 on. `more` sets other fields."""

        def body(first: int) -> tuple[list[Column], Ints]:
            line_numbers = np.array(lines[first:]) if lines else np.arange(first, len(rows)) + 1
            return columns_of(rows[first:]), line_numbers

        return cls(format, rows[:HEAD_ROWS], body, **more)

    def rebuilt(self, rows: list[list[str]], lines: Sequence[int], **more: Any) -> Self:
        """Make a grid of the same file from other rows, of which the first is the header."""
        same = {"name": self.name, "separator": self.separator, "encoding": self.encoding, "headed": True}
        return self.of_rows(self.format, rows, lines, **(same | more))

    def rows(self, origin: str) -> Iterator[tuple[int, list[str]]]:
        """Yield the line number and the cells of every row, without the empty cells at the row's end."""
        columns, lines = self.body(0)
        check_shape(len(lines), len(columns), origin, 2 * MAX_DOCUMENT_CELLS)
        for line, *cells in zip(lines.tolist(), *(column.to_pylist() for column in columns), strict=True):
            row = list(map(text_of, cells))
            while row and not row[-1]:
                row.pop()
            yield line, row


def columns_of(rows: Sequence[Sequence[str]]) -> list[Column]:
    """Transpose rows of text into columns, with null for an empty cell and beyond the end of a short row."""
    return [pa.array([cell or None for cell in cells], pa.string()) for cells in zip_longest(*rows)]


def text_of(value: object) -> str:
    """Write a cell's value as stripped text. None and NaN become empty, and a whole float loses its ".0"."""
    if isinstance(value, float):
        # Only NaN differs from itself.
        return "" if value != value else repr(value).removesuffix(".0")
    return "" if value is None else str(value).strip()


def sample(column: Column) -> list[str]:
    """Return up to SAMPLE_ROWS non-empty cells as text, spread evenly over a column's whole length."""
    filled = column.drop_null() if column.null_count else column
    rows = np.linspace(0, len(filled) - 1, min(SAMPLE_ROWS, len(filled))).astype(int).tolist()
    if filled.type != pa.string():
        filled = as_text(filled.take(pa.array(rows, pa.int64())))
        rows = list(range(len(rows)))
    return [text for row in rows if (text := text_of(filled[row].as_py()))]


def as_text(column: Column) -> Column:
    return column.cast(pa.string())


def encoded(column: Column) -> tuple[Ints, list[str]]:
    """Encode a column as a code for each row and a list of distinct cells, so that a row holds `cells[code]`.

    The last of the cells is the empty text, which stands for null.
    """
    categorical = column if pa.types.is_dictionary(column.type) else column.dictionary_encode()
    if isinstance(categorical, pa.ChunkedArray):
        categorical = categorical.unify_dictionaries().combine_chunks()
    cells = [text_of(cell) for cell in as_text(categorical.dictionary).to_pylist()]
    codes = categorical.indices.cast(pa.int32()).fill_null(len(cells)).to_numpy()
    return codes, [*cells, ""]
