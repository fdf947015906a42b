"""The result of a parameter sweep, which `sweep` builds, and how it is shown and read back from its folder."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..scenario.display import counted, html_table
from ..scenario.scenario import Scenario
from .ranking import shown
from .storage.study_folders import opened_study

SWEEP_MARK, BASE = "sweep.json", "sweep.yaml"
"""`SWEEP_MARK` is the file that marks a folder as a sweep's. `BASE` holds the scenario before any key is varied."""

HEADLINE = {
    "peak_kw": ("Peak, kW", 0),
    "congestion_kwh": ("Congestion left, kWh", 0),
    "flex_cost": ("Flexibility, {currency}", 2),
}
"""The title and the number of decimals of each summary key that a sweep shows first."""


@dataclass(frozen=True, repr=False)
class Sweep:
    """A scenario with some keys varied, as `sweep` and `load_sweep` return it."""

    scenario: Scenario
    keys: list[str]
    """The dotted keys that were varied, without the seed."""
    results: pd.DataFrame
    """A row for each run: the varied keys, `seed`, `status`, the `reason` of a failure, `folder`, and its summary."""
    means: pd.DataFrame
    """A row for each combination of values: each summary key's mean over the seeds, and its 95 % interval."""
    warnings: list[str]

    def __repr__(self) -> str:
        return f"<{self._title()}, {counted(len(self.warnings), 'warning')}>"

    def _repr_html_(self) -> str:
        return html_table(self._title(), in_words(self), self.warnings)

    def _title(self) -> str:
        done = int(self.means.runs.sum())
        return f"Sweep over {', '.join(self.keys) or 'seeds'}: {done} of {counted(len(self.results), 'run')} done"


def load_sweep(folder: str | Path) -> Sweep:
    """Read the folder of a finished sweep.

    Args:
        folder: The folder that `sweep` was given as `out`.

    Returns:
        The `Sweep`, as `sweep` returned it.

    Raises:
        InputError: The folder holds no finished sweep, lacks one of its files, or has the format of a newer feederflex.

    Example:
        load_sweep("runs/swept").means["peak_kw"]
    """
    with opened_study(folder, SWEEP_MARK, "sweep") as (path, metadata):
        return Sweep(
            scenario=Scenario.stored(path, BASE),
            keys=metadata["keys"],
            results=pd.read_parquet(path / "results.parquet"),
            means=pd.read_parquet(path / "means.parquet"),
            warnings=metadata["warnings"],
        )


def in_words(found: Sweep) -> list[tuple[str, ...]]:
    """Format a sweep's means as rows of text: a header, and then a row for each combination of values."""

    def line(row: pd.Series) -> tuple[str, ...]:
        values = (f"{row[key]:.4g}" if isinstance(row[key], float) else str(row[key]) for key in found.keys)
        return *values, str(row["runs"]), *(shown(row, key, decimals) for key, (_, decimals) in HEADLINE.items())

    titles = [title.format(currency=found.scenario.currency) for title, _ in HEADLINE.values()]
    header = (*found.keys, "Runs", *titles)
    return [header, *(line(row) for _, row in found.means.astype(object).iterrows())]
