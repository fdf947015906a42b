"""The keys that name a file and settle what it leaves open."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator

from ...core.errors import InputError
from ...core.parameters import Parameters
from ...core.text import read_bytes
from .bounds import MAX_FILE_MB
from .dates import DateOrder
from .formats import grids_of
from .frames import InMemory
from .header import Finder, find_sheet, series_layout
from .sheet import Sheet, text_of
from .table import Table
from .timing import Hints
from .zones import FileZone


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
    sheet: Name = Field(None, description="Of a workbook or a JSON file with several tables")
    decimal: Literal["point", "comma"] | None = Field(None, description="point or comma, if 1.234 could be either")

    @property
    def mark(self) -> str | None:
        return _MARKS[self.decimal]

    def opened(self, find: Finder, most_mb: int, missing: str) -> Opened:
        """`missing` says what the file lacks if `find` finds no table."""
        if self.file is None:
            raise InputError("`file` is missing")
        raw = self.file.content if isinstance(self.file, InMemory) else read_bytes(self.file, most_mb)
        sheet = find_sheet(grids_of(raw, str(self.file)), find, self.sheet, str(self.file))
        if sheet is None:
            raise InputError(f"{self.file}: {missing}")
        return Opened(sheet, hashlib.sha256(raw).hexdigest())


class FileSource(SheetSource):
    """A file of series."""

    where: Annotated[dict[str, str], BeforeValidator(_conditions)] = Field(
        {}, description="COLUMN=VALUE, or a mapping: the rows to take from a table of several series"
    )
    timezone: FileZone | None = Field(None, description="Of stamps that name none: like Europe/Berlin, or UTC+1")
    stamps: Literal["start", "end"] | None = Field(None, description="start or end: which a stamp is of its interval")
    date_order: DateOrder | None = Field(None, description="dmy, mdy or ymd, if 01/02/2024 could be either")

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
    missing = "found no rows with a time and a number; write times like 2023-01-16 18:00, and not as a count of days"
    if isinstance(source.file, InMemory):
        missing = "has no times; give it a DatetimeIndex, or a column of them"
    opened = source.opened(series_layout, MAX_FILE_MB, missing)
    return Table(opened.sheet, hints, source.mark), opened.sha256


def relative_to(folder: Path, name: str) -> Path:
    """A path that a file in `folder` names, perhaps as Windows writes it."""
    path = folder / Path(name).expanduser()
    return folder / name.replace("\\", "/") if "\\" in name and not path.exists() else path
