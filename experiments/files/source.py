"""The keys that name a file and settle what it leaves open."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator

from ...core.errors import InputError
from ...core.parameters import Parameters
from ...core.text import read_bytes
from .cells.dates import DateOrder
from .cells.excerpts import LayoutError, with_first_lines
from .cells.sheet import Sheet, text_of
from .cells.size_limits import MAX_DOCUMENT_MB, MAX_FILE_MB
from .cells.zones import FileZone
from .finding import find_table, has_times
from .formats.detection import grids_of, lines_of
from .formats.frames import Carried, InMemory
from .layouts.header import Finder, find_sheet
from .layouts.timing import Hints
from .series.table import Table


def _file(given: Any) -> Path | InMemory | None:
    if isinstance(given, pd.Series | pd.DataFrame):
        return InMemory.of(given)
    if isinstance(given, str | Path) and "\0" not in str(given):
        return Path(given).expanduser().resolve()
    if given is None or isinstance(given, InMemory):
        return given
    raise ValueError(f"should be the path of a file, or a pandas Series or DataFrame, not {given!r:.60}")


def written(file: Path | str | InMemory | None) -> str | None:
    return file.name if isinstance(file, InMemory) else str(file) if file else None


def _name(given: Any) -> Any:
    return text_of(given) if isinstance(given, int | float) else given


def _conditions(given: Any) -> Any:
    if given is None or isinstance(given, Mapping):
        return {str(column): text_of(value) for column, value in (given or {}).items()}
    pairs = [str(one).partition("=") for one in (given if isinstance(given, list | tuple) else [given])]
    if not all(column.strip() and value.strip() for column, _, value in pairs):
        raise ValueError(f"should be COLUMN=VALUE, or a mapping of columns to values, not {given!r:.60}")
    return {column.strip(): value.strip() for column, _, value in pairs}


File = Annotated[Path | InMemory | None, PlainValidator(_file), PlainSerializer(written, when_used="json")]
Name = Annotated[str | None, BeforeValidator(_name)]
_MARKS = {"point": ".", "comma": ",", None: None}


@dataclass(frozen=True)
class Opened:
    sheet: Sheet
    sha256: str


class SheetSource(Parameters):
    shorthand = "file"

    file: File = Field(None, description="A file in place of the built-in series")
    sheet: Name = Field(None, description="Of a file with several tables: its name, or a part of it")
    decimal: Literal["point", "comma"] | None = Field(None, description="point or comma, if 1.234 could be either")

    @property
    def mark(self) -> str | None:
        return _MARKS[self.decimal]

    def opened(self, find: Finder, most_mb: int, missing: str) -> Opened:
        """`missing` says what the file lacks if `find` finds no table."""
        raw = self.content(most_mb)
        grids = grids_of(raw, str(self.file))
        sheet = find_sheet(grids, find, self.sheet, str(self.file))
        if sheet is None:
            raise with_first_lines(f"{self.file}: {missing}", lines_of(raw, grids))
        return Opened(sheet, hashlib.sha256(raw).hexdigest())

    def content(self, most_mb: int) -> bytes:
        """Read the file's bytes, unless they are more than so many MB."""
        if self.file is None:
            raise InputError("`file` is missing")
        return self.file.content if isinstance(self.file, InMemory) else read_bytes(self.file, most_mb)


class FileSource(SheetSource):
    """A file of series."""

    where: Annotated[dict[str, str], BeforeValidator(_conditions)] = Field(
        {}, description="COLUMN=VALUE, or a mapping: the rows to take from a table of several series"
    )
    timezone: FileZone | None = Field(None, description="Of stamps that name none: like Europe/Berlin, or UTC+1")
    stamps: Literal["start", "end"] | None = Field(None, description="start or end: which a stamp is of its interval")
    date_order: DateOrder | None = Field(None, description="dmy, mdy or ymd, if 01/02/2024 could be either")
    step_minutes: int | None = Field(
        None, ge=1, le=180, description="For uneven stamps: the step to average over, each value held until the next"
    )
    missing_value: float | None = Field(None, description="A number that marks a gap, if it could also be a value")

    def table(self) -> Table:
        return self._opened()[0]

    def checksum(self) -> str:
        return self._opened()[1]

    def _opened(self) -> tuple[Table, str]:
        state = self.file.stat() if isinstance(self.file, Path) and self.file.is_file() else None
        plain = SheetSource(file=self.file, sheet=self.sheet, decimal=self.decimal)
        version = state and (state.st_mtime_ns, state.st_ctime_ns, state.st_size)
        return _table(plain, Hints(self.timezone, self.stamps, self.date_order), version)


@lru_cache(maxsize=8)
def _table(source: SheetSource, hints: Hints, version: object) -> tuple[Table, str]:
    raw, origin = source.content(MAX_FILE_MB), str(source.file)
    grids = grids_of(raw, origin)
    if isinstance(source.file, InMemory) and not isinstance(source.file, Carried) and not has_times(grids[0]):
        raise InputError(f"{origin}: has no times; give it a DatetimeIndex, or a column of them")
    understand = partial(Table, hints=hints, decimal=source.mark)
    try:
        table = find_table(grids, source.sheet, origin, understand, may_split=len(raw) <= MAX_DOCUMENT_MB * 10**6)
    except LayoutError as error:
        raise with_first_lines(str(error), lines_of(raw, grids)) from None
    return table, hashlib.sha256(raw).hexdigest()


def relative_to(folder: Path, name: str) -> Path:
    """A path that a file in `folder` names, perhaps as Windows writes it."""
    path = folder / Path(name).expanduser()
    return folder / name.replace("\\", "/") if "\\" in name and not path.exists() else path
