"""The result of a run, and its folder."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any, Self

import pandas as pd

from ...agents.home.devices.registry import DEVICES
from ...core.errors import InputError
from ...core.time.timeline import midnight
from ...grid.networks.from_file import read_network
from ..scenario.display import counted, html_table
from ..scenario.plugins import names_in
from ..scenario.scenario import Scenario
from .storage.folders import SUMMARY, UNFINISHED
from .storage.versions import read_versioned
from .summary import in_words

SMALL_BYTES = 4_000_000
LARGE = ("homes", "branches", "buses")
"""These are the days' own, end to end, and are never held whole on their way to disk."""


class StoredTables(Mapping[str, pd.DataFrame]):
    """A large one stays on disk until it is asked for."""

    def __init__(self, folder: Path, names: list[str]) -> None:
        self._paths = {name: folder.absolute() / f"{name}.parquet" for name in names}
        self._states = {name: _state(path) for name, path in self._paths.items()}
        self._read: dict[str, pd.DataFrame] = {}
        self._read = {name: self[name] for name, state in self._states.items() if state and state[0] < SMALL_BYTES}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._read:
            self._read[name] = self.read(name)
        return self._read[name]

    def read(self, name: str, **choice: Any) -> pd.DataFrame:
        """With `columns` and `filters` as in `pandas.read_parquet`."""
        if (state := _state(path := self._paths[name])) is None or state != self._states[name]:
            raise InputError(f"{path} is missing, or was replaced since the run was loaded")
        try:
            return pd.read_parquet(path, **choice)
        except (OSError, ValueError) as error:
            raise InputError(f"{path} is damaged ({error!s:.80}); run its scenario again") from None

    def __contains__(self, name: object) -> bool:
        return name in self._paths

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)


def _state(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_size, path.stat().st_mtime_ns) if path.is_file() else None


@dataclass(frozen=True, repr=False)
class RunResults:
    """What `run` and `load_run` return. `tables` has a DataFrame for each Parquet file of the folder, by its name."""

    scenario: Scenario
    summary: dict[str, Any]
    tables: Mapping[str, pd.DataFrame]
    network: Any

    @property
    def plugin_devices(self) -> list[str]:
        """The names of the users' devices in the run, whether or not they are registered now."""
        return names_in(self.summary["versions"], DEVICES)

    def during(self, start: date | str, days: int = 1) -> Self:
        """With only the rows of some local days, for figures. Its summary and its tables without times stay whole."""
        first, last = self.scenario.start, self.scenario.start + timedelta(self.scenario.days - 1)
        start = Scenario.parse({"start": start}, "the day").start
        if not first <= start <= last or days < 1:
            raise InputError(f"the run goes from {first} to {last}, and has no {days} day(s) from {start}")
        days = min(days, (last - start).days + 1)
        begin, end = (pd.Timestamp(midnight(start + timedelta(n), self.scenario.timezone)) for n in (0, days))
        tables = {name: self._rows(name, begin, end) for name in self.tables}
        return replace(self, scenario=self.scenario.model_copy(update={"start": start, "days": days}), tables=tables)

    def __repr__(self) -> str:
        summary = self.summary
        figures = f"peak {summary['peak_kw']:.0f} kW, {counted(summary['violated_steps'], 'congested step')}"
        return f"<{self._title()}; {figures}, {counted(len(summary['warnings']), 'warning')}>"

    def _repr_html_(self) -> str:
        rows = in_words(self.summary, self.scenario.currency)
        return html_table(self._title(), [("Measure", "Value"), *rows], self.summary["warnings"])

    def _title(self) -> str:
        scenario, summary = self.scenario, self.summary
        days = f"{counted(scenario.days, 'day')} from {scenario.start}"
        return f"Run of {counted(summary['homes'], 'home')}, {days}, under {summary['mechanism']}"

    def _rows(self, name: str, begin: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
        if name in LARGE and isinstance(self.tables, StoredTables):
            return self.tables.read(name, filters=[("time", ">=", begin), ("time", "<", end)])
        table = self.tables[name]
        keys = [key for key in ("day", "time") if key in table and len(table) and name != "elements"]
        return table[table[keys[0]].between(begin, end, "left")].reset_index(drop=True) if keys else table


def read_summary(folder: Path) -> dict[str, Any]:
    if not (path := folder / SUMMARY).is_file():
        if (folder / UNFINISHED).is_dir():
            raise InputError(f"the run in {folder} is unfinished; go on with: feederflex run --out {folder} --resume")
        raise InputError(f"{folder} is no run folder, for it has no {SUMMARY}; give the --out of `feederflex run`")
    return read_versioned(path)


def read_results(folder: Path) -> RunResults:
    """Read the scenario, summary, tables and network of a finished run's folder."""
    summary = read_summary(folder)
    tables = StoredTables(folder, [path.stem for path in sorted(folder.glob("*.parquet")) if "-" not in path.stem])
    return RunResults(Scenario.stored(folder), summary, tables, read_network(folder / "network.json"))
