"""The days of a run as they are done: in memory, or each in a file beside a checkpoint."""

import io
import json
import os
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....core.errors import InputError
from ....core.json_state import decode_state, encode_state

DayTables = Mapping[str, pd.DataFrame | np.ndarray]
"""One day's tables and arrays, by name."""
CHECKPOINT = "checkpoint.json"


class Journal:
    def __init__(self) -> None:
        self._pages: list[DayTables] = []

    def memory(self) -> dict[str, Any] | None:
        """The model's, after the last day that an earlier start finished."""
        return None

    def add(self, page: DayTables, memory: dict[str, Any]) -> None:
        self._pages.append(page)

    def each(self, name: str, columns: Sequence[str] | None = None) -> Iterator[Any]:
        """Day by day."""
        return (page[name] if columns is None else page[name][list(columns)] for page in self._pages)

    def table(self, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        frames = list(self.each(name, columns))
        return pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)

    def by_step(self, name: str, column: str, rows: int) -> np.ndarray:
        """A column of a table with so many rows a step, by row and step."""
        return np.concatenate([day[column].to_numpy() for day in self.each(name, [column])]).reshape(-1, rows).T


class DiskJournal(Journal):
    """A day counts once the checkpoint names it. Neither holds a pickle."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._days = folder, 0

    def memory(self) -> dict[str, Any] | None:
        if not (path := self._folder / CHECKPOINT).exists():
            return None
        try:
            memory: dict[str, Any] = decode_state(json.loads(path.read_bytes()))
            self._days = memory["days_done"]
            for path in map(self._path, range(self._days)):
                with zipfile.ZipFile(path) as archive:
                    if damaged := archive.testzip():
                        raise ValueError(f"in {damaged}")
        except (OSError, ValueError, LookupError, TypeError, zipfile.BadZipFile) as error:
            raise InputError(f"{path} is damaged ({error!s:.80}); start afresh with --overwrite") from None
        return memory

    def add(self, page: DayTables, memory: dict[str, Any]) -> None:
        with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
            for name, item in page.items():
                if isinstance(item, np.ndarray):
                    np.save(array := io.BytesIO(), item, allow_pickle=False)
                    archive.writestr(f"{name}.npy", array.getvalue(), zipfile.ZIP_DEFLATED, 1)
                else:
                    archive.writestr(f"{name}.parquet", item.to_parquet(index=False))
        write_whole(self._path(self._days), content.getvalue())
        write_whole(self._folder / CHECKPOINT, json.dumps(encode_state(memory)).encode())
        self._days += 1

    def each(self, name: str, columns: Sequence[str] | None = None) -> Iterator[Any]:
        for day in range(self._days):
            with zipfile.ZipFile(self._path(day)) as archive:
                if f"{name}.npy" in archive.namelist():
                    item = np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)
                else:
                    item = pd.read_parquet(
                        io.BytesIO(archive.read(f"{name}.parquet")), columns=columns, use_threads=False
                    )
            yield item

    def _path(self, day: int) -> Path:
        return self._folder / f"day-{day + 1:04}.zip"


def write_whole(path: Path, content: bytes) -> None:
    """Whatever stops it, the file is as it was or complete."""
    with (draft := path.with_name(f".{path.name}")).open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
