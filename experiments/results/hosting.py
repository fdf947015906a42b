"""The result of a hosting-capacity study, and its folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ..scenario.display import counted, html_table
from ..scenario.scenario import Scenario
from .storage.study_folders import opened_study, read_runs, read_table

HOSTING_MARK = "hosting.json"

DEVICES = {"ev": "cars", "heat_pump": "heat pumps", "pv": "PV roofs"}


@dataclass(frozen=True, repr=False)
class Hosting:
    """The hosting capacity of a grid under several mechanisms, as `hosting` and `load_hosting` return it."""

    scenario: Scenario
    device: str
    table: pd.DataFrame
    """A row a mechanism."""
    placements: pd.DataFrame
    """A row a mechanism and seed."""
    runs: pd.DataFrame
    """A row for each share that was tried, with its summary."""
    warnings: list[str]

    def __repr__(self) -> str:
        shares = ", ".join(f"{mechanism} {share} %" for mechanism, _, share, *_ in in_words(self)[1:])
        return f"<Hosting of {DEVICES[self.device]}: {shares}; {counted(len(self.warnings), 'warning')}>"

    def _repr_html_(self) -> str:
        title = f"How many {DEVICES[self.device]} {self.scenario.grid.network} holds"
        return html_table(title, in_words(self), self.warnings)


def load_hosting(folder: str | Path) -> Hosting:
    """Read the folder that `hosting` wrote. Raise an InputError if it is no hosting study."""
    with opened_study(folder, HOSTING_MARK, "hosting") as (path, made):
        return Hosting(
            scenario=Scenario.stored(path),
            device=made["device"],
            table=read_table(path / "hosting.csv"),
            placements=read_table(path / "placements.csv"),
            runs=read_runs(path, made),
            warnings=made["warnings"],
        )


def in_words(found: Hosting) -> list[tuple[str, ...]]:
    """A header, and a row a mechanism."""

    def line(row: Any) -> tuple[str, ...]:
        interval = f" ({100 * row.share_low:.0f} to {100 * row.share_high:.0f})" * bool(
            row.seeds > max(row.never_failed, 1)
        )
        share = f"{'at least ' * bool(row.never_failed)}{100 * row.share:.0f}{interval}"
        costs = (
            "" if pd.isna(value) else f"{value:,.{n}f}"
            for value, n in ((row.flex_cost, 2), (row.reinforcement_cost, 0))
        )
        return row.mechanism, "nowhere" if pd.isna(row.fails_first) else row.fails_first, share, *costs

    money = found.scenario.currency
    header = ("Mechanism", "Fails first", "Holds, % of homes", f"Flexibility, {money}", f"Building instead, {money}")
    return [header, *map(line, found.table.itertuples())]
