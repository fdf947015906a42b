"""The result of a parameter sweep, and its folder."""

from dataclasses import dataclass, field

import pandas as pd

from ..scenario.scenario import Scenario
from .ranking import shown

SWEEP_MARK, BASE = "sweep.json", "sweep.yaml"

HEADLINE = {
    "peak_kw": ("Peak, kW", 0),
    "congestion_kwh": ("Congestion left, kWh", 0),
    "flex_cost": ("Flexibility, {currency}", 2),
}


@dataclass(frozen=True)
class Sweep:
    """What `sweep` returns."""

    scenario: Scenario = field(repr=False)
    keys: list[str]
    """Those that were varied, but for the seed."""
    results: pd.DataFrame = field(repr=False)
    """A row a run: the varied keys, `seed`, `status`, `reason`, `folder`, and its summary."""
    means: pd.DataFrame = field(repr=False)
    """A row a variant: each summary key's mean over the seeds, and the ends of its 95 % interval."""
    warnings: list[str] = field(repr=False)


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
