"""What every kind of file becomes: first a grid of cells, and then a sheet, whose header is known."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any, Self

import numpy as np
import pyarrow as pa

from ....core.arrays import Ints
from .size_limits import MAX_DOCUMENT_CELLS, check_shape

HEAD_ROWS = 100
"""The table must begin within these."""
SAMPLE_ROWS = 60

Column = Any
"""A pyarrow array: of text, or of numbers or times where the file stores those. An empty cell is null."""


@dataclass(frozen=True)
class Sheet:
    origin: str
    format: str
    names: list[str]
    columns: list[Column]
    lines: Ints
    """The line of each row, for messages."""
    titles: list[str] = field(default_factory=list)
    """What stands above the header."""
    units: dict[int, str] = field(default_factory=dict)
    """By column, from a row of units."""
    separator: str = ""
    encoding: str | None = None
    notes: Sequence[str] = ()
    """What the user should know of how the table was found."""
    _samples: dict[int, list[str]] = field(default_factory=dict, init=False)

    def place(self, row: int) -> str:
        return f"{self.origin}, {self.line(row)}"

    def line(self, row: int) -> str:
        return f"{'line' if self.separator else 'row'} {self.lines[row]}"

    def part(self, rows: Ints) -> Self:
        """Make a sheet of some of the rows."""
        return replace(self, columns=[column.take(rows) for column in self.columns], lines=self.lines[rows])

    def label(self, column: int) -> str:
        return f"{self.names[column]} {self.units.get(column, '')}".strip()

    def cells(self, row: int) -> list[str]:
        return [text_of(column[row].as_py()) for column in self.columns]

    def sample(self, column: int) -> list[str]:
        if column not in self._samples:
            self._samples[column] = sample(self.columns[column])
        return self._samples[column]


@dataclass(frozen=True)
class Grid:
    """One way to see a file as cells: with one separator, or as one of its sheets."""

    format: str
    head: list[list[str]]
    body: Callable[[int], tuple[list[Column], Ints]]
    """The columns from a row of the head on, and the line of each row."""
    name: str = ""
    separator: str = ""
    encoding: str | None = None
    titles: Sequence[str] = ()
    headed: bool = False
    """Whether the first row is known to be the header."""
    notes: Sequence[str] = ()

    @classmethod
    def of_rows(cls, format: str, rows: list[list[str]], lines: Sequence[int] = (), **more: Any) -> Self:
        """Make a grid of rows that stand on these lines of the file, by default from the first on."""

        def body(first: int) -> tuple[list[Column], Ints]:
            return columns_of(rows[first:]), np.array(lines[first:]) if lines else np.arange(first, len(rows)) + 1

        return cls(format, rows[:HEAD_ROWS], body, **more)

    def rebuilt(self, rows: list[list[str]], lines: Sequence[int], **more: Any) -> Self:
        """Make a grid of the same file from other rows, of which the first is the header."""
        same = {"name": self.name, "separator": self.separator, "encoding": self.encoding, "headed": True}
        return self.of_rows(self.format, rows, lines, **(same | more))

    def rows(self, origin: str) -> Iterator[tuple[int, list[str]]]:
        """Go through the lines and cells of all rows, without the empty cells at their ends."""
        columns, lines = self.body(0)
        check_shape(len(lines), len(columns), origin, 2 * MAX_DOCUMENT_CELLS)
        for line, *cells in zip(lines.tolist(), *(column.to_pylist() for column in columns), strict=True):
            row = list(map(text_of, cells))
            while row and not row[-1]:
                row.pop()
            yield line, row


def columns_of(rows: Sequence[Sequence[str]]) -> list[Column]:
    return [pa.array([cell or None for cell in cells], pa.string()) for cells in zip_longest(*rows)]


def text_of(value: object) -> str:
    if isinstance(value, float):
        return "" if value != value else repr(value).removesuffix(".0")
    return "" if value is None else str(value).strip()


def sample(column: Column) -> list[str]:
    """Cells that are not empty, from its whole length."""
    filled = column.drop_null() if column.null_count else column
    rows = np.linspace(0, len(filled) - 1, min(SAMPLE_ROWS, len(filled))).astype(int).tolist()
    if filled.type != pa.string():
        filled, rows = as_text(filled.take(pa.array(rows, pa.int64()))), list(range(len(rows)))
    return [text for row in rows if (text := text_of(filled[row].as_py()))]


def as_text(column: Column) -> Column:
    return column.cast(pa.string())


def encoded(column: Column) -> tuple[Ints, list[str]]:
    """For each row, a number into the distinct cells."""
    found = column if pa.types.is_dictionary(column.type) else column.dictionary_encode()
    found = found.unify_dictionaries().combine_chunks() if isinstance(found, pa.ChunkedArray) else found
    cells = [text_of(cell) for cell in as_text(found.dictionary).to_pylist()]
    return found.indices.cast(pa.int32()).fill_null(len(cells)).to_numpy(), [*cells, ""]
