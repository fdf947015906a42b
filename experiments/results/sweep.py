"""The result of a parameter sweep, and its folder."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..scenario.display import counted, html_table
from ..scenario.scenario import Scenario
from .ranking import shown
from .storage.study_folders import opened_study

SWEEP_MARK, BASE = "sweep.json", "sweep.yaml"

HEADLINE = {
    "peak_kw": ("Peak, kW", 0),
    "congestion_kwh": ("Congestion left, kWh", 0),
    "flex_cost": ("Flexibility, {currency}", 2),
}


@dataclass(frozen=True, repr=False)
class Sweep:
    """A scenario with some keys varied, as `sweep` and `load_sweep` return it."""

    scenario: Scenario
    keys: list[str]
    """Those that were varied, but for the seed."""
    results: pd.DataFrame
    """A row a run: the varied keys, `seed`, `status`, `reason`, `folder`, and its summary."""
    means: pd.DataFrame
    """A row a variant: each summary key's mean over the seeds, and the ends of its 95 % interval."""
    warnings: list[str]

    def __repr__(self) -> str:
        return f"<{self._title()}, {counted(len(self.warnings), 'warning')}>"

    def _repr_html_(self) -> str:
        return html_table(self._title(), in_words(self), self.warnings)

    def _title(self) -> str:
        done = int(self.means.runs.sum())
        return f"Sweep over {', '.join(self.keys) or 'seeds'}: {done} of {counted(len(self.results), 'run')} done"


def load_sweep(folder: str | Path) -> Sweep:
    """Read the folder that `sweep` wrote. Raise an InputError if it is no finished sweep."""
    with opened_study(folder, SWEEP_MARK, "sweep") as (path, made):
        return Sweep(
            scenario=Scenario.stored(path, BASE),
            keys=made["keys"],
            results=pd.read_parquet(path / "results.parquet"),
            means=pd.read_parquet(path / "means.parquet"),
            warnings=made["warnings"],
        )


def in_words(found: Sweep) -> list[tuple[str, ...]]:
    """A header, and a row a variant."""

    def line(row: pd.Series) -> tuple[str, ...]:
        values = (f"{row[key]:.4g}" if isinstance(row[key], float) else str(row[key]) for key in found.keys)
        return *values, str(row["runs"]), *(shown(row, key, decimals) for key, (_, decimals) in HEADLINE.items())

    rows = (row for _, row in found.means.astype(object).iterrows())
    return [
        (*found.keys, "Runs", *(title.format(currency=found.scenario.currency) for title, _ in HEADLINE.values())),
        *map(line, rows),
    ]
