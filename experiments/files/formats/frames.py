"""The reader of Parquet files, and the in-memory files that stand for pandas objects in a scenario.

A user may give a Series or a DataFrame in place of a path. It is then copied into the bytes of a Parquet file, so
that it is read, checksummed and saved like any other file.
"""

import hashlib
import io
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from ....core.arrays import Ints
from ....core.errors import InputError
from ..cells.sheet import CellGrid, Column, as_text, text_of
from ..cells.size_limits import check_shape

_HEAD_ROWS = 5


@dataclass(frozen=True)
class InMemory:
    """A file held in memory, with a copy of a Series, a DataFrame or a pandapower network.

    It is saved under its `name` beside any scenario that names it.
    """

    content: bytes = field(repr=False)
    name: str

    @classmethod
    def of(cls, given: pd.Series | pd.DataFrame) -> "InMemory":
        """Copy a pandas object into a Parquet file in memory.

        Column names, and columns of mixed types, become text. An index of integers without a name is dropped.
        """
        frame = given
        if given.ndim == 1:
            frame = given.to_frame("value" if given.name is None else given.name)
        names = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame]
        frame = frame.set_axis(names, axis=1)
        if isinstance(frame.index, pd.PeriodIndex):
            frame = frame.to_timestamp()
        if frame.columns.has_duplicates:
            raise ValueError(f"two columns are called '{frame.columns[frame.columns.duplicated()][0]}'; rename one")
        mixed = [n for n in frame if frame[n].dtype == object and pd.api.types.infer_dtype(frame[n]) != "string"]
        frame = frame.assign(**{name: frame[name].map(text_of, na_action="ignore") for name in mixed})
        keeps_index = frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index)
        buffer = io.BytesIO()
        try:
            frame.to_parquet(buffer, index=keeps_index)
        except pa.ArrowException as error:
            raise ValueError(f"should hold only numbers, text and times ({error.args[0]})") from None
        return cls.holding(buffer.getvalue(), "parquet")

    @classmethod
    def holding(cls, content: bytes, ending: str) -> "InMemory":
        """Wrap bytes as a file whose name is made of their checksum and the extension `ending`."""
        return cls(content, f"given-{hashlib.sha256(content).hexdigest()[:12]}.{ending}")

    def __str__(self) -> str:
        return f"the {'network' if self.name.endswith('json') else 'pandas table'} {self.name}"


class ShippedFile(InMemory):
    """A file's content on a machine that lacks the file. Its name is the file's path."""

    def __str__(self) -> str:
        return self.name


def parquet_grids(raw: bytes, origin: str) -> list[CellGrid]:
    """Read a Parquet file into one grid, without its nested columns. `origin` names the file in messages."""
    try:
        file = parquet.ParquetFile(pa.BufferReader(raw))
        # The reader goes by the row groups, whatever total the file states.
        rows = sum(file.metadata.row_group(number).num_rows for number in range(file.num_row_groups))
        check_shape(rows, file.metadata.num_columns, origin)
        table = file.read()
        plain = [n for n, kind in enumerate(table.schema.types) if not pa.types.is_nested(kind)]
        columns = [table.column(n) for n in plain]
        first_rows = zip(*(as_text(column[:_HEAD_ROWS]).to_pylist() for column in columns), strict=True)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{origin} cannot be read as Parquet ({error!s:.120}); save it again") from None

    def body(first: int) -> tuple[list[Column], Ints]:
        # Row 0 of the head is the names, so its row `first` is the table's row `first - 1`.
        return [column[first - 1 :] for column in columns], np.arange(first, len(table) + 1)

    # pandas stores an index without a name as __index_level_0__.
    names = [re.sub(r"^__index_level_\d+__$", "", table.column_names[n]) for n in plain]
    head = [names, *([text_of(cell) for cell in row] for row in first_rows)]
    return [CellGrid("Parquet", head, body, headed=True)]
