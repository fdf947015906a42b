"""Parquet files, and pandas objects, which are kept as such a file."""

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
from ..cells.sheet import Column, Grid, as_text, text_of
from ..cells.size_limits import check_shape

_HEAD_ROWS = 5


@dataclass(frozen=True)
class InMemory:
    """A copy of a Series, a DataFrame or a network, as a file. It is saved beside any scenario that names it."""

    content: bytes = field(repr=False)
    name: str

    @classmethod
    def of(cls, given: pd.Series | pd.DataFrame) -> "InMemory":
        frame = given.to_frame("value" if given.name is None else given.name) if given.ndim == 1 else given
        frame = frame.set_axis([" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in frame], axis=1)
        if isinstance(frame.index, pd.PeriodIndex):
            frame = frame.to_timestamp()
        if frame.columns.has_duplicates:
            raise ValueError(f"two columns are called '{frame.columns[frame.columns.duplicated()][0]}'; rename one")
        mixed = [n for n in frame if frame[n].dtype == object and pd.api.types.infer_dtype(frame[n]) != "string"]
        frame = frame.assign(**{name: frame[name].map(text_of, na_action="ignore") for name in mixed})
        keeps_index = frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index)
        try:
            frame.to_parquet(buffer := io.BytesIO(), index=keeps_index)
        except pa.ArrowException as error:
            raise ValueError(f"should hold only numbers, text and times ({error.args[0]})") from None
        return cls.holding(buffer.getvalue(), "parquet")

    @classmethod
    def holding(cls, content: bytes, ending: str) -> "InMemory":
        return cls(content, f"given-{hashlib.sha256(content).hexdigest()[:12]}.{ending}")

    def __str__(self) -> str:
        return f"the {'network' if self.name.endswith('json') else 'pandas table'} {self.name}"


class Carried(InMemory):
    """A file's content on a machine that lacks the file. Its name is the file's path."""

    def __str__(self) -> str:
        return self.name


def parquet_grids(raw: bytes, origin: str) -> list[Grid]:
    try:
        file = parquet.ParquetFile(pa.BufferReader(raw))
        # The reader goes by the row groups, whatever total the file states.
        rows = sum(file.metadata.row_group(number).num_rows for number in range(file.num_row_groups))
        check_shape(rows, file.metadata.num_columns, origin)
        table = file.read()
        plain = [n for n, kind in enumerate(table.schema.types) if not pa.types.is_nested(kind)]
        columns = [table.column(n) for n in plain]
        cells = zip(*(as_text(column[:_HEAD_ROWS]).to_pylist() for column in columns), strict=True)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{origin} cannot be read as Parquet ({error!s:.120}); save it again") from None

    def body(first: int) -> tuple[list[Column], Ints]:
        return [column[first - 1 :] for column in columns], np.arange(first, len(table) + 1)

    names = [re.sub(r"^__index_level_\d+__$", "", table.column_names[n]) for n in plain]
    return [Grid("Parquet", [names, *([text_of(cell) for cell in row] for row in cells)], body, headed=True)]
